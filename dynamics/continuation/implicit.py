"""Pseudo-arclength continuation of a curve that is given by equations.

Lengths and angles are measured in a scale that follows the point, so a step changes each
coordinate by a few per cent whatever its units. Equations may be redundant, as they are with a
conservation law or on a continuum: corrections are least-squares solutions.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from popc.dynamics.bifurcation.records import Array

LONGEST_STEP, SHORTEST_STEP = 0.02, 1e-10
CROSSING_STEP = 2e-5
"""Another curve is crossed only in a step this short, so a near miss is not taken for that."""
BRACKET = 2e-6
"""Interpolation over this length is good to its square. A shorter one would lose more than it
gains near a branch point, where the equations are singular."""
LEAST_COSINE = np.cos(0.15)
MAX_STEPS, MAX_TURNS = 3000, 20


@dataclass(frozen=True, eq=False)
class Frame:
    """The box in which a curve is followed, and the scale `gain * |y|` within its limits."""

    lower: Array
    upper: Array
    gain: Array
    finest: Array
    coarsest: Array

    def scale(self, y: Array) -> Array:
        return np.minimum(np.maximum(self.gain * np.abs(y), self.finest), self.coarsest)

    def distance(self, y: Array, other: Array) -> float:
        return _length((other - y) / self.scale(y))


@dataclass(frozen=True, eq=False)
class Station:
    y: Array
    tangent: Array
    gradient: Array
    """Of the equations, as `Curve.normalised` gives it."""

    def reversed(self) -> "Station":
        return replace(self, tangent=-self.tangent)


@dataclass(frozen=True, eq=False)
class Curve:
    equations: Callable[[Array], tuple[Array, Array]]
    margins: Callable[[Array], Array]
    """The curve is followed while these are not negative."""
    frame: Frame

    def admits(self, y: Array) -> bool:
        inside = ((self.frame.lower <= y) & (y <= self.frame.upper)).all()
        return bool(inside and not (self.margins(y) < 0).any())

    def normalised(self, y: Array, scale: Array) -> tuple[Array, Array] | None:
        """Residuals and gradient in scaled coordinates, with rows of length 1."""
        residual, gradient = self.equations(y)
        gradient = gradient * scale
        lengths = np.sqrt((gradient * gradient).sum(axis=1))
        if not np.isfinite(lengths.sum() + residual.sum()):
            return None
        lengths[lengths == 0] = 1
        return residual / lengths, gradient / lengths[:, None]

    def correct(self, guess: Array, direction: Array | None = None) -> Array | None:
        """The point of the curve that is reached at right angles to `direction`, or the nearest."""
        scale = self.frame.scale(guess)
        normal = np.zeros(len(guess)) if direction is None else _unit(direction / scale)
        cutoff = 1e-7 if direction is None else 1e-15
        y = guess
        for _ in range(12):
            if (linear := self.normalised(y, scale)) is None:
                return None
            residual, gradient = linear
            if not residual.any():
                return y
            system = np.concatenate([gradient, normal[None]])
            step = np.linalg.lstsq(system, np.append(residual, 0.0), rcond=cutoff)[0]
            y = y - scale * step
            if _length(step) < (1e-7 if _length(residual) < 1e-15 else 1e-10):
                return y if _length(residual) < 1e-9 else None
        return None

    def station(self, y: Array, direction: Array) -> Station | None:
        """With the tangent that points the way of `direction`."""
        scale = self.frame.scale(y)
        if (linear := self.normalised(y, scale)) is None:
            return None
        tangent = np.linalg.svd(linear[1])[2][-1]
        side = 1 if tangent @ (direction / scale) >= 0 else -1
        return Station(y, side * scale * tangent, linear[1])

    def advance(self, guess: Array, direction: Array) -> Station | None:
        y = self.correct(guess, direction)
        return None if y is None else self.station(y, direction)

    def between(self, a: Station, b: Station) -> Station | None:
        scale = self.frame.scale(a.y)
        bend = (_unit(a.tangent / scale) - _unit(b.tangent / scale)) * self.frame.distance(a.y, b.y)
        middle = self.advance((a.y + b.y) / 2 + scale * bend / 8, b.y - a.y)
        if middle is None or self.frame.distance(a.y, middle.y) > self.frame.distance(a.y, b.y):
            return None
        return middle

    def bracket(
        self, a: Station, b: Station, test: Callable[[Station], float]
    ) -> tuple[Station, Station, Station]:
        """A zero of a test that changes sign from `a` to `b`, between its two close neighbours."""
        positive = test(a) > 0
        while self.frame.distance(a.y, b.y) > BRACKET and (middle := self.between(a, b)):
            a, b = (middle, b) if (test(middle) > 0) == positive else (a, middle)

        def on_chord(share: float) -> Station:
            tangent = a.tangent + share * (b.tangent - a.tangent)
            return Station(a.y + share * (b.y - a.y), tangent, a.gradient)

        # A test has a kink where two eigenvalues change places, so one interpolation won't do.
        share = 0.0
        with suppress(ValueError):  # The test has no value somewhere, or is zero from the start.
            share = brentq(lambda s: test(on_chord(s)), 0.0, 1.0, xtol=1e-6, disp=False)
        return a, on_chord(share), b


@dataclass(frozen=True, eq=False)
class Path:
    curve: Curve
    stations: tuple[Station, ...]
    reasons: tuple[str, str]
    """Why each end stops: `box`, `assumption`, `closed`, `switch`, `stalled` or `steps`."""

    @cached_property
    def points(self) -> Array:
        return np.array([station.y for station in self.stations])

    def passes(self, y: Array) -> bool:
        return _passes(self.curve, self.points, y)


def follow(curve: Curve, seed: Array) -> Path | None:
    """The whole curve through a point, starting with the end at the lower parameter."""
    start = curve.station(seed, np.eye(len(seed))[-1])
    if start is None:
        return None
    ahead, last = _march(curve, start)
    behind, first = ([start], last) if last == "closed" else _march(curve, start.reversed())
    stations = [*(station.reversed() for station in behind[:0:-1]), *ahead]
    if stations[0].y[-1] > stations[-1].y[-1]:
        return Path(curve, tuple(station.reversed() for station in stations[::-1]), (last, first))
    return Path(curve, tuple(stations), (first, last))


def steps_at_dips(tests: Array) -> list[int]:
    """The steps beside each sample at which a column comes suspiciously close to zero."""
    before, value, after = tests[:-2], tests[1:-1], tests[2:]
    size = np.abs(value)
    dips = (before * value > 0) & (after * value > 0)
    dips &= size <= np.minimum(np.abs(before), np.abs(after))
    dips &= 1.5 * size < np.maximum(np.abs(before), np.abs(after))
    return sorted({int(i) + side for i in np.flatnonzero(dips.any(axis=1)) for side in (0, 1)})


def _march(curve: Curve, start: Station) -> tuple[list[Station], str]:
    stations, length, turns = [start], LONGEST_STEP / 8, 0
    while len(stations) < MAX_STEPS and turns < MAX_TURNS:
        here = stations[-1]
        there, lands = _step(curve, here, length)
        if there is None:
            length /= 2
            if length < SHORTEST_STEP:
                turned = _round_corner(curve, here)
                if turned is None:
                    return stations, "switch" if _jumps(curve, here) else "stalled"
                stations.extend(turned)
                length = CROSSING_STEP
        elif (curve.margins(there.y) < 0).any():
            edge = curve.bracket(here, there, lambda station: curve.margins(station.y).min())[1]
            return [*stations, edge], "assumption"
        elif len(stations) > 3 and _passes(curve, np.array([here.y, there.y]), start.y):
            return [*stations, start], "closed"
        elif lands:
            return [*stations, there], "box"
        else:
            stations.append(there)
            slopes = [s.tangent[-1] / curve.frame.scale(s.y)[-1] for s in (here, there)]
            turns += slopes[0] * slopes[1] < -1e-16
            length = min(1.6 * length, LONGEST_STEP)
    return stations, "steps"


def _step(curve: Curve, here: Station, length: float) -> tuple[Station | None, bool]:
    """The next station, if the step is a safe one, and whether it is on a wall of the box."""
    frame = curve.frame
    move = length * here.tangent / _length(here.tangent / frame.scale(here.y))
    guess, direction = here.y + move, here.tangent
    allowed = np.clip(guess, frame.lower, frame.upper)
    outside = np.flatnonzero((allowed != guess) & (np.abs(move) > 1e-13 * length * frame.finest))
    if len(outside):
        shares = (allowed - here.y)[outside] / move[outside]
        wall = outside[shares.argmin()]
        guess = here.y + shares.min() * move
        guess[wall] = allowed[wall]
        direction = np.eye(len(guess))[wall] * move[wall]
    y = curve.correct(guess, direction)
    if y is None or frame.distance(guess, y) > 0.2 * length:
        return None, False
    if len(outside):
        y[wall] = allowed[wall]
    if frame.distance(y, np.clip(y, frame.lower, frame.upper)) > 1e-9:
        return None, False
    there = curve.station(y, here.tangent)
    if there is None or _cosine(frame, here, there) < LEAST_COSINE:
        return None, False
    if length > CROSSING_STEP and not len(outside) and _orientation(curve, here, there) < 0:
        return None, False
    return there, len(outside) > 0


def _cosine(frame: Frame, a: Station, b: Station) -> float:
    scale = frame.scale(a.y)
    return float(_unit(a.tangent / scale) @ _unit(b.tangent / scale))


def _orientation(curve: Curve, a: Station, b: Station) -> float:
    """The bordered determinant changes sign across a branch point, or by a jump between curves."""
    scale = curve.frame.scale(a.y)
    gradients = np.array([a.gradient, b.gradient])
    if len(a.gradient) >= len(scale):  # Of redundant equations, keep independent combinations.
        gradients = np.linalg.svd(a.gradient)[0][:, : len(scale) - 1].T @ gradients
    bordered = np.hstack([gradients, np.array([[a.tangent], [b.tangent]]) / scale])
    return float(np.linalg.slogdet(bordered)[0].prod())


def _just_beyond(curve: Curve, here: Station) -> Array:
    return here.y + 100 * SHORTEST_STEP * here.tangent


def _round_corner(curve: Curve, here: Station) -> Sequence[Station] | None:
    """At a kink of the equations the curve goes on along the tangent of the other side."""
    beyond = curve.station(_just_beyond(curve, here), here.tangent)
    if beyond is None or _cosine(curve.frame, here, beyond) > 1 - 1e-8:
        return None
    turned = replace(beyond, y=here.y)
    for corner in turned, turned.reversed():
        guess = here.y + CROSSING_STEP * corner.tangent
        there = curve.advance(guess, corner.tangent)
        if there and curve.frame.distance(guess, there.y) < CROSSING_STEP / 10:
            return corner, there
    return None


def _jumps(curve: Curve, here: Station) -> bool:
    linear = curve.normalised(_just_beyond(curve, here), curve.frame.scale(here.y))
    return linear is not None and _length(linear[0]) > 1e-6


def _passes(curve: Curve, polyline: Array, y: Array) -> bool:
    """Whether the curve, and not just a close neighbour, runs through y along this polyline."""
    scale = curve.frame.scale(y)
    corners = (polyline - y) / scale
    if (np.abs(corners).max(axis=1) < 1e-8).any():
        return True
    chords = np.diff(corners, axis=0)
    squares = (chords * chords).sum(axis=1) + 1e-300
    shares = -(corners[:-1] * chords).sum(axis=1) / squares
    feet = corners[:-1] + shares[:, None] * chords
    near = (np.abs(shares - 0.5) < 0.55) & ((feet * feet).sum(axis=1) < 0.01 * squares + 1e-16)
    for i in np.flatnonzero(near):
        on_curve = curve.correct(y + scale * feet[i], scale * chords[i])
        if on_curve is not None and curve.frame.distance(y, on_curve) < 1e-6:
            return True
    return False


def _length(vector: Array) -> float:
    return float(np.sqrt(vector @ vector))


def _unit(vector: Array) -> Array:
    return vector / _length(vector)
