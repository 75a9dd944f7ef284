"""The steps of an analysis, in the order of their worth, each within its share of the time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from popc.compiler.analysis.at_values.numerical import Opener
from popc.compiler.analysis.at_values.plan import ValueJobs
from popc.compiler.analysis.at_values.turing import diffusion
from popc.compiler.analysis.findings import Findings, Numeric, Obstacle, Step, Unfinished
from popc.compiler.analysis.in_general.plan import GeneralJobs
from popc.compiler.analysis.running.schedule import Job, Schedule
from popc.compiler.analysis.running.worker import Worker
from popc.compiler.analysis.structure.degeneracy import degeneracies
from popc.compiler.analysis.structure.instance import Instance
from popc.compiler.analysis.structure.invariants import conservation_laws, first_integrals
from popc.compiler.analysis.structure.setting import missing_values
from popc.compiler.analysis.structure.switches import may_jump
from popc.compiler.equations import Equations

_FIELDS = {
    Step.CONSERVATION: "conservation_laws",
    Step.DIFFUSION: "diffusion",
    Step.DEGENERACY: "degeneracies",
    Step.INTEGRALS: "first_integrals",
}


def find_equilibria(instance: Instance, model: Opener, worker: Worker, seconds: float) -> Numeric:
    """Only those at the model's values."""
    schedule, at_values, written = _begin(instance, model, worker, seconds)
    if instance.system.depends_on_time or (written.result and missing_values(written.result)):
        return Numeric((), complete=False)
    at_values.solve(written)
    schedule.catch_up()
    return at_values.conclude()


def analyse(instance: Instance, model: Opener, worker: Worker, heading: Findings) -> Findings:
    """`heading` holds what is known without computing."""
    schedule, at_values, written = _begin(instance, model, worker, heading.timeout)
    findings = replace(
        heading,
        equations=written.result,
        fixed=schedule.insist(Job.calling(Instance.fixed_expressions, instance)).result or {},
        missing=missing_values(written.result) if written.result else (),
    )
    properties = _Properties(written, schedule)
    properties.attempt(Step.CONSERVATION, conservation_laws)
    if findings.depends_on_time:
        schedule.catch_up()
        return properties.added_to(findings)
    if not findings.missing:
        at_values.solve(written)
    properties.attempt(Step.SLIDING, may_jump)
    properties.attempt(Step.DIFFUSION, diffusion)
    in_general = GeneralJobs(written, schedule)
    properties.attempt(Step.DEGENERACY, degeneracies)
    properties.attempt(Step.INTEGRALS, first_integrals)
    schedule.catch_up()
    in_general.advance()
    schedule.catch_up()
    in_general.advance()  # What was solved just now is listed, or else named as unfinished.
    if not findings.missing:
        findings = replace(findings, numeric=at_values.conclude())
    unfinished = (*(() if findings.missing else at_values.unfinished()), *in_general.unfinished())
    return properties.added_to(
        replace(findings, symbolic=in_general.conclude(), unfinished=unfinished)
    )


def _begin(
    instance: Instance, model: Opener, worker: Worker, seconds: float
) -> tuple[Schedule, ValueJobs, Job]:
    """The clock starts once the process is ready. The last job writes the equations out."""
    worker.wait()
    schedule = Schedule(worker, seconds)
    at_values = ValueJobs(instance, model, schedule)
    return schedule, at_values, schedule.insist(Job.calling(Instance.equations, instance))


class _Properties:
    """The steps that are one function of the equations."""

    def __init__(self, written: Job, schedule: Schedule) -> None:
        self._written, self._schedule = written, schedule
        self._jobs: dict[Step, Job] = {}

    def attempt(self, step: Step, function: Callable[[Equations], Any]) -> None:
        if self._written.result is not None:
            share = 1 / 2 if step in (Step.DEGENERACY, Step.INTEGRALS) else 1 / 5  # They come last.
            job = Job.calling(function, self._written.result)
            self._jobs[step] = self._schedule.attempt(job, share)

    def added_to(self, findings: Findings) -> Findings:
        results = {
            _FIELDS[s]: job.result for s, job in self._jobs.items() if s in _FIELDS and job.result
        }
        return replace(
            findings, unfinished=_merged((*findings.unfinished, *self._left())), **results
        )

    def _left(self) -> Iterator[Unfinished]:
        if self._written.end.obstacle is not Obstacle.FACES:
            yield from self._written.unfinished(Step.EQUATIONS)
        for step, job in self._jobs.items():
            yield from job.unfinished(step)
            if step is Step.SLIDING and job.result:
                yield Unfinished(step, Obstacle.NO_METHOD)


def _merged(entries: Iterable[Unfinished]) -> tuple[Unfinished, ...]:
    """One entry for all the faces on which a step met the same obstacle."""
    faces: dict[Unfinished, dict[tuple[str, ...], None]] = {}
    for entry in entries:
        faces.setdefault(replace(entry, faces=()), {}).update(dict.fromkeys(entry.faces))
    return tuple(replace(entry, faces=tuple(found)) for entry, found in faces.items())
