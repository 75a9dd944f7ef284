"""Claims that are false: by the exact local results where these suffice, or else by runs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from popc.compiler.analysis.certificates import runs
from popc.compiler.analysis.certificates.checker.facts import Fact
from popc.compiler.analysis.certificates.checker.knowledge import Knowledge, is_inequality
from popc.compiler.analysis.certificates.checker.regularity import is_regular
from popc.compiler.analysis.certificates.search.bounds import within_assumptions
from popc.compiler.analysis.certificates.search.draft import Draft
from popc.compiler.analysis.claims import (
    Claim,
    ComputedRun,
    Decision,
    Ending,
    GlobalResults,
    Refutation,
)
from popc.compiler.analysis.fields.symbolic import SymbolicField
from popc.compiler.analysis.findings import Equilibrium, FirstIntegral, Numeric, Stability
from popc.compiler.analysis.structure.problem import at_values
from popc.compiler.equations import Equations
from popc.dynamics.faces import Faces
from popc.dynamics.tolerances import SAME_STATE

_NAMED = {
    Ending.ESCAPE: Refutation.ESCAPE,
    Ending.HETEROCLINIC: Refutation.HETEROCLINIC,
    Ending.CYCLE: Refutation.CYCLE,
    Ending.EXTINCTION: Refutation.LOSS,
}


def refute_exactly(
    equations: Equations, numeric: Numeric, integrals: Sequence[FirstIntegral]
) -> GlobalResults:
    problem = at_values(equations)
    known = within_assumptions(Draft(Knowledge.about(problem), (), ())).known
    assumed = [Fact.of(a) for a in problem.on_states if is_inequality(a)]
    # In a convex set of starts, some lie beside each equilibrium.
    is_convex = len(assumed) == len(problem.on_states) and all(
        known.is_linear(e) for e, _ in assumed
    )
    if not is_convex or known.inside.given(*(Fact(expr, ">") for expr, _ in assumed)).is_empty:
        return GlobalResults()
    found, size = [e for e in numeric.equilibria if e.exact], len(problem.states)
    inner = [e for e in found if len(e.present) == size]
    stable = [e for e in found if Stability.STABLE in e.stabilities]
    is_smooth = all(is_regular(f, known.inside, kinks=True) for f in problem.rhs)
    is_all = numeric.complete and is_smooth and all(map(known.inside.implies, assumed))
    has_integral = is_smooth and any(i.met for i in integrals) and not (assumed or problem.totals)
    unstable = [e for e in found if not e.dimension and e.stability is Stability.UNSTABLE]

    attractor = {
        Refutation.SECOND_ATTRACTOR: len(stable) > 1 and not _may_touch(stable),
        Refutation.NONE_STABLE: is_all
        and len(unstable) == len(numeric.equilibria)
        and (inner or not numeric.undefined),
        Refutation.SECOND_EQUILIBRIUM: any(e in unstable for e in inner),
        Refutation.FIRST_INTEGRAL: has_integral and any(not e.dimension for e in inner),
    }
    permanent = {
        Refutation.BOUNDARY: any(
            e not in inner and (e in stable or (_is_saturated(e) and not assumed)) for e in found
        ),
        Refutation.CONTINUUM: any(_reaches_boundary(e, known) for e in inner),
        Refutation.NO_INTERIOR: is_all and all(len(e.present) < size for e in numeric.equilibria),
        Refutation.FIRST_INTEGRAL: has_integral,
    }
    return GlobalResults(permanent=_first(permanent), attractor=_first(attractor))


def _first(reasons: Mapping[Refutation, object]) -> Claim:
    reason = next((reason for reason, holds in reasons.items() if holds), None)
    return Claim(Decision.REFUTED, reasons=(reason,)) if reason else Claim()


def _may_touch(stable: Sequence[Equilibrium]) -> bool:
    """Continua that are listed apart may be parts of one."""
    return all(e.dimension for e in stable)


def _is_saturated(equilibrium: Equilibrium) -> bool:
    """If nothing can invade it, its stable manifold holds states with all species."""
    repelled = {
        x for invasion in equilibrium.invasions if invasion.rate < 0 for x in invasion.species
    }
    return repelled | {*equilibrium.present} == {*equilibrium.state}


def _reaches_boundary(continuum: Equilibrium, known: Knowledge) -> bool:
    return any(end[x.name] == 0 for end in continuum.ends for x in known.species)


def refute_by_runs(
    equations: Equations, numeric: Numeric, results: GlobalResults
) -> Iterator[GlobalResults]:
    """First the model's own run, then others until each claim is decided and has its example."""
    field = SymbolicField(equations, {})
    faces, own = Faces(field), field.starts(np.zeros(0))
    found: list[ComputedRun] = []
    is_covered = np.isfinite(own).all() and field.admits(own) and not len(faces.of(own).absent)
    if (
        results.attractor.verdict is Decision.PROVED
        and is_covered
        and not results.attractor.dimension
    ):
        return
    if np.isfinite(own).all():
        yield replace(results, own_start=ComputedRun(field.named(own), Ending.UNDECIDED))
        run = runs.follow_run(faces, own, numeric.equilibria)
        yield (results := replace(results, own_start=run))
        found += [run] if runs.is_start(field, own) else []
    inner = runs.inner_state(faces, numeric.equilibria)
    if inner is None or results.attractor.verdict is Decision.PROVED:
        return
    others = runs.starts(field, inner, numeric.equilibria)
    while True:
        yield (results := _judged(results, found, numeric))
        is_shown = results.attractor.runs and results.bounded.verdict is not Decision.UNDECIDED
        is_shown = is_shown and (
            results.permanent.runs or results.permanent.verdict is Decision.PROVED
        )
        if is_shown or (start := next(others, None)) is None:
            return
        found.append(runs.follow_run(faces, start, numeric.equilibria))


