"""The sets of species that can be present together: adults bring young, and patches migrants."""

from collections.abc import Iterator, Sequence

import sympy
from sympy.utilities.iterables import strongly_connected_components

from popc.compiler.analysis.algebra import Symbols
from popc.compiler.analysis.algebra.nonsmooth import JUMPS

Species = frozenset[sympy.Symbol]
Rule = tuple[Species, sympy.Symbol]
"""Where all of these are present, so is that one."""


def closed_sets(states: Symbols, rhs: Sequence[sympy.Expr]) -> Iterator[Species]:
    """All that the inflows allow, each with every `variable`. No equilibrium has another set."""
    rules = [rule for x, f in zip(states, rhs, strict=True) for rule in _rules(x, f, states)]
    pending = [(0, _closure(frozenset(x for x in states if not x.is_nonnegative), rules))]
    while pending:
        first, present = pending.pop()
        yield present
        for i in range(first, len(states)):
            if states[i] not in present:
                larger = _closure(present | {states[i]}, rules)
                if (larger - present).isdisjoint(states[:i]):  # Or it is reached another way.
                    pending.append((i + 1, larger))


def invading_groups(
    states: Symbols, rhs: Sequence[sympy.Expr], absent: Symbols
) -> list[tuple[sympy.Symbol, ...]]:
    """The absent species, in groups that feed one another when rare. Donors come first."""
    zeros, rates = dict.fromkeys(absent, sympy.S.Zero), dict(zip(states, rhs, strict=True))
    edges = [(y, x) for x in absent for y in absent if rates[y].diff(x).xreplace(zeros) != 0]
    groups = strongly_connected_components((absent, edges))
    return [tuple(x for x in absent if x in group) for group in groups]


def _rules(x: sympy.Symbol, derivative: sympy.Expr, states: Symbols) -> list[Rule]:
    """If no term of the derivative is negative at x = 0, any positive one keeps x from zero."""
    if not x.is_nonnegative or derivative.has(*JUMPS):
        return []
    species = frozenset(state for state in states if state.is_nonnegative)
    positive = {state: sympy.Dummy(positive=True) for state in species}
    inflow = derivative.xreplace({x: sympy.S.Zero})
    terms = sympy.Add.make_args(sympy.expand_mul(inflow, deep=False))
    if not all(term.xreplace(positive).is_positive for term in terms):
        return []
    return [(species & term.free_symbols, x) for term in terms]


def _closure(present: Species, rules: Sequence[Rule]) -> Species:
    while new := {x for needed, x in rules if needed <= present} - present:
        present |= new
    return present
