"""The jobs that find the reproduction numbers, and the names that these get."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
import sympy

from popc.compiler.analysis.algebra.floats import evaluate
from popc.compiler.analysis.algebra.forms import is_identity, length
from popc.compiler.analysis.claims import ReproductionNumber
from popc.compiler.analysis.findings import Numeric, Obstacle, Step, Unfinished
from popc.compiler.analysis.reproduction import at_values, in_general
from popc.compiler.analysis.reproduction.sites import Invaders
from popc.compiler.analysis.running.schedule import Job, Schedule
from popc.compiler.equations import Equations
from popc.compiler.processes.messages import Task
from popc.compiler.symbol_names import first_unused, names_in
from popc.dynamics.tolerances import SAME_STATE

Numbers = tuple[ReproductionNumber, ...]

_MAX_IN_CONDITIONS = 4
"""With more numbers than this, their names would make no condition easier to read."""


class ReproductionJobs:
    """Without `equations` nothing is done."""

    def __init__(self, equations: Equations | None, invaders: Invaders, schedule: Schedule) -> None:
        self._equations, self._invaders, self._schedule = equations, invaders, schedule
        self._jobs: list[Job] = []
        self._at_values: Numbers = ()
        self._in_general: Numbers = ()

    def solve(self, numeric: Numeric | None) -> None:
        if numeric is not None:
            self._at_values = self._run(at_values.numbers, numeric)
        self._in_general = self._run(in_general.numbers, self._at_values, False)

    def in_general(self) -> Numbers:
        return _named(self._in_general, self._equations, self._has_infection)

    def for_any_total(self) -> Numbers:
        return _named(
            self._run(in_general.numbers, self._at_values, True),
            self._equations,
            self._has_infection,
        )

    def at_values(self) -> Numbers:
        """Each has the name of its formula, if it has one."""
        general = self.in_general()
        found = []
        for number in self._at_values:
            same = (other.name for other in general if _is_instance(number, other, self._equations))
            found.append(replace(number, name=next(same, "")))
        return _named(found, self._equations, self._has_infection, general)

    def unfinished(self) -> Iterator[Unfinished]:
        for job in self._jobs:
            yield from job.cut_short(Step.REPRODUCTION)
        if self._invaders.infected and not any(job.result for job in self._jobs):
            detail = "no equilibrium lacks the group, or it gains no new members there"
            yield Unfinished(Step.REPRODUCTION, Obstacle.NO_METHOD, (), detail)

    @property
    def _has_infection(self) -> bool:
        return any(number.is_infection for number in self._at_values)

    def _run(self, task: Task, *arguments: object) -> Numbers:
        if self._equations is None:
            return ()
        job = Job(task, (self._equations, self._invaders, *arguments))
        self._jobs.append(self._schedule.extra(job, share=1 / 10))
        return job.result or ()


def _is_instance(
    number: ReproductionNumber, general: ReproductionNumber, equations: Equations | None
) -> bool:
    values = {p: float(value) for p, value in equations.values.items()} if equations else {}
    state = [evaluate(value, dict(values)) for value in (general.equilibrium or {}).values()]
    is_there = np.allclose(state, [*(number.state or {}).values()], rtol=SAME_STATE, atol=0)
    value = number.value if general.formula is None else evaluate(general.formula, dict(values))
    is_equal = bool(np.isclose(value or 0, number.value or 0, rtol=SAME_STATE, atol=0))
    return number.species == general.species and bool(is_there) and is_equal


def _named(
    numbers: Sequence[ReproductionNumber],
    equations: Equations | None,
    has_infection: bool,
    others: Numbers = (),
) -> Numbers:
    """R0 for the only one, or the only infection, and otherwise R1, R2 and so on.

    A `let` with the same meaning lends its name. If the model has its own R0, this is RR0.
    """
    if equations is None:
        return ()
    taken, serials = [*names_in(equations), *(other.name for other in others)], count(1)
    everyone = [*numbers, *others]
    basic = [n for n in everyone if n.is_infection] or ([] if has_infection else everyone)
    named = []
    for number in numbers:
        lets = (name for name, e in equations.definitions.items() if _is_same(e, number.formula))
        if not (name := number.name or next(lets, "")):
            zeroth = ("R" * size + "0" for size in count(1))
            name = first_unused(zeroth if basic == [number] else (f"R{i}" for i in serials), taken)
        named.append(replace(number, name=name))
    return tuple(named)


def _is_same(meaning: sympy.Expr, formula: sympy.Expr | None) -> bool:
    is_alike = formula is not None and meaning.free_symbols == formula.free_symbols
    return is_alike and is_identity(meaning - formula)


def meanings(numbers: Numbers) -> dict[str, sympy.Expr]:
    """The names that are worth using in conditions."""
    useful = {n.name: n.formula for n in numbers if n.formula is not None and length(n.formula) > 1}
    return useful if len(useful) <= _MAX_IN_CONDITIONS else {}
