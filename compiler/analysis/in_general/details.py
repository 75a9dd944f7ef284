"""The jobs that add to the equilibria in general: directions, counts, Jacobians and symmetries."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import sympy

from popc.compiler.analysis.bifurcations import EquilibriumCount
from popc.compiler.analysis.findings import Family, Step, Symbolic, Unfinished
from popc.compiler.analysis.in_general.counts import count_equilibria
from popc.compiler.analysis.in_general.criticality import with_criticality
from popc.compiler.analysis.in_general.explicit import explicit_solution
from popc.compiler.analysis.in_general.families import is_never_feasible
from popc.compiler.analysis.in_general.radicals import has_radical
from popc.compiler.analysis.in_general.solutions import Solution
from popc.compiler.analysis.in_general.symmetries import MAX_STATES, symmetries
from popc.compiler.analysis.reductions import ExplicitSolution, Symmetry
from popc.compiler.analysis.running.schedule import Job, Schedule
from popc.compiler.analysis.structure.linearisation import Matrix, jacobian_at
from popc.compiler.analysis.structure.problem import EquilibriumProblem, FaceNames
from popc.compiler.equations import Equations
from popc.compiler.symbol_names import names_in

Derived = tuple[Solution, Family]


def _jacobians(solutions: Sequence[Solution]) -> list[Matrix]:
    return [jacobian_at(solution.piece, solution.coordinates) for solution in solutions]


class DetailJobs:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._families: dict[int, Family] = {}
        """With their details, by the identity of the solution."""
        self._counts: list[EquilibriumCount] = []
        self._symmetries: tuple[Symmetry, ...] = ()
        self._solution: ExplicitSolution | None = None
        self._left: list[Unfinished] = []

    def run(
        self, problem: EquilibriumProblem, equations: Equations, derived: list[Derived]
    ) -> None:
        listed = [pair for pair in derived if not is_never_feasible(pair[1])]
        self._families = {id(solution): family for solution, family in listed}
        faces = sympy.sift(listed, lambda pair: pair[1].present)
        for solution, family in listed:
            if family.hopf and not family.free:
                job = Job.calling(with_criticality, solution, family)
                hopf = self._result(job, Step.CRITICALITY, family.present)
                self._families[id(solution)] = replace(family, hopf=hopf or family.hopf)
        for face in reversed(faces):
            self._count(face, [solution for solution, _ in faces[face]])
        if len(problem.states) <= MAX_STATES:
            smooth = [s for s, f in listed if f.has_jacobian and f.stable_if is not None]
            matrices = self._result(Job.calling(_jacobians, smooth), Step.DETAILS)
            for solution, matrix in zip(smooth, matrices or (), strict=False):
                family = self._families[id(solution)]
                self._families[id(solution)] = replace(family, jacobian=matrix)
            job = Job.calling(symmetries, problem, list(faces))
            self._symmetries = self._result(job, Step.DETAILS) or ()
        if len(problem.states) - len(problem.totals) == 1:
            job = Job.calling(explicit_solution, problem, names_in(equations))
            self._solution = self._result(job, Step.DETAILS)

    def family(self, solution: Solution, family: Family) -> Family:
        return self._families.get(id(solution), family)

    def added_to(self, symbolic: Symbolic) -> Symbolic:
        counted = replace(symbolic, counts=tuple(reversed(self._counts)))
        return replace(counted, symmetries=self._symmetries, solution=self._solution)

    def unfinished(self) -> Iterator[Unfinished]:
        yield from self._left

    def _count(self, face: FaceNames, solutions: Sequence[Solution]) -> None:
        """Where the conditions for feasibility do not plainly say how many there are."""
        families = [self._families[id(solution)] for solution in solutions]
        first, *others = families
        if not (others or first.state is None or has_radical(first.feasible_if)):
            return
        job = Job.calling(count_equilibria, families, solutions)
        if solutions[0].system and (found := self._result(job, Step.COUNT, face)):
            self._counts.append(found[0])
            self._families.update(zip(map(id, solutions), found[1], strict=True))

    def _result(self, job: Job, step: Step, *faces: FaceNames) -> Any:
        self._left += self._schedule.extra(job).cut_short(step, *faces)
        return job.result
