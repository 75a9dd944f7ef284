"""The jobs that decide the global claims, at the model's values and for all values."""

from collections.abc import Iterator, Sequence

import numpy as np

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.floats import evaluate
from popc.compiler.analysis.certificates.proofs import Example, prove_at_values, prove_in_general
from popc.compiler.analysis.claims import Claim, Decision, GlobalResults, Refutation, Theorem
from popc.compiler.analysis.findings import (
    Family,
    FirstIntegral,
    Numeric,
    Step,
    Symbolic,
    Unfinished,
)
from popc.compiler.analysis.running.schedule import Job, Schedule
from popc.compiler.equations import Equations

_CLAIMS = "bounded", "permanent", "attractor"
_MAX_ATTRACTORS = 8
"""Theorems are sought for so many equilibria: the smallest communities, and the largest."""


def _refute_exactly(*arguments: object) -> Iterator[GlobalResults]:
    from popc.compiler.analysis.certificates import refutations  # It needs SciPy.

    yield refutations.refute_exactly(*arguments)  # type: ignore[arg-type]


def _refute_by_runs(*arguments: object) -> Iterator[GlobalResults]:
    from popc.compiler.analysis.certificates import refutations

    yield from refutations.refute_by_runs(*arguments)  # type: ignore[arg-type]


class GlobalJobs:
    """Each job takes what is known, and yields it with more claims decided."""

    def __init__(self, equations: Equations, schedule: Schedule) -> None:
        self._equations, self._schedule = equations, schedule
        self._jobs: list[Job] = []
        self._theorems: list[Job] = []

    def prove_classically(self, numeric: Numeric, integrals: Sequence[FirstIntegral]) -> None:
        self._attempt(Job(_refute_exactly, (self._equations, numeric, integrals)), 1 / 10)
        self._attempt(
            Job(prove_at_values, (self._equations, numeric, self.results(), False)), 1 / 6
        )

    def decide_the_rest(self, numeric: Numeric) -> None:
        self._attempt(Job(_refute_by_runs, (self._equations, numeric, self.results())), 1 / 4)
        results = self.results()
        if any(getattr(results, name).verdict is Decision.UNDECIDED for name in _CLAIMS):
            self._attempt(Job(prove_at_values, (self._equations, numeric, results, True)), 1 / 3)

    def seek_theorems(self, symbolic: Symbolic) -> None:
        """Each is guided by an example in which an equilibrium is stable."""
        families = [family for family in symbolic.equilibria if not family.dimension]
        guides = [(f, w) for f in families for w in f.witnesses]
        stable = [(f, w) for f, w in guides if w.stable]
        inner = [(f, w) for f, w in (*stable, *guides) if len(f.present) == len(w.state)]
        others = [guide for guide in stable if guide not in inner[:1]][: _MAX_ATTRACTORS - 1]
        wanted = {
            "bounded": [*inner, *guides][:1],
            "permanent": inner[:1],
            "attractor": [guide for guide in stable if guide in (*others, *inner[:1])],
        }
        for claim, chosen in wanted.items():
            for family, witness in chosen:
                rest = (_at(other, witness.values) for other in families if other is not family)
                examples = [(family.present, witness.state), *filter(None, rest)]
                job = Job(prove_in_general, (self._equations, claim, witness.values, examples))
                self._theorems.append(self._schedule.attempt(job, 1 / 8))

    def results(self) -> GlobalResults:
        """A job that was taken up again may know less than a later one."""
        found = [GlobalResults(), *(job.result for job in self._jobs if job.result)]
        claims = {n: max((getattr(r, n) for r in reversed(found)), key=_weight) for n in _CLAIMS}
        own = next((results.own_start for results in found if results.own_start), None)
        attractor, permanent = claims["attractor"], claims["permanent"]
        if attractor.state and len(attractor.present) < len(attractor.state) and not permanent.runs:
            claims["permanent"] = Claim(Decision.REFUTED, reasons=(Refutation.BOUNDARY,))
        return GlobalResults(**claims, own_start=own)

    def theorems(self) -> tuple[Theorem, ...]:
        return tuple(job.result for job in self._theorems if job.result)

    def unfinished(self) -> Iterator[Unfinished]:
        results = self.results()
        if any(getattr(results, name).verdict is Decision.UNDECIDED for name in _CLAIMS):
            yield from (entry for job in self._jobs for entry in job.unfinished(Step.GLOBAL))
        for job in self._theorems:
            yield from () if job.result else job.unfinished(Step.THEOREMS)

    def _attempt(self, job: Job, share: float) -> None:
        self._jobs.append(self._schedule.attempt(job, share))


def _weight(claim: Claim) -> tuple[bool, ...]:
    return claim.verdict is not Decision.UNDECIDED, claim.exact, bool(claim.runs)


def _at(family: Family, values: Values) -> Example | None:
    """The equilibrium at these values, if it has a closed form and is feasible."""
    floats = {p: float(value) for p, value in values.items()}
    state = {name: float(evaluate(v, dict(floats))) for name, v in (family.state or {}).items()}
    conditions = (evaluate(c.relation, dict(floats)) for c in family.feasible_if)
    is_feasible = state and all(conditions) and np.isfinite([*state.values()]).all()
    return (family.present, state) if is_feasible else None
