"""The jobs that find the equilibria for all values of the parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby

import sympy

from popc.compiler.analysis.findings import Family, Obstacle, Step, Symbolic, Unfinished, Verdict
from popc.compiler.analysis.in_general.boundaries import continua_around
from popc.compiler.analysis.in_general.details import DetailJobs
from popc.compiler.analysis.in_general.families import derive, is_never_feasible
from popc.compiler.analysis.in_general.naming import (
    abbreviated,
    in_given_names,
    unabbreviated,
    unabbreviated_count,
)
from popc.compiler.analysis.in_general.solutions import FaceSolutions, Solution, solve_face
from popc.compiler.analysis.running.schedule import Job, Schedule
from popc.compiler.analysis.structure.problem import (
    EquilibriumProblem,
    FaceNames,
    in_general,
    with_named_totals,
)
from popc.compiler.equations import TIME, Equations

MAX_FACES = 128
_FEW_FACES = 16


@dataclass(frozen=True)
class _Derivation:
    solution: Solution
    job: Job
    """It derives the solution's `Family`."""
    around: Solution | None
    """The continuum that it bounds."""


def _with_faces(
    equations: Equations, any_total: bool
) -> tuple[EquilibriumProblem, list[FaceNames]]:
    problem = in_general(equations)
    if any_total:
        problem, plain = with_named_totals(problem, equations), problem
        if problem == plain:
            return problem, []
    return problem, problem.faces(MAX_FACES)


