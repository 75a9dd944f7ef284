"""The records of Hopf points, zip points and folds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

from popc.compiler.analysis.findings import Family, Reason, Verdict

if TYPE_CHECKING:
    import sympy


class Criticality(StrEnum):
    SUPERCRITICAL = "supercritical"
    """A small stable cycle is born where the equilibrium is unstable."""
    SUBCRITICAL = "subcritical"
    """A small unstable cycle surrounds the equilibrium where it is stable."""
    DEGENERATE = "degenerate"
    """The first Lyapunov coefficient is zero, or has no value."""


@dataclass(frozen=True)
class HopfPoint:
    """The residents lose their stability here, with the other parameters at their values.

    It is computed in floating point, and not proved.
    """

    present: tuple[str, ...]
    parameter: str
    value: float
    state: Mapping[str, float]
    frequency: float
    stable_below: bool
    criticality: Criticality
    invaded: bool
    """Whether an absent species can invade there, so that the equilibrium is unstable anyway."""


@dataclass(frozen=True)
class ZipPoint:
    """Where a pair of eigenvalues crosses the imaginary axis along a continuum."""

    along: str
    """The free state that was solved for."""
    state: Mapping[str, sympy.Expr]
    stable_below: bool | None
    """Whether oscillations die out where `along` is smaller. None if that depends on the values."""


@dataclass(frozen=True)
class CountCase:
    count: int
    conditions: tuple[sympy.Basic, ...]
    short: tuple[sympy.Basic, ...]
    """The same with abbreviations."""


@dataclass(frozen=True)
class EquilibriumCount:
    """How many feasible equilibria a community has, for parameters in general position."""

    present: tuple[str, ...]
    unknown: str
    polynomial: sympy.Expr
    """In the unknown. Each equilibrium is one of its roots."""
    short_polynomial: sympy.Expr
    at_most: int
    interval: tuple[sympy.Expr, sympy.Expr | None] | None = None
    """Exactly the roots between these ends are feasible. None for the upper end means infinity."""
    cases: tuple[CountCase, ...] | None = None
    """The first whose conditions hold gives the number. None if only `at_most` is known."""
    fold: sympy.Eq | None = None
    """It holds wherever two equilibria meet. None if there are never two."""
    short_fold: sympy.Eq | None = None
    requires: tuple[sympy.Basic, ...] = ()
    """Unless these hold there is no equilibrium, whatever `interval` and `cases` say."""
    unseen: tuple[int, ...] = ()
    """The numbers above one in `cases` that no sampled values gave. They may never occur."""


def may_oscillate(family: Family) -> bool:
    """Whether a Hopf bifurcation is not ruled out as a way to lose its stability."""
    if family.hopf or family.stable_if is None:
        return family.has_jacobian
    reasons = {condition.reason for condition in family.stable_if}
    return family.verdict is not Verdict.NEVER and Reason.NO_OSCILLATION in reasons
