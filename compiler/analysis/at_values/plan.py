"""The jobs that find the equilibria at the model's values."""

from collections.abc import Iterator
from dataclasses import replace

from popc.compiler.analysis.at_values import numerical
from popc.compiler.analysis.at_values.equilibria import OnFace, assemble, solve_face
from popc.compiler.analysis.at_values.numerical import Opener, is_same
from popc.compiler.analysis.findings import Equilibrium, Numeric, Obstacle, Step, Unfinished
from popc.compiler.analysis.running.schedule import Job, Schedule
from popc.compiler.analysis.structure.instance import Instance
from popc.compiler.analysis.structure.setting import FaceNames, Setting, at_values
from popc.compiler.equations import Equations

_MANY_FACES = 64


def _laid_out(equations: Equations) -> tuple[Setting, list[FaceNames]]:
    setting = at_values(equations)
    return setting, setting.faces()


class ValueJobs:
    """A large model first gets what is quick to find, in case the time runs out on the rest."""

    def __init__(self, instance: Instance, model: Opener, schedule: Schedule) -> None:
        self._schedule, self._size = schedule, instance.system.state_count
        self._interior = Job.calling(numerical.interior, instance, model)
        self._run = Job.calling(numerical.reached, instance, model)
        self._layout = self._run
        self._faces: dict[FaceNames, Job] = {}
        self._searches: dict[FaceNames, Job] = {}
        if 2**self._size > _MANY_FACES and not instance.system.depends_on_time:
            schedule.attempt(self._interior, share=1 / 2)

    def solve(self, written: Job) -> None:
        """`written` is the job that wrote the equations out. They have all their values."""
        schedule, self._layout = self._schedule, written
        if written.result is not None:
            self._layout = schedule.attempt(Job.calling(_laid_out, written.result), share=1 / 2)
        if self._layout.result is None:
            is_defined = self._layout.end.obstacle is not Obstacle.UNDEFINED
            for job in (self._interior, self._run) if is_defined else ():
                if job.end.obstacle is Obstacle.TIME:
                    schedule.insist(job)
            return
        setting, faces = self._layout.result
        if len(faces) > _MANY_FACES:
            schedule.attempt(self._run)
        for face in faces:
            self._faces[face] = schedule.attempt(Job.calling(solve_face, setting, face))
            if self._is_open(face):
                search = Job.calling(numerical.search_face, written.result, face)
                self._searches[face] = schedule.attempt(search)

    def conclude(self) -> Numeric:
        if not self._faces:
            return Numeric(self._with_approximate(()), complete=False)
        setting, faces = self._layout.result[0], list(map(self._on_face, self._faces))
        numeric = assemble(setting, faces, edges=False)
        if any(face.surfaces for face in faces):
            numeric = (
                self._schedule.conclude(Job.calling(assemble, setting, faces)).result or numeric
            )
        return replace(numeric, equilibria=self._with_approximate(numeric.equilibria))

    def unfinished(self) -> Iterator[Unfinished]:
        if not self._faces:
            obstacle = self._layout.end.obstacle or Obstacle.TIME
            yield Unfinished(
                Step.NUMERIC, obstacle, detail=self._layout.end.detail or self._missed()
            )
        for face, job in self._faces.items():
            yield from job.unfinished(Step.NUMERIC, face)
            if job.result and self._is_open(face):
                yield Unfinished(Step.NUMERIC, job.result.obstacle, (face,))

    def _is_open(self, face: FaceNames) -> bool:
        """Whether exact methods may have missed equilibria on it."""
        if face not in self._faces or (solved := self._faces[face].result) is None:
            return True
        return solved.obstacle not in (None, Obstacle.UNDEFINED)

    def _on_face(self, face: FaceNames) -> OnFace:
        solved: OnFace = self._faces[face].result or OnFace(face, obstacle=Obstacle.TIME)
        searched = (self._searches[face].result or ()) if self._is_open(face) else ()
        has_continuum = bool(solved.surfaces) or any(e.dimension for e in solved.found)
        new = (
            found
            for found in searched
            if not (has_continuum and found.dimension)
            and not any(is_same(found, e) for e in solved.found)
        )
        return replace(solved, found=(*solved.found, *new))

    def _with_approximate(self, exact: tuple[Equilibrium, ...]) -> tuple[Equilibrium, ...]:
        listed = list(exact)
        for found in (*(self._interior.result or ()), *(self._run.result or ())):
            same = [i for i, other in enumerate(listed) if is_same(found, other)]
            for i in same:
                listed[i] = replace(listed[i], reached=found.reached)
            listed += [found] if not same and self._is_open(found.present) else []
        return tuple(listed)

    def _missed(self) -> str:
        """What the numerical methods looked for in vain."""
        if self._interior.result is None:
            return self._interior.end.detail
        missed = []
        if all(len(found.present) < self._size for found in self._with_approximate(())):
            missed.append("no feasible equilibrium with all species was found")
        if not self._run.result:
            missed.append("a run from the start was not seen to settle")
        return ", and ".join(missed)
