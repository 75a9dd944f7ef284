"""The jobs that find the equilibria at the model's values."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from popc.compiler.analysis.at_values import numerical
from popc.compiler.analysis.at_values.equilibria import FaceEquilibria, assemble, solve_face
from popc.compiler.analysis.at_values.excluded import excluded_equilibria
from popc.compiler.analysis.fields.generated import ModelLoader
from popc.compiler.analysis.findings import Equilibrium, Numeric, Obstacle, Step, Unfinished
from popc.compiler.analysis.running.schedule import Job, Schedule
from popc.compiler.analysis.structure.instance import Instance
from popc.compiler.analysis.structure.problem import EquilibriumProblem, FaceNames, at_values
from popc.compiler.equations import Equations

_MANY_FACES = 64


def _with_faces(equations: Equations) -> tuple[EquilibriumProblem, list[FaceNames]]:
    problem = at_values(equations)
    return problem, problem.faces()


class ValueJobs:
    """A large model first gets what is quick to find, in case the time runs out on the rest."""

    def __init__(self, instance: Instance, model: ModelLoader, schedule: Schedule) -> None:
        self._schedule, self._size = schedule, instance.system.state_count
        self._is_same = partial(numerical.is_same, variables=instance.system.variables)
        self._interior = Job.calling(numerical.interior, instance, model)
        self._run = Job.calling(numerical.reached, instance, model)
        self._listing = self._run
        """The job that lists the faces, or the one whose failure kept them from being listed."""
        self._faces: dict[FaceNames, Job] = {}
        self._searches: dict[FaceNames, Job] = {}
        self._is_large = 2**self._size > _MANY_FACES
        if self._is_large and not instance.system.depends_on_time:
            schedule.attempt(self._interior, share=1 / 2)

    def solve(self, expansion: Job) -> None:
        """`expansion` is the job that gave the `Equations`. No value is missing in them."""
        schedule, self._listing = self._schedule, expansion
        if (equations := expansion.result) is not None:
            self._listing = schedule.attempt(Job.calling(_with_faces, equations), share=1 / 2)
        if self._listing.result is None:
            is_defined = self._listing.end.obstacle is not Obstacle.UNDEFINED
            # In a large model the interior has had half of the time, so the run goes first.
            jobs = (self._run, self._interior) if self._is_large else (self._interior, self._run)
            for job in jobs if is_defined else ():
                if job.end.obstacle is Obstacle.TIME:  # It was interrupted, or never started.
                    schedule.insist(job)
            return
        problem, faces = self._listing.result
        if len(faces) > _MANY_FACES:
            schedule.attempt(self._run)
        for face in faces:
            self._faces[face] = schedule.attempt(Job.calling(solve_face, problem, face))
            if self._is_incomplete(face):
                search = Job.calling(numerical.search_face, equations, face)
                self._searches[face] = schedule.attempt(search)

    def so_far(self) -> Numeric:
        """For the steps that build on it, before the interrupted jobs are taken up again."""
        return self._assembled(self._schedule.extra)

    def conclude(self) -> Numeric:
        return self._assembled(self._schedule.conclude)

    def _assembled(self, run: Callable[[Job], Job]) -> Numeric:
        if not self._faces:
            return Numeric(self._with_approximate(()), complete=False)
        problem, faces = self._listing.result[0], list(map(self._on_face, self._faces))
        numeric = assemble(problem, faces, edges=False)
        if any(face.surfaces for face in faces):
            with_edges = run(Job.calling(assemble, problem, faces))
            numeric = with_edges.result or numeric
        return replace(numeric, equilibria=self._with_approximate(numeric.equilibria))

    def excluded(self, equations: Equations, numeric: Numeric) -> Job | None:
        """The job that finds the equilibria which break an inequality, if any is assumed."""
        problem, faces = self._listing.result if self._faces else (None, ())
        if (
            problem
            and len(faces) <= _MANY_FACES
            and any(not a.is_Equality for a in problem.on_states)
        ):
            return self._schedule.extra(
                Job(excluded_equilibria, (equations, problem, faces, numeric))
            )
        return None

    def unfinished(self) -> Iterator[Unfinished]:
        if not self._faces:
            obstacle, detail = self._listing.end.obstacle, self._listing.end.detail
            yield Unfinished(Step.NUMERIC, obstacle or Obstacle.TIME, (), detail or self._missed())
        for face, job in self._faces.items():
            yield from job.unfinished(Step.NUMERIC, face)
            if job.result and self._is_incomplete(face):
                yield Unfinished(Step.NUMERIC, job.result.obstacle, (face,))

    def _is_incomplete(self, face: FaceNames) -> bool:
        """Whether exact methods may have missed equilibria on it."""
        if face not in self._faces:  # Inflows rule it out, if the faces were listed at all.
            return not self._faces
        return (solved := self._faces[face].result) is None or not solved.complete

    def _on_face(self, face: FaceNames) -> FaceEquilibria:
        """The exact equilibria, and those that only the numerical search found."""
        solved = self._faces[face].result or FaceEquilibria(face, obstacle=Obstacle.TIME)
        new = () if solved.complete else self._searches[face].result or ()
        if solved.surfaces or any(e.dimension for e in solved.found):
            new = [found for found in new if not found.dimension]
        new = [found for found in new if not any(self._is_same(found, e) for e in solved.found)]
        return replace(solved, found=(*solved.found, *new))

    def _with_approximate(self, exact: tuple[Equilibrium, ...]) -> tuple[Equilibrium, ...]:
        """With the interior equilibrium and the end of the run, where exact methods lack them."""
        listed, interior, ends = list(exact), self._interior.result or (), self._run.result or ()
        # A continuum is listed once, at the point that the run reaches.
        if any(end.dimension and len(end.present) == self._size for end in ends):
            interior = [found for found in interior if not found.dimension]
        for found in (*interior, *ends):
            same = [i for i, other in enumerate(listed) if self._is_same(found, other)]
            for i in same:
                listed[i] = replace(listed[i], reached=found.reached)
            listed += [found] if not same and self._is_incomplete(found.present) else []
        return tuple(listed)

    def _missed(self) -> str:
        """For the report: what the numerical methods looked for and did not find."""
        if self._interior.result is None:
            return self._interior.end.detail
        missed = []
        if all(len(found.present) < self._size for found in self._with_approximate(())):
            missed.append("no feasible equilibrium with all species was found")
        if not self._run.result:
            missed.append("a run from the start was not seen to settle")
        return ", and ".join(missed)