class GeneralJobs:
    """Each face is solved, and each solution then gets its conditions and its verdict.

    With `any_total` the starting totals are symbols, and nothing is done if there are none.
    """

    def __init__(self, expansion: Job, schedule: Schedule, any_total: bool = False) -> None:
        self._schedule, self._equations, self._listing = schedule, expansion.result, expansion
        self._faces: dict[FaceNames, Job] = {}
        self._solved: dict[FaceNames, FaceSolutions] = {}
        self._derived: list[_Derivation] = []
        self._details = DetailJobs(schedule)
        self._naming: list[Job] = []
        if self._equations is not None:
            self._listing = schedule.attempt(Job.calling(_with_faces, self._equations, any_total))
        self.advance()

    def advance(self) -> None:
        """Take each step whose input has come since the last call."""
        problem, faces = self._listing.result or (None, ())
        # Among many faces, the small ones get their conditions before the large ones are solved.
        for _, group in groupby(faces, key=len if len(faces) > _FEW_FACES else lambda _: 0):
            for face in group:
                if face not in self._faces:
                    self._faces[face] = self._schedule.attempt(Job(solve_face, (problem, face)))
            self._derive()

    def families(self) -> list[Family]:
        """Those derived so far, with no abbreviations."""
        return [e.job.result for e in self._derived if e.job.result and e.around is None]

    @property
    def has_numeric_total(self) -> bool:
        return bool(self._faces) and any(v.is_number for _, v in self._listing.result[0].totals)

    def add_details(self) -> None:
        """After all that is more useful, since nothing else depends on them."""
        if self._faces:
            derived = [(e.solution, e.job.result) for e in self._derived if e.job.result]
            self._details.run(self._listing.result[0], self._equations, derived)

    def conclude(self, names: Mapping[str, sympy.Expr] | None = None) -> Symbolic:
        """`names` are for expressions in the parameters. Short forms use them as they do `let`s."""
        if not self._faces:
            return Symbolic((), complete=False)
        derived = [entry for entry in self._derived if entry.job.result]
        feasible = [entry for entry in derived if not is_never_feasible(entry.job.result)]
        wholes = {id(entry.solution) for entry in feasible if entry.around is None}
        faces = {entry.job.result.present for entry in feasible}
        rejected = (entry.job.result for entry in derived)
        left = {entry.step for entry in self.unfinished()}
        symbolic = Symbolic(
            equilibria=tuple(
                self._nested(e, feasible) for e in feasible if id(e.around) not in wholes
            ),
            complete=Step.SYMBOLIC not in left,
            never_feasible=tuple(unabbreviated(f) for f in rejected if f.present not in faces),
            totals=self._listing.result[0].totals,
        )
        symbolic, equations, worded = self._details.added_to(symbolic), self._equations, None
        totals, varying = dict(symbolic.totals), (*equations.states, TIME)
        lets = {name: meaning.xreplace(totals) for name, meaning in equations.definitions.items()}
        if given := {n: e for n, e in {**(names or {}), **lets}.items() if not e.has(*varying)}:
            self._naming.append(self._schedule.extra(Job.calling(in_given_names, symbolic, given)))
            worded = self._naming[-1].result
        named = self._schedule.conclude(Job.calling(abbreviated, worded or symbolic, equations))
        self._naming.append(named)
        return named.result or replace(
            symbolic,
            equilibria=tuple(map(unabbreviated, symbolic.equilibria)),
            counts=tuple(map(unabbreviated_count, symbolic.counts)),
        )

    def unfinished(self) -> Iterator[Unfinished]:
        yield from self._listing.unfinished(Step.SYMBOLIC)
        for face, job in self._faces.items():
            yield from job.unfinished(Step.SYMBOLIC, face)
            if job.end.obstacle is None and job.result.obstacle:
                yield Unfinished(Step.SYMBOLIC, job.result.obstacle, (face,))
        for entry in self._derived:
            yield from _left_to_derive(entry.job, entry.solution.face.present)
        yield from self._details.unfinished()
        for job in self._naming:
            if job.end.obstacle is Obstacle.FAILED:  # Without the time, the long forms serve.
                yield from job.unfinished(Step.SHORT_FORMS)

    def _derive(self) -> None:
        for face, job in self._faces.items():
            # A second try that got no further must not undo what was derived from the first.
            if job.result and job.result != self._solved.get(face):
                self._solved[face] = job.result
        solved = (self._solved[face] for face in self._faces if face in self._solved)
        solutions = [solution for each in solved for solution in each.solutions]
        known = {id(entry.solution): entry for entry in self._derived}
        if list(known) == list(map(id, solutions)):
            return
        self._derived = []
        for solution, around in zip(solutions, self._continua(solutions), strict=True):
            entry = known.get(id(solution))
            if entry is None or (around is not None and around is not entry.around):
                job = Job(derive, (solution, len((around or solution).free)))
                if self._schedule.attempt(job).result is not None or entry is None:
                    entry = _Derivation(solution, job, around)
            self._derived.append(entry)

    def _continua(self, solutions: list[Solution]) -> list[Solution | None]:
        places = None
        if any(solution.free for solution in solutions):
            places = self._schedule.attempt(Job.calling(continua_around, solutions)).result
        return [None if i is None else solutions[i] for i in places or [None] * len(solutions)]

    def _nested(self, whole: _Derivation, entries: list[_Derivation]) -> Family:
        """The family with the ends and edges that bound it."""
        parts = (whole, *(entry for entry in entries if entry.around is whole.solution))
        family, *edges = (self._details.family(e.solution, e.job.result) for e in parts)
        if whole.around is not None:  # Its stability is that across a continuum that is not listed.
            return replace(family, stable_if=None, verdict=Verdict.UNDECIDED, witnesses=())
        return replace(family, boundary=tuple(edges))


def _left_to_derive(job: Job, face: FaceNames) -> Iterator[Unfinished]:
    if (family := job.result) is None:
        yield from job.unfinished(Step.SYMBOLIC, face)
    elif is_never_feasible(family) or not family.has_jacobian:
        return
    elif family.stable_if is None:
        yield from job.unfinished(Step.CONDITIONS, face)
    elif family.verdict is not Verdict.UNDECIDED:
        yield from job.unfinished(Step.HOPF, face)
    elif job.end.obstacle is None:
        yield Unfinished(Step.VERDICT, Obstacle.UNPROVED, (face,))
    else:
        yield from job.unfinished(Step.VERDICT, face)
