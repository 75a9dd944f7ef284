"""The steps of an analysis, in the order of their worth, each within its share of the time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from popc.compiler.analysis.degeneracy import degeneracies
from popc.compiler.analysis.findings import Findings, Numeric, Obstacle, Step, Unfinished
from popc.compiler.analysis.invariants import conservation_laws, first_integrals
from popc.compiler.analysis.numeric.large import Dynamics
from popc.compiler.analysis.numeric.plan import AtValues
from popc.compiler.analysis.patches import diffusion
from popc.compiler.analysis.running.schedule import Job, Schedule
from popc.compiler.analysis.running.worker import Worker
from popc.compiler.analysis.setting import missing_values
from popc.compiler.analysis.subject import Subject
from popc.compiler.analysis.switches import may_jump
from popc.compiler.analysis.symbolic.plan import InGeneral


def _schedule(worker: Worker, seconds: float) -> Schedule:
    """The clock starts once the process is ready."""
    worker.start(__name__)
    return Schedule(worker, seconds)


def find_equilibria(subject: Subject, model: Dynamics, worker: Worker, seconds: float) -> Numeric:
    """Only those at the model's values."""
    if subject.system.depends_on_time:
        return Numeric((), complete=False)
    schedule = _schedule(worker, seconds)
    equations = schedule.insist(Job.calling(Subject.equations, subject))
    at_values = AtValues(subject, model, equations, schedule)
    schedule.catch_up()
    return at_values.conclude()


def analyse(subject: Subject, model: Dynamics, worker: Worker, heading: Findings) -> Findings:
    """`heading` holds what is known without computing."""
    schedule = _schedule(worker, heading.timeout)
    written = schedule.insist(Job.calling(Subject.equations, subject))
    equations = written.result
    findings = replace(
        heading, equations=equations, unfinished=(*written.unfinished(Step.EQUATIONS),)
    )
    if subject.fixed:
        fixed = schedule.insist(Job.calling(Subject.fixed_expressions, subject)).result
        findings = replace(findings, fixed=fixed or {})
    if equations is not None:
        findings = replace(findings, missing=missing_values(equations))

    jobs: dict[str, tuple[Step, Job]] = {}

    def attempt(field: str, step: Step, function: Callable[..., Any], share: float) -> None:
        if equations is not None:
            jobs[field] = step, schedule.attempt(Job.calling(function, equations), share)

    attempt("conservation_laws", Step.CONSERVATION, conservation_laws, 1 / 5)
    if heading.depends_on_time:
        schedule.catch_up()
        return _with_results(findings, jobs)
    at_values = None if findings.missing else AtValues(subject, model, written, schedule)
    if (
        equations is not None
        and schedule.attempt(Job.calling(may_jump, equations.rhs, equations.states)).result
    ):
        findings = replace(findings, unfinished=(Unfinished(Step.SLIDING, Obstacle.NO_METHOD),))
    attempt("diffusion", Step.DIFFUSION, diffusion, 1 / 5)
    in_general = InGeneral(written, schedule)
    attempt("degeneracies", Step.DEGENERACY, degeneracies, 1 / 2)
    attempt("first_integrals", Step.INTEGRALS, first_integrals, 1 / 2)
    schedule.catch_up()
    in_general.derive()
    schedule.catch_up()

    if at_values is not None:
        findings = replace(findings, numeric=at_values.conclude())
    findings = replace(findings, symbolic=in_general.conclude())
    unfinished = (
        *findings.unfinished,
        *(at_values.unfinished() if at_values else ()),
        *in_general.unfinished(),
    )
    return _with_results(replace(findings, unfinished=unfinished), jobs)


def _with_results(findings: Findings, jobs: dict[str, tuple[Step, Job]]) -> Findings:
    results = {field: job.result for field, (_, job) in jobs.items() if job.result is not None}
    left = (entry for step, job in jobs.values() for entry in job.unfinished(step))
    return replace(findings, unfinished=tuple(_merged((*findings.unfinished, *left))), **results)


def _merged(entries: Iterable[Unfinished]) -> Iterator[Unfinished]:
    """One entry for all the faces on which a step met the same obstacle."""
    faces: dict[Unfinished, dict[tuple[str, ...], None]] = {}
    for entry in entries:
        faces.setdefault(replace(entry, faces=()), {}).update(dict.fromkeys(entry.faces))
    return (replace(entry, faces=tuple(found)) for entry, found in faces.items())
