"""The jobs that find the equilibria at the model's values."""

from collections.abc import Iterator
from dataclasses import replace

from popc.compiler.analysis.findings import Equilibrium, Numeric, Obstacle, Step, Unfinished
from popc.compiler.analysis.numeric.equilibria import OnFace, assemble, search_face, solve_face
from popc.compiler.analysis.numeric.large import Dynamics, is_same
from popc.compiler.analysis.running.schedule import Job, Schedule
from popc.compiler.analysis.setting import Face, Setting, at_values, missing_values
from popc.compiler.analysis.subject import Subject
from popc.compiler.equations import Equations

_MANY_FACES = 64


def _laid_out(equations: Equations) -> tuple[Setting, list[Face]]:
    setting = at_values(equations)
    return setting, setting.faces()


class AtValues:
    def __init__(
        self, subject: Subject, model: Dynamics, equations: Job, schedule: Schedule
    ) -> None:
        self._schedule = schedule
        self._layout = equations
        self._faces: dict[Face, Job] = {}
        self._searches: dict[Face, Job] = {}
        self._run = Job(Subject.approximate_equilibria, (subject, model))
        self._assembly: Job | None = None
        if equations.result is not None:
            if missing_values(equations.result):
                return
            self._layout = schedule.insist(Job.calling(_laid_out, equations.result))
        if self._layout.result is None:
            if self._layout.end.obstacle is not Obstacle.UNDEFINED:
                schedule.insist(self._run)
            return
        setting, faces = self._layout.result
        if len(faces) > _MANY_FACES:  # In case the time runs out among them.
            schedule.attempt(self._run)
        for face in faces:
            job = self._faces[face] = schedule.attempt(Job.calling(solve_face, setting, face))
            if job.result is None:
                self._searches[face] = schedule.attempt(Job.calling(search_face, setting, face))

    def conclude(self) -> Numeric:
        if not self._faces:
            return Numeric(self._run.result or (), complete=False)
        setting, faces = self._layout.result[0], [self._on_face(face) for face in self._faces]
        if any(face.surfaces for face in faces):
            self._assembly = self._schedule.conclude(Job.calling(assemble, setting, faces))
        numeric: Numeric | None = self._assembly and self._assembly.result
        numeric = numeric or assemble(setting, faces, edges=False)
        return replace(numeric, equilibria=tuple(self._with_run(numeric)))

    def unfinished(self) -> Iterator[Unfinished]:
        if not self._faces:
            yield from self._layout.unfinished(Step.NUMERIC)
            if self._run.end.obstacle is Obstacle.FAILED or self._run.stage:
                yield from self._run.unfinished(Step.NUMERIC)
        for face, job in self._faces.items():
            yield from job.unfinished(Step.NUMERIC, face)
            if job.result and job.result.obstacle not in (None, Obstacle.UNDEFINED):
                yield Unfinished(Step.NUMERIC, job.result.obstacle, (face,))

    def _on_face(self, face: Face) -> OnFace:
        if self._faces[face].result is not None:
            return self._faces[face].result  # type: ignore[no-any-return]
        return OnFace(face, self._searches[face].result or (), obstacle=Obstacle.TIME)

    def _with_run(self, numeric: Numeric) -> Iterator[Equilibrium]:
        approximate = self._run.result or ()
        for found in numeric.equilibria:
            yield replace(found, reached=any(e.reached and is_same(e, found) for e in approximate))
        for found in approximate:
            is_listed = any(is_same(found, other) for other in numeric.equilibria)
            if (
                self._on_face(found.present).obstacle and not is_listed
                if found.present in self._faces
                else False
            ):
                yield found
