"""A curve that is given by equations in a few unknowns, of which the last is the parameter.

Lengths and angles are measured in a scale that follows the point, so a step changes each
coordinate by a few per cent whatever its units. Equations may be redundant, as they are with a
conservation law or on a continuum: corrections are least-squares solutions.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from popc.dynamics.continuation.curves import Curve, CurvePoint, Path, StepControl, follow
from popc.dynamics.continuation.zeros import locate
from popc.dynamics.field import Array, Differentiable, Indices
from popc.dynamics.newton import newton
from popc.dynamics.tolerances import EPSILON, RANK, RESIDUAL, SAME_STATE, TINY

CROSSING_STEP = 2e-5
"""Another curve is crossed only in a step this short, so a near miss is not taken for that."""
LEAST_COSINE = np.cos(0.15)
"""Between the tangents at the two ends of a step."""
NEARLY_SINGULAR = 1e-7
ON_THE_CURVE = 1e-8
MAX_TURNS = 20


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits within which a curve is followed, and the scale `gain * |y|` within its own."""

    lower: Array
    upper: Array
    gain: Array
    finest: Array
    coarsest: Array

    def scale(self, y: Array) -> Array:
        return np.minimum(np.maximum(self.gain * np.abs(y), self.finest), self.coarsest)


@dataclass(frozen=True, eq=False)
class ImplicitPoint(CurvePoint[Array]):
    gradient: Array
    """Of the equations, as `ImplicitCurve.normalised` gives it."""
    slope_noise: float
    """A smaller slope may be rounding alone. Where curves cross, the tangent is all noise."""


