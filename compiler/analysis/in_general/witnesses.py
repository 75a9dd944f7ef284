"""Examples of parameter values, checked in exact arithmetic."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import sympy

from popc.compiler.analysis.algebra.fibres import feasible_points
from popc.compiler.analysis.algebra.forms import is_defined
from popc.compiler.analysis.algebra.points import ExactPoint
from popc.compiler.analysis.algebra.prover import Answer
from popc.compiler.analysis.at_values.spectrum import describe
from popc.compiler.analysis.findings import Stability, Witness
from popc.compiler.analysis.in_general.domain import Claim, Domain
from popc.compiler.analysis.in_general.samples import Mask, Values
from popc.compiler.analysis.in_general.solutions import Solution
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.structure.linearisation import Linearisation

_TRIES, _TRIES_UNSOLVED = 8, 2
_GENERATIONS = 6


def sampled(domain: Domain, mask: Mask) -> Iterator[Values]:
    return islice(
        domain.samples.examples(mask),
        _TRIES if domain.solution.branch else _TRIES_UNSOLVED,
    )


def hunted(domain: Domain, claims: Sequence[Claim]) -> Iterator[Values]:
    """Each generation is drawn around the feasible samples that come closest to the claims."""
    samples, wanted = domain.samples, [claim.on_states for claim in claims]
    for _ in range(_GENERATIONS if wanted else 0):
        if not samples.feasible.any():
            return
        samples = samples.around_best(wanted)
        if (found := samples.feasible & samples.where(wanted)).any():
            yield from islice(samples.examples(found), _TRIES_UNSOLVED)
            return


def suggested(domain: Domain, answer: Answer) -> Iterator[Values]:
    """Z3's solution, with as few digits as will do."""
    if answer.possible:
        exact = {x: answer.values.get(x, sympy.S.One) for x in domain.samples.symbols}
        for digits in 1, 2, 4:
            yield {x: sympy.Rational(f"{float(v):.{digits}g}") for x, v in exact.items()}
        yield exact


def witness(
    solution: Solution,
    linear: Linearisation | None,
    claims: Sequence[Claim],
    dimension: int,
    stable: bool,
    candidates: Iterable[Values],
) -> Witness | None:
    """The eigenvalues decide, and the conditions must say the same."""
    frame = solution.piece.frame
    for values in candidates:
        for point in points_at(solution, values):
            signs = [point.sign(claim.on_states.margin) for claim in claims]
            if claims and (None in signs or stable != all(sign == 1 for sign in signs)):
                continue
            found = describe(frame, linear, point, dimension)
            if (found.stability is Stability.STABLE) == stable and found.exact:
                parameters = {p: values[p] for p in frame.setting.parameters}
                return Witness(stable, parameters, found.state)
    return None


def points_at(solution: Solution, values: Values) -> list[ExactPoint]:
    """The feasible equilibria of a solution. Special values may break its formulas: then none."""
    piece, base = solution.piece, ExactPoint.at(values)
    signs_fit = all(base.sign(x) == 1 for x in values if x.is_positive)
    if not signs_fit or any(
        a.xreplace(values) != sympy.true for a in piece.frame.setting.on_parameters
    ):
        return []
    try:
        if solution.branch is not None:
            branches = [solution.branch]
        else:
            equations = tuple(equation.xreplace(values) for equation in piece.equations)
            defined = all(map(is_defined, equations))
            branches = replace(piece, equations=equations).branches() if defined else []
        wanted = (b for b in branches if set(b.free) <= set(values))
        points = [p for b in wanted for p in feasible_points(b, piece.constraints, base).points]
    except Obstructed:
        return []
    return [point for point in points if point.solves(piece.equations)]
