"""The times at which a model's rates jump, kink or peak, called cuts: solvers restart there.

The generated `switches` are step functions of time. Interval arithmetic discards every stretch on
which they are constant, and what is left is divided until it is a point, so no pulse is missed.
"""

import sys
import warnings
from typing import Any

import numpy as np

from popc.runtime.blueprint import Array, Blueprint
from popc.runtime.errors import ComputationError, PopcWarning
from popc.runtime.intervals import Interval, bounds
from popc.runtime.values import Overlay

CUT_MARGIN = 1e-13
"""Cuts are known to this relative accuracy, so rates are taken this far inside a piece."""

Jumps = tuple[Any, Array]
"""The case and the time of each."""

_PARTS = 8
_MANY_OPEN, _MOST_OPEN = 20_000, 4_000_000
"""Numbers of undecided stretches: at which grazing is suspected, and at which the search stops."""
_JUST_AFTER_ZERO, _FEW_DIFFER = 1e-30, 0.01
"""The share of the run at which the search begins; that of the stretches which shows grazing."""


def cuts(blueprint: Blueprint, numbers: Overlay, cases: int, until: float) -> Array:
    """A row of rising times for each case, or one row for all, padded with `until`."""
    if not blueprint.manifest["depends_on_time"]:
        return np.array([[until]])
    steps = _steps(blueprint, numbers, np.float64(0), np.float64(until))
    if not any(np.ndim(low) or np.ndim(high) for low, high in steps):
        cases, numbers = 1, Overlay(numbers.base)
    case, time = _in_batches(blueprint, numbers, np.arange(cases), until)
    order = np.lexsort((time, case))
    case, time = case[order], time[order]
    apart = (np.diff(case, prepend=-1) != 0) | (np.diff(time, prepend=0) > 4 * CUT_MARGIN * time)
    kept = apart & (time < until * (1 - 4 * CUT_MARGIN))
    case, time = case[kept], time[kept]
    column = np.arange(len(case)) - np.searchsorted(case, case)
    table = np.full((cases, column.max(initial=-1) + 2), until)
    table[case, column] = time
    return table


def _steps(blueprint: Blueprint, numbers: Overlay, low: Any, high: Any) -> list[Any]:
    out: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        blueprint.formulas.switches(Interval(low, high), numbers, {}, out)
    return [bounds(value) for value in out.values()]


def _in_batches(blueprint: Blueprint, numbers: Overlay, case: Any, until: float) -> Jumps:
    """The limit on a search is one of memory, so too many cases are searched in halves."""
    if found := _jumps(blueprint, numbers, case, until):
        return found
    if len(case) == 1:
        raise ComputationError("the rates switch in time too often; shorten the run")
    parts = [_in_batches(blueprint, numbers, half, until) for half in np.array_split(case, 2)]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _jumps(blueprint: Blueprint, numbers: Overlay, case: Any, until: float) -> Jumps | None:
    cases = len(case)
    low, high = np.full(cases, until * _JUST_AFTER_ZERO), np.full(cases, until)
    found_cases, found_times, before = [], [], cases
    while len(case):
        if len(case) > _MOST_OPEN:
            return None
        here = Overlay(numbers.base, {k: column[case] for k, column in numbers.items()})
        changes = np.zeros(len(case), dtype=bool)
        for least, most in _steps(blueprint, here, low, high):
            changes |= (least < most) | (np.isnan(least) != np.isnan(most))
        if changes.sum() > max(_MANY_OPEN, 64 * cases, 2 * before):
            changes = _without_grazing(blueprint, here, low, high, changes)
        before = changes.sum()
        point = high - low <= CUT_MARGIN / 16 * high
        found_cases.append(case[changes & point])
        found_times.append(high[changes & point])
        case, low, high = (array[changes & ~point] for array in (case, low, high))
        edges = np.linspace(low, high, _PARTS + 1, axis=1)
        case, low, high = np.repeat(case, _PARTS), edges[:, :-1].ravel(), edges[:, 1:].ravel()
    return np.concatenate(found_cases), np.concatenate(found_times)


def _without_grazing(
    blueprint: Blueprint, numbers: Overlay, low: Array, high: Array, undecided: Any
) -> Any:
    """Intervals cannot decide a condition that stays at its threshold, so judge by their ends."""
    differs = np.zeros(len(low), dtype=bool)
    ends = (_steps(blueprint, numbers, time, time) for time in (low, high))
    for (first, _), (last, _) in zip(*ends, strict=True):
        differs |= abs(last - first) > 0
    if differs.sum() > _FEW_DIFFER * undecided.sum():
        return undecided
    warnings.warn(
        f"a condition on `t` stays at its threshold, so a pulse shorter than "
        f"{(high - low).max():.1g} could be missed",
        PopcWarning,
        stacklevel=2,
    )
    return differs & undecided


def inside(begin: float, end: float) -> tuple[float, float]:
    """The earliest and latest times at which to take the rates between two cuts."""
    return begin * (1 + CUT_MARGIN) + sys.float_info.min, end * (1 - CUT_MARGIN)


def with_cut(table: Array, time: float) -> Array:
    """One more cut in each row. A switch within rounding of it is moved onto it."""
    merged = np.where(np.abs(table - time) <= CUT_MARGIN / 2 * time, time, table)
    return np.sort(np.column_stack([merged, np.full(len(table), time)]), axis=1)
