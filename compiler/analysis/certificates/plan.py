"""The jobs that decide the global claims, at the model's values and for all values."""

from collections.abc import Iterator, Mapping, Sequence

import sympy

from popc.compiler.analysis.certificates.proofs import prove_at_values, prove_in_general
from popc.compiler.analysis.certificates.refutations import refute_by_runs, refute_exactly
from popc.compiler.analysis.certificates.search.guides import guides
from popc.compiler.analysis.claims import Claim, Decision, GlobalResults, Refutation, Theorem
from popc.compiler.analysis.findings import (
    Family,
    FirstIntegral,
    Numeric,
    Step,
    Unfinished,
)
from popc.compiler.analysis.running.schedule import Job, Schedule
from popc.compiler.equations import Equations
from popc.compiler.processes.messages import Task, yield_result


class GlobalJobs:
    """Each job takes what is known, and yields it with more claims decided.

    Without `equations` nothing is done, and without the `numeric` equilibria only theorems.
    """

    def __init__(
        self, equations: Equations | None, numeric: Numeric | None, schedule: Schedule
    ) -> None:
        self._equations, self._numeric, self._schedule = equations, numeric, schedule
        self._has_values = equations is not None and numeric is not None
        self._jobs: list[Job] = []
        self._theorems: list[Job] = []
        """The job that lists the guides, and then one for each."""

    def prove_classically(self) -> None:
        if self._has_values:
            self._run(1 / 10, yield_result, refute_exactly, self._equations, self._numeric, ())
            self._run(1 / 6, prove_at_values, self._equations, self._numeric, self.results(), False)

    def decide_the_rest(self, integrals: Sequence[FirstIntegral]) -> None:
        given = self._equations, self._numeric
        if self._has_values:
            if integrals and self._is_open():
                self._run(1 / 10, yield_result, refute_exactly, *given, integrals)
            self._run(1 / 4, refute_by_runs, *given, self.results())
            if self._is_open():
                self._run(1 / 3, prove_at_values, *given, self.results(), True)

    def seek_theorems(self, families: Sequence[Family], names: Mapping[str, sympy.Expr]) -> None:
        if self._equations is None:
            return
        schedule = self._schedule.for_extras(1 / 4 if self._schedule.is_behind else 2 / 3)
        self._theorems.append(
            listing := schedule.extra(Job.calling(guides, self._equations, families))
        )
        for guide in listing.result or ():
            job = Job(prove_in_general, (self._equations, guide, names))
            self._theorems.append(schedule.extra(job, 1 / 3))

    def results(self) -> GlobalResults:
        """An exact refutation may come after one by a run."""
        found = [GlobalResults(), *(job.result for job in self._jobs if job.result)]
        claims = {name: _best([each.claims[name] for each in found]) for name in found[0].claims}
        own = next((results.own_start for results in found if results.own_start), None)
        attractor, permanent = claims["attractor"], claims["permanent"]
        if attractor.state and len(attractor.present) < len(attractor.state) and not permanent.runs:
            lacking = Claim(Decision.REFUTED, reasons=(Refutation.BOUNDARY,))
            claims["permanent"] = _best([permanent, lacking])
        return GlobalResults(**claims, own_start=own)

    def theorems(self) -> tuple[Theorem, ...]:
        return tuple(job.result for job in self._theorems[1:] if job.result)

    def unfinished(self) -> Iterator[Unfinished]:
        for job in self._jobs if self._is_open() else ():
            yield from job.cut_short(Step.GLOBAL)
        for job in self._theorems:
            yield from () if job.result else job.cut_short(Step.THEOREMS)

    def _is_open(self) -> bool:
        results = self.results()
        return any(map(results.is_open, results.claims))

    def _run(self, share: float, task: Task, *arguments: object) -> None:
        self._jobs.append(self._schedule.extra(Job(task, arguments), share))


def _best(claims: Sequence[Claim]) -> Claim:
    """The latest of the best. A proof and an exact refutation would leave neither to be trusted."""
    if {claim.verdict for claim in claims if claim.exact} >= {Decision.PROVED, Decision.REFUTED}:
        return Claim()
    decided = (claim for claim in reversed(claims) if claim.verdict is not Decision.UNDECIDED)
    return max(decided, key=lambda claim: (claim.exact, bool(claim.runs)), default=Claim())
