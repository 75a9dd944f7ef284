"""Following a certificate, argument by argument, to the claim that it makes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.points import ExactPoint
from popc.compiler.analysis.certificates import arguments as kinds
from popc.compiler.analysis.certificates.arguments import Argument, Certificate
from popc.compiler.analysis.certificates.checker import boundary, bounds, convergence
from popc.compiler.analysis.certificates.checker.facts import Fact
from popc.compiler.analysis.certificates.checker.knowledge import (
    Knowledge,
    Refused,
    is_inequality,
    require,
)
from popc.compiler.analysis.findings import Obstructed
from popc.compiler.analysis.structure.problem import EquilibriumProblem, FaceNames


def follow(known: Knowledge, arguments: Iterable[Argument]) -> Knowledge:
    """Raises Refused at the first hypothesis that is not proved."""
    for argument in arguments:
        is_about_runs = isinstance(argument, _ABOUT_RUNS)
        require(not (is_about_runs and known.recurrent), "it is not about recurrent orbits")
        try:
            known = _THEOREMS[type(argument)](known, argument)
            known = convergence.concluded(known, argument.shows)
            if len(known.bounded) == len(known.states):
                known = replace(known, is_well_posed=known.keeps_positive)
        except Obstructed as stop:
            raise Refused(str(stop)) from None
    return known


_ABOUT_RUNS = kinds.Trapping | kinds.Dissipation | kinds.NamedEquilibrium
_THEOREMS: dict[type, Callable[[Knowledge, Any], Knowledge]] = {
    kinds.Trapping: bounds.trapping,
    kinds.Dissipation: bounds.dissipation,
    kinds.Floor: bounds.floor,
    kinds.Inflow: boundary.inflow,
    kinds.Exclusion: boundary.exclusion,
    kinds.Persistence: partial(boundary.persistence, follow=follow),
    kinds.Comparison: convergence.comparison,
    kinds.NamedEquilibrium: convergence.named_equilibrium,
    kinds.Lyapunov: convergence.lyapunov,
    kinds.Planar: convergence.planar,
}


def check(problem: EquilibriumProblem, certificate: Certificate) -> Knowledge:
    """What it proves. A condition on a named equilibrium counts once that is known to exist."""
    known, waiting = Knowledge.about(problem), list(map(Fact.of, certificate.conditions))
    named = [a for a in certificate.arguments if isinstance(a, kinds.NamedEquilibrium)]
    require(len(named) <= 1, "it names two equilibria")
    symbols = [symbol for argument in named for symbol in argument.symbols.values()]
    later, first = sympy.sift(waiting, lambda fact: fact.expr.has(*symbols), binary=True)
    known = known.assuming(*first)
    for argument in certificate.arguments:
        known = follow(known, [argument])
        if isinstance(argument, kinds.NamedEquilibrium):
            known = known.assuming(*later)
    return known


def proves(
    problem: EquilibriumProblem,
    certificate: Certificate,
    claim: str,
    equilibria: Sequence[FaceNames] | None = None,
) -> bool:
    try:
        return follows(check(problem, certificate), claim, equilibria)
    except Refused:
        return False


def follows(known: Knowledge, claim: str, equilibria: Sequence[FaceNames] | None) -> bool:
    """The claim is `bounded`, `permanent` or `attractor`."""
    if claim != "bounded" and known.limit.is_empty:  # A bounded run has a limit set.
        return False
    if claim != "attractor":
        return known.is_bounded if claim == "bounded" else known.is_permanent
    try:
        attractor(known, equilibria)
    except (Refused, Obstructed):
        return False
    return True


def applies(problem: EquilibriumProblem, certificate: Certificate, values: Values) -> bool:
    """Whether these values of the parameters meet all hypotheses of a general certificate."""
    point, formulas = ExactPoint.at(values), certificate.formulas
    margins = [Fact.of(condition).expr.xreplace(formulas) for condition in certificate.conditions]
    margins += [p for p in problem.parameters if p.is_positive]
    is_known = sympy.Tuple(*margins, *problem.parameters).free_symbols <= {*values}
    is_assumed = all(a.xreplace(values) == sympy.true for a in problem.on_parameters)
    return is_known and is_assumed and all(point.sign(margin) == 1 for margin in margins)


def attractor(known: Knowledge, equilibria: Sequence[FaceNames] | None) -> FaceNames:
    """The states that are present in the equilibrium, or continuum, to which every run tends.

    `equilibria` has those of each that the model has, where the exact solver has found them all.
    """
    known.require_limit_set()
    limit = known.limit
    if known.point is not None:
        pairs = zip(known.states, known.point, strict=True)
        present = [x for x, value in pairs if not (x.is_nonnegative and limit.vanishes(value))]
        require(known.is_positive(*{*present} & {*known.species}), "a coordinate may be zero")
        return tuple(x.name for x in present)
    at_rest = (
        Fact(f, "==") in limit.reduced_facts or limit.vanishes(f)
        for f in map(limit.reduced, known.rhs)
    )
    require(all(at_rest), "the limit set may hold more than equilibria")
    is_admitted = (is_inequality(a) and limit.implies(Fact.of(a)) for a in known.assumed)
    require(all(is_admitted), "the limit set may break an assumption, and so not be listed")
    lasting = {x.name for x in known.species if known.is_positive(x)}
    possible = [present for present in equilibria or () if lasting <= {*present}]
    require(len(possible) == 1, "the limit set may hold another equilibrium")
    return possible[0]