def _judged(
    results: GlobalResults, found: Sequence[ComputedRun], numeric: Numeric
) -> GlobalResults:
    """A run adds its example to an exact refutation."""

    def refuted(claim: Claim, reason: Refutation, *shown: ComputedRun) -> Claim:
        if claim.verdict is Decision.PROVED or claim.runs:
            return claim
        reasons = tuple(dict.fromkeys((*claim.reasons, reason)))
        return Claim(Decision.REFUTED, reasons=reasons, exact=bool(claim.reasons), runs=shown)

    bounded, permanent, attractor = results.bounded, results.permanent, results.attractor
    at_rest = [run for run in found if run.outcome is Ending.EQUILIBRIUM]
    for run in found:
        if run.outcome is Ending.ESCAPE:
            if bounded.verdict is Decision.PROVED:  # The bound lies beyond where it was followed.
                continue
            bounded = refuted(bounded, Refutation.ESCAPE, run)
        if run.outcome in (Ending.ESCAPE, Ending.HETEROCLINIC, Ending.EXTINCTION):
            permanent = refuted(permanent, _NAMED[run.outcome], run)
        elif run.outcome in (Ending.EQUILIBRIUM, Ending.CYCLE) and len(run.present) < len(
            run.start
        ):
            permanent = refuted(
                permanent, Refutation.BOUNDARY if run in at_rest else Refutation.LOSS, run
            )
        if run.outcome in (Ending.ESCAPE, Ending.HETEROCLINIC, Ending.CYCLE):
            attractor = refuted(attractor, _NAMED[run.outcome], run)
        elif run.outcome is Ending.CHAOS and Refutation.NONE_STABLE in attractor.reasons:
            attractor = refuted(attractor, Refutation.CHAOS, run)
        elif other := next((o for o in at_rest if _are_apart(o, run, numeric)), None):
            attractor = refuted(attractor, Refutation.SECOND_ATTRACTOR, other, run)
    return replace(results, bounded=bounded, permanent=permanent, attractor=attractor)


def _are_apart(resting: ComputedRun, run: ComputedRun, numeric: Numeric) -> bool:
    """Whether the second ends neither where the first does, nor on one continuum with it."""
    if run.outcome is Ending.EXTINCTION:
        return not {*resting.present} <= {*run.present}
    if run.state is None or resting.state is None or run.outcome is not Ending.EQUILIBRIUM:
        return False
    continua = [e for e in numeric.equilibria if e.dimension]
    points = {e.present for e in numeric.equilibria} - {e.present for e in continua}
    ends = [end for e in continua for end in e.ends]

    def is_isolated(each: ComputedRun) -> bool:
        is_at_an_end = any(tuple(x for x in end if end[x]) == each.present for end in ends)
        around = [e for e in continua if {*each.present} <= {*e.present}]
        is_listed = each.present in points and not is_at_an_end and all(e.ends for e in around)
        return is_listed or (numeric.complete and not around)

    isolated = map(is_isolated, (resting, run))
    one, other = ([*state.values()] for state in (resting.state, run.state))
    size = SAME_STATE * np.abs([one, other]).max()
    return any(isolated) and not np.allclose(one, other, rtol=SAME_STATE**0.5, atol=size)
