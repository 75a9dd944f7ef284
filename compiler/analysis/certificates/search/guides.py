"""The examples that guide the search for theorems: values at which a claim has a chance."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.floats import evaluate, short_decimal
from popc.compiler.analysis.claims import State
from popc.compiler.analysis.findings import Family, Witness
from popc.compiler.analysis.structure.problem import FaceNames, in_general
from popc.compiler.equations import Equations

Example = tuple[FaceNames, State]
"""An equilibrium in floating point, with its present states."""

_MAX_ATTRACTORS = 6
"""Theorems are sought for the largest community, and for so many of the smallest."""
_DRAWS = 400


class Guide(NamedTuple):
    claim: str
    values: Values
    equilibria: Sequence[Example]
    """Those that are known at the values. The first is the one that the claim is about."""


def guides(equations: Equations, families: Sequence[Family]) -> list[Guide]:
    points, problem = [family for family in families if not family.dimension], in_general(equations)
    inner, outer = sympy.sift(points, lambda f: len(f.present) == len(problem.states), binary=True)
    witnessed = [(family, witness) for family in (*inner, *outer) for witness in family.witnesses]
    witnessed.sort(key=lambda pair: (pair[0] in outer, not pair[1].stable))
    usual = Guide(
        "bounded", {p: problem.values.get(p) or sympy.S.One for p in problem.parameters}, []
    )
    found = [_at_witness("bounded", *witnessed[0], points) if witnessed else usual]

    def is_invaded(witness: Witness) -> bool:
        known: dict[Any, Any] = {p: float(value) for p, value in witness.values.items()}
        return not any(_hold(_relations(family), known).any() for family in outer if family.state)

    invaded = (pair for pair in witnessed if inner and is_invaded(pair[1]))
    found += [_at_witness("permanent", *pair, points) for pair in islice(invaded, 1)]
    is_unique = sum(bool(family.witnesses) for family in inner) == 1
    stable = [(family, witness) for family, witness in witnessed if witness.stable]
    chosen = [pair for pair in stable if pair[0] in outer][:_MAX_ATTRACTORS]
    for pair in (*chosen, *(pair for pair in stable if is_unique and pair[0] in inner)):
        found += _without_rivals(*pair, points, problem.on_parameters)
    return found


def _at_witness(claim: str, family: Family, witness: Witness, families: Sequence[Family]) -> Guide:
    others = _feasible([other for other in families if other is not family], witness.values)
    return Guide(claim, witness.values, [(family.present, witness.state), *others])


def _without_rivals(
    family: Family, witness: Witness, families: Sequence[Family], assumed: Sequence[Any]
) -> Iterator[Guide]:
    """Values near the witness at which no other equilibrium is stable, or has all species."""
    random, spread = np.random.default_rng(0), np.linspace(0, 1.5, _DRAWS)
    known: dict[Any, Any] = {
        p: float(value) * np.exp(spread * random.normal(size=_DRAWS))
        for p, value in witness.values.items()
    }
    fits = _hold([*assumed, *_relations(family)], known) if family.state else spread == 0
    for rival in (other for other in families if other is not family and other.state):
        is_inner = len(rival.present) == len(witness.state)
        fits &= ~_hold(_relations(rival, stable=not is_inner), known)
    if fits[0]:
        yield _at_witness("attractor", family, witness, families)
    elif fits.any():
        values = {p: short_decimal(known[p][fits.argmax()], 6) for p in witness.values}
        if any(_feasible([family], values)):  # Rounding may have moved them too far.
            ranked = sorted(families, key=lambda other: other is not family)
            yield Guide("attractor", values, list(_feasible(ranked, values)))


def _relations(family: Family, stable: bool = True) -> list[Any]:
    conditions = (*family.feasible_if, *(family.stable_if or () if stable else ()))
    return [condition.relation for condition in conditions]


def _hold(relations: Sequence[Any], known: dict[Any, Any]) -> Any:
    holds = np.ones(_DRAWS, dtype=bool)
    for relation in relations:
        holds &= evaluate(relation, known) == 1
    return holds


def _feasible(families: Sequence[Family], values: Values) -> Iterator[Example]:
    """The equilibria with a closed form that are feasible at these values."""
    known: dict[Any, Any] = {p: float(value) for p, value in values.items()}
    for family in families:
        state = {name: float(evaluate(x, known)) for name, x in (family.state or {}).items()}
        if (
            state
            and _hold(_relations(family, stable=False), known).all()
            and np.isfinite([*state.values()]).all()
        ):
            yield family.present, state
