"""The jobs that find the equilibria at the model's values."""

from collections.abc import Iterator
from dataclasses import replace

from popc.compiler.analysis.at_values.equilibria import OnFace, assemble, search_face, solve_face
from popc.compiler.analysis.at_values.large import Dynamics, is_same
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
    """`written` is the job that wrote the equations out. Every value that they need is known."""

    def __init__(
        self, instance: Instance, model: Dynamics, written: Job, schedule: Schedule
    ) -> None:
        self._schedule, self._size = schedule, instance.system.state_count
        self._layout = written
        self._faces: dict[FaceNames, Job] = {}
        self._searches: dict[FaceNames, Job] = {}
        self._run = Job(Instance.approximate_equilibria, (instance, model))
        if written.result is not None:
            self._layout = schedule.attempt(Job.calling(_laid_out, written.result), share=3 / 4)
        if self._layout.result is not None:
            self._solve(*self._layout.result)
        elif self._layout.end.obstacle is not Obstacle.UNDEFINED:
            schedule.insist(self._run)

    def conclude(self) -> Numeric:
        if not self._faces:
            return Numeric(self._run.result or (), complete=False)
        setting, faces = self._layout.result[0], list(map(self._on_face, self._faces))
        numeric = assemble(setting, faces, edges=False)
        if any(face.surfaces for face in faces):
            numeric = (
                self._schedule.conclude(Job.calling(assemble, setting, faces)).result or numeric
            )
        return replace(numeric, equilibria=tuple(self._with_run(numeric.equilibria)))

    def unfinished(self) -> Iterator[Unfinished]:
        if not self._faces:
            obstacle = self._layout.end.obstacle or Obstacle.TIME
            yield Unfinished(
                Step.NUMERIC, obstacle, detail=self._layout.end.detail or self._missed()
            )
        for face, job in self._faces.items():
            yield from job.unfinished(Step.NUMERIC, face)
            if job.result and job.result.obstacle not in (None, Obstacle.UNDEFINED):
                yield Unfinished(Step.NUMERIC, job.result.obstacle, (face,))

    def _solve(self, setting: Setting, faces: list[FaceNames]) -> None:
        if len(faces) > _MANY_FACES:  # In case the time runs out among them.
            self._schedule.attempt(self._run)
        for face in faces:
            self._faces[face] = self._schedule.attempt(Job.calling(solve_face, setting, face))
            if self._faces[face].result is None:
                search = Job.calling(search_face, setting, face)
                self._searches[face] = self._schedule.attempt(search)

    def _on_face(self, face: FaceNames) -> OnFace:
        solved: OnFace | None = self._faces[face].result
        return solved or OnFace(face, self._searches[face].result or (), obstacle=Obstacle.TIME)

    def _with_run(self, listed: tuple[Equilibrium, ...]) -> Iterator[Equilibrium]:
        approximate = self._run.result or ()
        for found in listed:
            yield replace(found, reached=any(e.reached and is_same(e, found) for e in approximate))
        unsolved = {face for face in self._faces if self._on_face(face).obstacle}
        for found in approximate:
            if found.present in unsolved and not any(is_same(found, other) for other in listed):
                yield found

    def _missed(self) -> str:
        """What the numerical methods looked for in vain."""
        if self._run.result is None:
            return self._run.end.detail
        missed = []
        if all(len(found.present) < self._size for found in self._run.result):
            missed.append("no feasible equilibrium with all species was found")
        if not any(found.reached for found in self._run.result):
            missed.append("a run from the start was not seen to settle")
        return ", and ".join(missed)
