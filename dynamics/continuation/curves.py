"""Pseudo-arclength continuation, for any curve of solutions: equilibria, cycles or bifurcations.

A step goes along the tangent, and Newton's method brings it back to the curve at right angles
(Keller's method). A subclass of `Curve` supplies that corrector, and the inner product in which
lengths and angles are measured.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from popc.dynamics.field import Array
from popc.dynamics.tolerances import ROUNDING

V = TypeVar("V", bound=Any)
"""The unknowns, such as an array or an orbit: they can be added, subtracted and scaled."""


@dataclass(frozen=True, eq=False)
class CurvePoint(Generic[V]):
    y: V
    tangent: V
    """Of length 1."""
    slope: float
    """The parameter's part of that length. It changes sign where the curve turns back."""

    def reversed(self) -> Self:
        return replace(self, tangent=self.tangent * -1.0, slope=-self.slope)


P = TypeVar("P", bound=CurvePoint[Any])


@dataclass(frozen=True)
class StepControl:
    first: float
    longest: float
    shortest: float
    growth: float
    """Of the next step, after one that succeeds. After one that fails, it is `cut` as long."""
    cut: float
    deviation: float
    """The largest correction, as a share of the step; beyond that it may be onto another curve."""
    most: int


class Curve(ABC, Generic[V, P]):
    control: StepControl
    resolution: float
    """Over this length, `interpolate` is as good as `between`."""

    @abstractmethod
    def inner(self, at: V, one: V, other: V) -> float:
        """The inner product of two changes, in the scale that suits a point."""

    @abstractmethod
    def advance(self, guess: V, direction: V) -> P | None:
        """The point that is reached at right angles to `direction`, facing that way."""

    @abstractmethod
    def limited(self, y: V) -> tuple[Array, Array, Array]:
        """The coordinates that have limits, and their lower and upper limits."""

    @abstractmethod
    def with_limited(self, y: V, coordinates: Array) -> V: ...

    @abstractmethod
    def is_safe(self, here: P, there: P, length: float, at_limit: bool) -> bool:
        """Whether a step has surely kept to this curve."""

    @abstractmethod
    def end_reason(self, points: list[P]) -> str | None:
        """Why to stop after the last point, which may be moved to where that reason begins."""

    @abstractmethod
    def stall_reason(self, points: list[P]) -> str | None:
        """Why no step is possible, or None if points were added from which to go on."""

    @abstractmethod
    def passes(self, points: Sequence[P], y: V) -> bool:
        """Whether the curve, and not just a close neighbour, runs through y along these points."""

    @abstractmethod
    def interpolate(self, a: P, b: P, share: float) -> P | None:
        """The best estimate of the point at a share of the way between two close ones."""

    def prepared(self, point: P) -> tuple[V, V]:
        """The point and its tangent, in the form in which to take a step."""
        return point.y, point.tangent

    def length(self, at: V, change: V) -> float:
        return float(np.sqrt(self.inner(at, change, change)))

    def distance(self, y: V, other: V) -> float:
        return self.length(y, other - y)

    def between(self, a: P, b: P) -> P | None:
        """The point half way, from a guess that bends as the tangents do."""
        chord, distance = b.y - a.y, self.distance(a.y, b.y)
        if distance <= self.resolution:
            return self.interpolate(a, b, 0.5)
        middle = self.advance(b.y - chord * 0.5 + (a.tangent - b.tangent) * (distance / 8), chord)
        return middle if middle and self.distance(a.y, middle.y) < distance else None


@dataclass(frozen=True, eq=False)
class Path(Generic[P]):
    points: tuple[P, ...]
    reasons: tuple[str, str]
    """Why each end stops: `limit`, `closed`, `steps`, or a reason that the curve gives."""

    def reversed(self) -> "Path[P]":
        return Path(tuple(point.reversed() for point in self.points[::-1]), self.reasons[::-1])


def follow(curve: Curve[V, P], start: P, origin: str | None = None) -> Path[P]:
    """The whole curve through a point; or only what lies ahead, if it leaves a known `origin`."""
    ahead, last = _march(curve, start)
    if origin is not None or last == "closed":
        return Path(tuple(ahead), ("closed" if last == "closed" else str(origin), last))
    behind, first = _march(curve, start.reversed())
    return Path((*(point.reversed() for point in behind[:0:-1]), *ahead), (first, last))


def _march(curve: Curve[V, P], start: P) -> tuple[list[P], str]:
    control, points = curve.control, [start]
    length = control.first
    while len(points) < control.most:
        there, at_limit = _step(curve, points[-1], length)
        if there is None:
            length *= control.cut
            if length < control.shortest:
                if reason := curve.stall_reason(points):
                    return points, reason
                length = control.first / 100
            continue
        if len(points) > 5 and curve.passes([points[-1], there], start.y):
            return [*points, start], "closed"
        points.append(there)
        reason = curve.end_reason(points)
        if reason or at_limit:
            return points, "limit" if at_limit and reason not in ("assumption", "switch") else str(
                reason
            )
        length = min(control.growth * length, control.longest)
    return points, "steps"


def _step(curve: Curve[V, P], here: P, length: float) -> tuple[P | None, bool]:
    """The next point, if the step is a safe one, and whether it was cut short at a limit."""
    y, direction = curve.prepared(here)
    guess = y + direction * length
    (start, lower, upper), wanted = curve.limited(y), curve.limited(guess)[0]
    allowed = np.clip(wanted, lower, upper)
    excess = curve.with_limited(y * 0.0, wanted - allowed)
    at_limit = bool((allowed != wanted).any()) and curve.length(y, excess) > ROUNDING * length
    if at_limit:
        shares = np.where(allowed != wanted, (allowed - start) / (wanted - start), np.inf)
        is_fixed = np.arange(len(shares)) == shares.argmin()
        guess = y + direction * (length * shares.min())
        guess = curve.with_limited(guess, np.where(is_fixed, allowed, curve.limited(guess)[0]))
        direction = curve.with_limited(y * 0.0, is_fixed * (wanted - start))
    there = curve.advance(guess, direction)
    slack = 10 * curve.control.shortest
    if there is None or curve.distance(guess, there.y) > curve.control.deviation * length + slack:
        return None, False
    reached = curve.limited(there.y)[0]
    inside = np.clip(reached, lower, upper)
    if at_limit:
        there = replace(there, y=curve.with_limited(there.y, np.where(is_fixed, allowed, reached)))
    excess = curve.with_limited(y * 0.0, reached - inside)
    if (inside != reached).any() and curve.length(there.y, excess) > slack:
        return None, False
    return (there, at_limit) if curve.is_safe(here, there, length, at_limit) else (None, False)
