"""Conditions that are in the parameters alone, wherever the equilibrium has a closed form."""

import sympy

from popc.compiler.analysis.bifurcations import may_oscillate
from popc.compiler.analysis.findings import Family, Reason


def in_parameters(expr: sympy.Basic, family: Family) -> sympy.Basic:
    """An analysis keeps the names of states in what would otherwise be too long to simplify."""
    state = family.state or {}
    closed = {
        s: state[s.name] for s in expr.free_symbols if s.name in state.keys() - {*family.free}
    }
    if closed and expr.is_Relational:
        return expr.func(*(side.xreplace(closed) for side in expr.args), evaluate=False)
    return expr.xreplace(closed)


def hopf_equations(family: Family, short: bool = False) -> list[sympy.Eq]:
    """The conditions against oscillations, as equalities. One holds at any Hopf point."""
    found = (c for c in family.stable_if or () if c.reason is Reason.NO_OSCILLATION)
    relations = (c.short if short else in_parameters(c.relation, family) for c in found)
    return [
        sympy.Eq(*relation.args, evaluate=False)
        for relation in relations
        if may_oscillate(family) and relation.args
    ]
