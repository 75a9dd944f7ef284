"""The steps of an analysis, the most useful first, each within its share of the time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from popc.compiler.analysis.at_values.hopf_points import hopf_points, oscillating_faces
from popc.compiler.analysis.at_values.plan import ValueJobs
from popc.compiler.analysis.at_values.turing import diffusion
from popc.compiler.analysis.certificates.plan import GlobalJobs
from popc.compiler.analysis.claims import ReproductionNumber, Theorem
from popc.compiler.analysis.fields.generated import ModelLoader
from popc.compiler.analysis.findings import Findings, Numeric, Obstacle, Step, Symbolic, Unfinished
from popc.compiler.analysis.in_general.plan import GeneralJobs
from popc.compiler.analysis.reproduction.plan import ReproductionJobs, meanings
from popc.compiler.analysis.reproduction.sites import Invaders
from popc.compiler.analysis.running.schedule import Job, Schedule
from popc.compiler.analysis.running.worker import Worker
from popc.compiler.analysis.structure.degeneracy import degeneracies
from popc.compiler.analysis.structure.instance import Instance
from popc.compiler.analysis.structure.invariants import conservation_laws, first_integrals
from popc.compiler.analysis.structure.problem import missing_values
from popc.compiler.analysis.structure.switches import may_jump
from popc.compiler.equations import Equations

_FIELDS = {
    Step.CONSERVATION: "conservation_laws",
    Step.DIFFUSION: "diffusion",
    Step.DEGENERACY: "degeneracies",
    Step.INTEGRALS: "first_integrals",
}


def find_equilibria(
    instance: Instance, model: ModelLoader, worker: Worker, seconds: float
) -> Numeric:
    """The equilibria at the model's values, without the rest of an analysis."""
    schedule, at_values, expansion = _begin(instance, model, worker, seconds)
    if instance.system.depends_on_time or (expansion.result and missing_values(expansion.result)):
        return Numeric((), complete=False)
    at_values.solve(expansion)
    schedule.catch_up()
    return at_values.conclude()


def analyse(
    instance: Instance,
    model: ModelLoader,
    worker: Worker,
    heading: Findings,
    infected: tuple[str, ...] = (),
) -> Findings:
    """`heading` holds the model's names and values and the time limit. Results are added to it."""
    schedule, at_values, expansion = _begin(instance, model, worker, heading.timeout)
    equations, jobs = expansion.result, dict[Step, Job]()
    fixed = schedule.insist(Job.calling(Instance.fixed_expressions, instance)).result or {}
    missing = missing_values(equations) if equations else ()
    findings = replace(heading, equations=equations, fixed=fixed, missing=missing)
    if expansion.end.obstacle is not Obstacle.FACES:  # The steps that need them say so.
        jobs[Step.EQUATIONS] = expansion

    def attempt(step: Step, function: Callable[[Equations], Any], share: float) -> Any:
        if equations is not None:
            jobs[step] = schedule.attempt(Job.calling(function, equations), share)
        return jobs[step].result if step in jobs else None

    attempt(Step.CONSERVATION, conservation_laws, share=1 / 5)
    if findings.depends_on_time:
        schedule.catch_up()
        return _with_results(findings, jobs, [])
    if not missing:
        at_values.solve(expansion)
    attempt(Step.SLIDING, may_jump, share=1 / 5)
    attempt(Step.DIFFUSION, diffusion, share=1 / 5)
    numeric = None if missing else at_values.so_far()
    reproduction = ReproductionJobs(equations, Invaders(infected, heading.descriptions), schedule)
    all_starts = GlobalJobs(equations, numeric, schedule)
    reproduction.solve(numeric)
    all_starts.prove_classically()
    in_general = GeneralJobs(expansion, schedule)
    attempt(Step.DEGENERACY, degeneracies, share=1 / 2)
    all_starts.decide_the_rest(attempt(Step.INTEGRALS, first_integrals, share=1 / 2) or ())
    all_starts.seek_theorems(in_general.families(), meanings(reproduction.in_general()))
    for _ in range(2):  # What is solved in the second round is listed, or named as unfinished.
        schedule.catch_up()
        in_general.advance()

    if not missing:
        numbers, results = reproduction.at_values(), all_starts.results()
        numeric = replace(at_values.conclude(), global_=results, reproduction_numbers=numbers)
        findings = replace(findings, numeric=numeric)
    symbolic = _concluded(in_general, reproduction.in_general(), all_starts.theorems())
    findings = replace(findings, symbolic=symbolic)
    steps = (*(() if missing else (at_values,)), in_general, reproduction, all_starts)
    left = [entry for step in steps for entry in step.unfinished()]
    findings = _with_details(findings, at_values, schedule, left)
    if in_general.has_numeric_total:
        again = GeneralJobs(expansion, schedule.for_extras(), any_total=True)
        symbolic = _concluded(again, reproduction.for_any_total(), symbolic.theorems)
        lost = [entry for entry in again.unfinished() if entry not in left]
        left += (replace(e, step=Step.ANY_TOTAL) for e in lost if e.obstacle is Obstacle.FAILED)
        if symbolic.equilibria and not lost:
            findings = replace(findings, for_any_total=symbolic)
    return _with_results(findings, jobs, left)


def _concluded(
    jobs: GeneralJobs, numbers: tuple[ReproductionNumber, ...], theorems: tuple[Theorem, ...]
) -> Symbolic:
    jobs.add_details()
    symbolic = jobs.conclude(meanings(numbers))
    return replace(symbolic, reproduction_numbers=numbers, theorems=theorems)


def _with_details(
    findings: Findings, at_values: ValueJobs, schedule: Schedule, left: list[Unfinished]
) -> Findings:
    """With the Hopf points and the excluded equilibria. What is cut short is added to `left`."""
    equations = findings.equations
    if equations is None or findings.missing:
        return findings
    if faces := oscillating_faces(findings):
        search = schedule.extra(Job(hopf_points, (equations, faces)))
        found = search.result or {}
        points = tuple(point for on_face in found.values() for point in on_face)
        findings = replace(findings, hopf_points=points, hopf_searched=tuple(found))
        left += search.cut_short(Step.HOPF_POINTS)
    if removal := at_values.excluded(equations, findings.numeric):
        findings = replace(findings, excluded=removal.result or ())
        left += removal.cut_short(Step.EXCLUDED)
    return findings


def _begin(
    instance: Instance, model: ModelLoader, worker: Worker, seconds: float
) -> tuple[Schedule, ValueJobs, Job]:
    """The clock starts once the process is ready. The job expands the system into `Equations`."""
    worker.wait()
    schedule = Schedule(worker, seconds)
    at_values = ValueJobs(instance, model, schedule)
    return schedule, at_values, schedule.insist(Job.calling(Instance.equations, instance))


def _with_results(findings: Findings, jobs: dict[Step, Job], left: list[Unfinished]) -> Findings:
    """One entry of `unfinished` names all the faces on which a step met the same obstacle."""
    for step, job in jobs.items():
        left += job.unfinished(step)
        if job.result and step is Step.SLIDING:
            left.append(Unfinished(step, Obstacle.NO_METHOD))
        elif job.result and step in _FIELDS:
            findings = replace(findings, **{_FIELDS[step]: job.result})
    faces: dict[Unfinished, dict[tuple[str, ...], None]] = {}
    for entry in left:
        faces.setdefault(replace(entry, faces=()), {}).update(dict.fromkeys(entry.faces))
    return replace(findings, unfinished=tuple(replace(e, faces=tuple(f)) for e, f in faces.items()))