@dataclass(frozen=True, eq=False)
class ImplicitCurve(Curve[Array, ImplicitPoint]):
    equations: Differentiable
    margins: Mapping[str, Callable[[Array], float]]
    """The curve is followed while these are not negative. A key is the reason for that end."""
    box: Limits
    confirms: Callable[[Array], bool]
    """A stricter test of a solution, for where the gradient is nearly singular."""
    smooth: bool
    """If so, the curve has no corners. Where many meet, a turn could lead back the way it came."""

    control = StepControl(
        first=0.0025, longest=0.02, shortest=1e-10, growth=1.6, cut=0.5, deviation=0.2, most=3000
    )
    # Interpolation over this length is good to its square. Solving instead would lose more than
    # it gains near a branch point, where the equations are singular.
    resolution = 2e-6

    def admits(self, y: Array) -> bool:
        inside = ((self.box.lower <= y) & (y <= self.box.upper)).all()
        return bool(inside and not any(margin(y) < 0 for margin in self.margins.values()))

    def through(self, seed: Array) -> Path[ImplicitPoint] | None:
        """The whole curve through a solution, starting with the end at the lower parameter."""
        if (start := self._point(seed, np.eye(len(seed))[-1])) is None:
            return None
        path = follow(self, start)
        return path.reversed() if path.points[0].y[-1] > path.points[-1].y[-1] else path

    def normalised(self, y: Array, scale: Array | None = None) -> tuple[Array, Array] | None:
        """Residuals and gradient in scaled coordinates, with rows of length 1."""
        residual, gradient = self.equations(y)
        gradient = gradient * (self.box.scale(y) if scale is None else scale)
        lengths = np.sqrt((gradient * gradient).sum(axis=1))
        if not np.isfinite(lengths.sum() + residual.sum()):
            return None
        lengths[lengths == 0] = 1
        return residual / lengths, gradient / lengths[:, None]

    def correct(self, guess: Array, direction: Array | None = None) -> Array | None:
        """The solution that is reached at right angles to `direction`, or else the nearest."""
        scale = self.box.scale(guess)
        normal = 0 * guess if direction is None else direction / self.length(guess, direction)
        cutoff = NEARLY_SINGULAR if direction is None else 4 * EPSILON

        def correction(iterates: Array, _: Indices) -> tuple[Array, Array]:
            if (linear := self.normalised(iterates[0], scale)) is None:
                return 0 * iterates, np.array([np.inf])
            residual, gradient = linear
            system = np.concatenate([gradient, normal[None] / scale])
            step = np.linalg.lstsq(system, np.append(residual, 0.0), rcond=cutoff)[0]
            length, error = np.sqrt(step @ step), np.sqrt(residual @ residual)
            if length < (CROSSING_STEP if error < 4 * EPSILON else RESIDUAL):
                length = 0.0 if error < 10 * RESIDUAL else np.inf
            return -(scale * step)[None], np.array([length])

        found, converged = newton(correction, guess[None], 12, 0.0, contracting=True)
        return found[0] if converged[0] else None

    def advance(self, guess: Array, direction: Array) -> ImplicitPoint | None:
        y = self.correct(guess, direction)
        return None if y is None else self._point(y, direction)

    def inner(self, at: Array, one: Array, other: Array) -> float:
        scale = self.box.scale(at)
        return float((one / scale) @ (other / scale))

    def limited(self, y: Array) -> tuple[Array, Array, Array]:
        return y, self.box.lower, self.box.upper

    def with_limited(self, y: Array, coordinates: Array) -> Array:
        return coordinates

    def interpolate(self, a: ImplicitPoint, b: ImplicitPoint, share: float) -> ImplicitPoint:
        parts = (a.y, b.y), (a.tangent, b.tangent), (a.slope, b.slope)
        y, tangent, slope = (first + share * (last - first) for first, last in parts)
        return replace(a, y=np.asarray(y), tangent=np.asarray(tangent), slope=float(slope))

    def is_safe(
        self, here: ImplicitPoint, there: ImplicitPoint, length: float, at_limit: bool
    ) -> bool:
        if self._cosine(here, there) < LEAST_COSINE:
            return False
        return length <= CROSSING_STEP or at_limit or self._orientation(here, there) >= 0

    def end_reason(self, points: list[ImplicitPoint]) -> str | None:
        here, there = points[-2:]
        for reason, margin in self.margins.items():
            if margin(there.y) < 0:
                points[-1] = locate(self, here, there, lambda point: margin(point.y))[1]  # noqa: B023
                return reason
        if here.slope * there.slope >= -EPSILON:
            return None
        turns = sum(a.slope * b.slope < -EPSILON for a, b in pairwise(points))
        return "steps" if turns >= MAX_TURNS else None

    def stall_reason(self, points: list[ImplicitPoint]) -> str | None:
        """At a kink of the equations the curve goes on, along the tangent of the other side."""
        here = points[-1]
        just_beyond = here.y + ON_THE_CURVE * here.tangent
        beyond = self._point(just_beyond, here.tangent)
        if not self.smooth and beyond and self._cosine(here, beyond) < 1 - ON_THE_CURVE:
            for corner in (turned := replace(beyond, y=here.y)), turned.reversed():
                guess = here.y + CROSSING_STEP * corner.tangent
                there = self.advance(guess, corner.tangent)
                if there and self.distance(guess, there.y) < CROSSING_STEP / 10:
                    points += corner, there
                    return None
        linear = self.normalised(just_beyond)
        return "switch" if linear and np.linalg.norm(linear[0]) > SAME_STATE else "stalled"

    def passes(self, points: Sequence[ImplicitPoint] | Array, y: Array) -> bool:
        polyline = points if isinstance(points, np.ndarray) else coordinates_of(points)
        scale = self.box.scale(y)
        corners = (polyline - y) / scale
        gaps = np.abs(corners).max(axis=1)
        if not ON_THE_CURVE <= gaps.min() < 2 * self.control.longest:
            return bool(gaps.min() < ON_THE_CURVE)
        chords = np.diff(corners, axis=0)
        squares = (chords * chords).sum(axis=1) + TINY
        shares = -(corners[:-1] * chords).sum(axis=1) / squares
        feet = corners[:-1] + shares[:, None] * chords
        near = (np.abs(shares - 0.5) < 0.55) & ((feet * feet).sum(axis=1) < squares / 100 + EPSILON)
        for i in np.flatnonzero(near):
            on_curve = self.correct(y + scale * feet[i], scale * chords[i])
            if on_curve is not None and self.distance(y, on_curve) < SAME_STATE:
                return True
        return False

    def _point(self, y: Array, direction: Array) -> ImplicitPoint | None:
        scale = self.box.scale(y)
        if (linear := self.normalised(y, scale)) is None:
            return None
        _, singular, vectors = np.linalg.svd(linear[1])
        least = singular[: len(y) - 1].min(initial=1)
        if least < RANK**0.5 and not self.confirms(y):
            return None
        tangent = vectors[-1] if vectors[-1] @ (direction / scale) >= 0 else -vectors[-1]
        noise = max(RANK, 8 * EPSILON / (least + TINY))
        return ImplicitPoint(y, scale * tangent, float(tangent[-1]), linear[1], noise)

    def _cosine(self, a: ImplicitPoint, b: ImplicitPoint) -> float:
        return self.inner(a.y, a.tangent, b.tangent) / self.length(a.y, b.tangent)

    def _orientation(self, a: ImplicitPoint, b: ImplicitPoint) -> float:
        """The bordered determinant changes sign at a branch point, or by a jump between curves."""
        scale = self.box.scale(a.y)
        gradients = np.array([a.gradient, b.gradient])
        if len(a.gradient) >= len(scale):  # Of redundant equations, keep independent combinations.
            gradients = np.linalg.svd(a.gradient)[0][:, : len(scale) - 1].T @ gradients
        bordered = np.hstack([gradients, np.array([[a.tangent], [b.tangent]]) / scale])
        return float(np.linalg.slogdet(bordered)[0].prod())


def coordinates_of(points: Sequence[ImplicitPoint]) -> Array:
    return np.array([point.y for point in points])
