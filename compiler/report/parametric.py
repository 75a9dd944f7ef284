"""Conditions that are in the parameters alone, wherever the equilibrium has a closed form."""

import sympy

from popc.compiler.analysis.findings import Family


def in_parameters(expr: sympy.Basic, family: Family) -> sympy.Basic:
    """An analysis keeps the names of states in what would otherwise be too long to simplify."""
    state = family.state or {}
    closed = {
        s: state[s.name] for s in expr.free_symbols if s.name in state.keys() - {*family.free}
    }
    if closed and expr.is_Relational:
        return expr.func(*(side.xreplace(closed) for side in expr.args), evaluate=False)
    return expr.xreplace(closed)
