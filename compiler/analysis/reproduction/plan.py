"""The jobs that find the reproduction numbers, and the names that these get."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
import sympy

from popc.compiler.analysis.algebra.floats import evaluate
from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.claims import ReproductionNumber
from popc.compiler.analysis.findings import Numeric, Obstacle, Step, Unfinished
from popc.compiler.analysis.reproduction import at_values, in_general
from popc.compiler.analysis.reproduction.sites import Invaders
from popc.compiler.analysis.running.schedule import Job, Schedule
from popc.compiler.equations import Equations
from popc.dynamics.tolerances import SAME_STATE

Numbers = tuple[ReproductionNumber, ...]

_STEMS = "R", "Q", "Rep"
_MAX_IN_CONDITIONS = 4
"""With more numbers than this, their names would make no condition easier to read."""


class ReproductionJobs:
    def __init__(self, equations: Equations, invaders: Invaders, schedule: Schedule) -> None:
        self._equations, self._invaders, self._schedule = equations, invaders, schedule
        self._jobs: list[Job] = []
        self._at_values: Job | None = None
        self._in_general: dict[bool, Job] = {}

    def solve_at_values(self, numeric: Numeric) -> None:
        self._at_values = self._attempt(
            Job(at_values.numbers, (self._equations, numeric, self._invaders))
        )

    def solve_in_general(self, any_total: bool = False) -> None:
        arguments = self._equations, self._invaders, self._found(self._at_values), any_total
        self._in_general[any_total] = self._attempt(Job(in_general.numbers, arguments))

    def in_general(self, any_total: bool = False) -> Numbers:
        return self._named(self._found(self._in_general.get(any_total)))

    def at_values(self) -> Numbers:
        """Each has the name of its formula, if it has one."""
        general = self.in_general()
        found = []
        for number in self._found(self._at_values):
            same = (other.name for other in general if self._is_instance(number, other))
            found.append(replace(number, name=next(same, "")))
        return self._named(found, general)

    def unfinished(self) -> Iterator[Unfinished]:
        for job in self._jobs:
            yield from job.cut_short(Step.REPRODUCTION)
        if self._invaders.infected and not any(job.result for job in self._jobs):
            detail = "no equilibrium lacks the group, or it gains no new members there"
            yield Unfinished(Step.REPRODUCTION, Obstacle.NO_METHOD, (), detail)

    def _attempt(self, job: Job) -> Job:
        self._jobs.append(self._schedule.attempt(job, share=1 / 10))
        return job

    @staticmethod
    def _found(job: Job | None) -> Numbers:
        return (job and job.result) or ()

    def _is_instance(self, number: ReproductionNumber, general: ReproductionNumber) -> bool:
        values: dict[sympy.Basic, float] = {p: float(v) for p, v in self._equations.values.items()}
        state = [evaluate(value, values) for value in (general.equilibrium or {}).values()]
        is_there = np.allclose(state, [*(number.state or {}).values()], rtol=SAME_STATE, atol=0)
        return number.species == general.species and bool(is_there)

    def _named(self, numbers: Sequence[ReproductionNumber], others: Numbers = ()) -> Numbers:
        """R0 for the only one, or the only infection. Otherwise R1, R2, and so on."""
        equations = self._equations
        own = {
            str(name) for name in (*equations.states, *equations.parameters, *equations.definitions)
        }
        lets = {meaning: name for name, meaning in equations.definitions.items()}
        stem = next(
            (
                s
                for s in _STEMS
                if not own
                & {f"{s}{i}" for i in range(len(numbers) + len(others) + 1)}
                - {lets.get(n.formula) for n in (*numbers, *others)}
            ),
            "Reproduction",
        )
        taken = own | {number.name for number in others}
        unnamed = [number for number in numbers if not number.name]
        first = [number for number in unnamed if number.is_infection] or unnamed
        serials = (name for i in count(1) if (name := f"{stem}{i}") not in taken)

        def name(number: ReproductionNumber) -> str:
            is_basic = first == [number] and not others and f"{stem}0" not in taken
            return (
                number.name
                or lets.get(number.formula)
                or (f"{stem}0" if is_basic else next(serials))
            )

        return tuple(replace(number, name=name(number)) for number in numbers)


def meanings(numbers: Numbers) -> dict[str, sympy.Expr]:
    """The names that are worth using in conditions."""
    useful = {n.name: n.formula for n in numbers if n.formula is not None and length(n.formula) > 1}
    return useful if len(useful) <= _MAX_IN_CONDITIONS else {}
