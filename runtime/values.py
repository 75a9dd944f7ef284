"""The parameters and starts of a model: setting, recomputing and checking them."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popc.runtime.blueprint import Array, Blueprint, describe_assumption
from popc.runtime.errors import InputError
from popc.runtime.intervals import Rounded, bounds

NOUN = "parameter or species"


class Overlay(dict[int, Any]):
    """The values of many cases by position: an array where they differ, or else that of `base`."""

    def __init__(self, base: Array, replaced: Mapping[int, Any] | None = None) -> None:
        super().__init__(replaced or {})
        self.base = base

    def __missing__(self, position: int) -> Any:
        return self.base[position]


@dataclass(frozen=True, eq=False)
class Values:
    blueprint: Blueprint
    numbers: Array
    """The parameters and then the starts; NaN where there is no value."""
    given: NDArray[np.bool_]
    """Which were set on top of the spec, so that its formulas for them no longer apply."""

    @classmethod
    def of_spec(cls, blueprint: Blueprint) -> Values:
        stored = blueprint.stored_values
        return cls(blueprint, stored, np.zeros(len(stored), dtype=bool)).updated({})

    @property
    def parameters(self) -> Array:
        return self.numbers[: self.blueprint.parameter_count]

    @property
    def start(self) -> Array:
        return self.numbers[self.blueprint.parameter_count :]

    def given_by_name(self) -> dict[str, float]:
        name_at = self.blueprint.quantities.name_at
        return {name_at(k): float(self.numbers[k]) for k in np.flatnonzero(self.given).tolist()}

    def updated(self, changes: Mapping[str, Any]) -> Values:
        numbers, given = self.numbers.copy(), self.given.copy()
        for name, value in changes.items():
            _, positions, shape = self.blueprint.quantities.find(name, NOUN)
            array = real_numbers(value, name)
            if array.shape not in ((), shape):
                wanted = f"one number or an array of shape {shape}" if shape else "one number"
                raise InputError(f"`{name}` takes {wanted}, not an array of shape {array.shape}")
            numbers[positions.start : positions.stop] = array.ravel()
            given[positions.start : positions.stop] = True
        self._follow(numbers, given.__getitem__)
        numbers.flags.writeable = False
        return Values(self.blueprint, numbers, given)

    def varied(self, columns: Mapping[int, Array]) -> Overlay:
        """Many cases at once: `columns` by position, and the values whose formulas use those."""
        numbers = Overlay(self.numbers, columns)
        self._follow(numbers, lambda position: position in columns or self.given[position])
        return Overlay(self.numbers, {k: value for k, value in numbers.items() if np.ndim(value)})

    def rounding_errors(self) -> Array:
        """For each value, a bound from the size of the terms in its formula; 0 if there is none."""
        numbers = [Rounded(value, value) for value in self.numbers]
        self._follow(numbers, self.given.__getitem__)
        errors = np.array([np.ptp(bounds(value)) for value in numbers])
        return np.where(np.isfinite(errors), errors, 0)

    @np.errstate(all="ignore")
    def _follow(self, numbers: Any, is_given: Callable[[int], Any]) -> None:
        for position, value in self.blueprint.formulas.follow(numbers, {}):
            if not is_given(position):
                numbers[position] = value

    def check(self) -> None:
        """Raise for a value that its kind or an assumption forbids. Missing values pass."""
        numbers, name_at = self.numbers, self.blueprint.quantities.name_at
        for position in np.flatnonzero(np.isinf(numbers)).tolist():
            raise InputError(f"`{name_at(position)}` is not finite at these values")
        for position in np.flatnonzero(self.blueprint.is_nonnegative & (numbers < 0)).tolist():
            raise InputError(describe_negative(self.blueprint, position, numbers[position]))
        for assumption, broken in broken_assumptions(self.blueprint, numbers):
            if broken:
                raise InputError(f"these values break {assumption}")

    def require(self, ignoring: Container[int] = ()) -> None:
        """Raise unless every other position has a value."""
        missing = [k for k in np.flatnonzero(np.isnan(self.numbers)).tolist() if k not in ignoring]
        if not missing:
            return
        with np.errstate(all="ignore"):
            followers = dict(self.blueprint.formulas.follow(self.numbers, {}))
        if lacking := [k for k in missing if k not in followers]:
            raise InputError(describe_missing(self.blueprint, lacking))
        name = self.blueprint.quantities.name_at(missing[0])
        raise InputError(f"the formula for `{name}` gives no number at these values")


def real_numbers(value: Any, name: str) -> Array:
    try:
        if np.asarray(value).dtype.kind in "USc":
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"`{name}` takes real numbers, not {value!r:.60}") from None
    if not np.isfinite(array).all():
        raise InputError(f"`{name}` takes finite numbers, not {value!r:.60}")
    return array


def invalid_cases(
    blueprint: Blueprint, cases: Overlay, may_be_missing: bool
) -> Iterator[tuple[str, Any]]:
    """Each reason to refuse some of the cases that `Values.varied` gives, and which of them."""
    for assumption, broken in broken_assumptions(blueprint, cases):
        yield f"these values break {assumption}", broken
    for position, column in cases.items():
        if (unfit := np.isinf(column) if may_be_missing else ~np.isfinite(column)).any():
            name = blueprint.quantities.name_at(position)
            yield f"`{name}` is not finite at these values", unfit
        if blueprint.is_nonnegative[position] and (negative := column < 0).any():
            yield describe_negative(blueprint, position, column[negative][0]), negative


def broken_assumptions(blueprint: Blueprint, numbers: Any) -> Iterator[tuple[str, Any]]:
    """Each assumption on parameters that fails somewhere, and for which cases."""
    out: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        blueprint.formulas.check(numbers, {}, out)
    for position, broken in out.items():
        if np.any(broken):
            yield describe_assumption(blueprint.checked, position), broken != 0


def describe_negative(blueprint: Blueprint, position: int, value: float) -> str:
    family = blueprint.quantities.family_at(position)
    kind = family.details["kind"]
    signed = "variable" if kind == "species" else "param"
    return (
        f"`{family.name_at(position)}` is a {kind} and cannot be {value:g}; "
        f"declare it with `{signed}` if it may be negative"
    )


def describe_missing(blueprint: Blueprint, positions: list[int]) -> str:
    names = [blueprint.quantities.name_at(position) for position in positions[:8]]
    listed = ", ".join(f"`{name}`" for name in names) + ", ..." * (len(positions) > len(names))
    return (
        f"there is no value for {listed}: give one in the spec, "
        f"with --set {names[0]}=VALUE, or with Model.with_values"
    )
