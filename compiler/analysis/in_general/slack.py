"""Proofs by a change of parameters: where R0 > 1, write R0 = 1 + u and read off the sign."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import evident_sign, factored, length
from popc.compiler.analysis.algebra.rings import coefficients_in
from popc.compiler.analysis.findings import Obstructed

_MAX_CHANGES = 3
_MAX_LENGTH = 60


def slack_changes(constraints: Sequence[Constraint]) -> list[Values]:
    """Each gives some parameters in terms of the others and of slack variables u > 0."""
    margins = [c.margin for c in constraints if c.strict and length(c.margin) <= _MAX_LENGTH]
    with suppress(Obstructed):
        return [change for change in islice(_changes(margins, {}), _MAX_CHANGES) if change]
    return []


def _changes(margins: Sequence[sympy.Expr], done: Values) -> Iterator[Values]:
    if not margins:
        yield done
        return
    slack = sympy.Symbol(f"slack {len(margins)}", positive=True)
    solved = list(_positive_solutions(margins[0].xreplace(done) - slack))
    for parameter, value in solved:
        updated = {p: old.xreplace({parameter: value}) for p, old in done.items()}
        yield from _changes(margins[1:], {**updated, parameter: value})
    if not solved:
        yield from _changes(margins[1:], done)


def _positive_solutions(equation: sympy.Expr) -> Iterator[tuple[sympy.Symbol, sympy.Expr]]:
    for symbol in sorted(equation.free_symbols, key=str):
        if len(parts := coefficients_in(equation, symbol, max_degree=1)) == 2:
            constant, slope = parts
            if evident_sign(slope) and evident_sign(-constant / slope) == 1:
                yield symbol, factored(-constant / slope)
