"""The jobs that decide the global claims, at the model's values and for all values."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.floats import evaluate
from popc.compiler.analysis.certificates.proofs import Example, prove_at_values, prove_in_general
from popc.compiler.analysis.certificates.refutations import refute_by_runs, refute_exactly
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

_CLAIMS = "bounded", "permanent", "attractor"
_MAX_ATTRACTORS = 8
"""Theorems are sought for so many equilibria: the smallest communities, and the largest."""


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
        """Each is guided by an example in which an equilibrium is stable."""
        families = [family for family in families if not family.dimension]
        guides = [(f, w) for f in families for w in f.witnesses]
        stable = [(f, w) for f, w in guides if w.stable]
        inner = [(f, w) for f, w in (*stable, *guides) if len(f.present) == len(w.state)]
        others = [guide for guide in stable if guide not in inner[:1]][: _MAX_ATTRACTORS - 1]
        wanted = {
            "bounded": [*inner, *guides][:1],
            "permanent": inner[:1],
            "attractor": [guide for guide in stable if guide in (*others, *inner[:1])],
        }
        schedule = self._schedule.for_extras(1 / 3)
        for claim, chosen in wanted.items():
            for family, witness in chosen:
                rest = (_at(other, witness.values) for other in families if other is not family)
                examples = [(family.present, witness.state), *filter(None, rest)]
                arguments = self._equations, claim, witness.values, examples, names
                self._theorems.append(schedule.extra(Job(prove_in_general, arguments), 1 / 3))

    def results(self) -> GlobalResults:
        """An exact refutation may come after one by a run."""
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
        for job in self._jobs if self._is_open() else ():
            yield from job.cut_short(Step.GLOBAL)
        for job in self._theorems:
            yield from () if job.result else job.cut_short(Step.THEOREMS)

    def _is_open(self) -> bool:
        results = self.results()
        return any(getattr(results, name).verdict is Decision.UNDECIDED for name in _CLAIMS)

    def _run(self, share: float, task: Task, *arguments: object) -> None:
        self._jobs.append(self._schedule.extra(Job(task, arguments), share))


def _weight(claim: Claim) -> tuple[bool, ...]:
    return claim.verdict is not Decision.UNDECIDED, claim.exact, bool(claim.runs)


def _at(family: Family, values: Values) -> Example | None:
    """The equilibrium at these values, if it has a closed form and is feasible."""
    floats = {p: float(value) for p, value in values.items()}
    state = {name: float(evaluate(v, dict(floats))) for name, v in (family.state or {}).items()}
    conditions = (evaluate(c.relation, dict(floats)) for c in family.feasible_if)
    is_feasible = state and all(conditions) and np.isfinite([*state.values()]).all()
    return (family.present, state) if is_feasible else None
