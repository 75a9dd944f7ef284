"""Curves of equilibria that persist along the parameter, and the zips that run along them.

Such a curve sweeps out a surface; the curve at one value is a *segment*. A *zip* is a line on the
surface, where one growth rate across the curve is zero. It is followed like a branch, with that
rate as one more equation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from popc.dynamics.bifurcation.branches import branch_of
from popc.dynamics.bifurcation.crossings import Bifurcation, TracedBranch, with_crossings
from popc.dynamics.bifurcation.records import Branch, EquilibriumCurves, Point
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.continuation.implicit import ImplicitCurve, coordinates_of
from popc.dynamics.continuation.zeros import locate
from popc.dynamics.faces import Face
from popc.dynamics.field import Array
from popc.dynamics.search import find_equilibria
from popc.dynamics.stability import Stability, spectrum_at
from popc.dynamics.tolerances import RANK, SAME_STATE

SEGMENTS = 36
FAR = 30
"""An endless curve is followed to this multiple of the states that were found on it."""
INSIDE = 1e-3
"""A guess for a zip has this much of the species that an end of a segment lacks."""
DIFFERENCE = 1e-7
"""The step with which a growth rate is differentiated."""


@dataclass(frozen=True, eq=False)
class TracedFamily:
    record: EquilibriumCurves
    points: tuple[Point, ...]
    turning: tuple[TracedBranch, ...]
    """The segments that lose their stability as a whole, to oscillations."""


def follow_family(scan: Scan, face: Face, on_edges: Sequence[Bifurcation]) -> TracedFamily | None:
    found = find_equilibria(face, scan.seed_values(SEGMENTS)[:, None], tries=16)[0]
    if not len(seeds := found.coordinates[found.dimensions == 1]):
        return None
    surface = _surface(scan, face, seeds)
    segments = _segments(surface, face, seeds)
    zips: dict[TracedBranch, int] = {}
    for test, guess in (*_from_edges(surface, face, on_edges), *_from_segments(face, segments)):
        if traced := _zip_through(surface, face, test, guess, list(zips)):
            zips[traced] = test
    upright = [z for z in zips if np.ptp(z.samples[:, -1]) < RANK * scan.scale(z.samples[0, -1])]
    moving = {z: branch_of(scan, z) for z in zips if z not in upright}
    record = EquilibriumCurves(
        present=face.names,
        segments=tuple(branch_of(scan, segment) for segment in segments),
        zips=tuple(moving.values()),
        turns=tuple(sorted(float(np.median(z.samples[:, -1])) for z in upright)),
    )
    points = [point for z, branch in moving.items() for point in _zip_points(z, zips[z], branch)]
    turning = [z for z in upright if spectrum_at(face, z.samples[1], 1).frequency(zips[z])]
    return TracedFamily(record, tuple(points), tuple(turning))


def _surface(scan: Scan, face: Face, seeds: Array) -> ImplicitCurve:
    """The equations of the face, at a scale that suits segments: they are all but straight."""
    curve = scan.curve(face, list(face.embed(seeds)))
    extent = np.maximum(np.quantile(np.abs(seeds[:, :-1]), 0.75, axis=0), curve.box.finest[:-1])
    box = replace(
        curve.box,
        lower=np.append(np.maximum(curve.box.lower[:-1], -FAR * extent), scan.low),
        upper=np.append(FAR * extent, scan.high),
        gain=np.append(np.full(len(extent), 8.0), curve.box.gain[-1]),
        finest=np.append(2 * extent, curve.box.finest[-1]),
    )
    return replace(curve, box=box)


def _segments(surface: ImplicitCurve, face: Face, seeds: Array) -> list[TracedBranch]:
    def at_value(y: Array, value: float) -> tuple[Array, Array]:
        residual, gradient = face.equations(y)
        return np.append(residual, y[-1] - value), np.vstack([gradient, np.eye(len(y))[-1]])

    segments: list[TracedBranch] = []
    for seed in filter(surface.admits, seeds):
        curve = replace(surface, equations=partial(at_value, value=seed[-1]))
        if not any(known.passes(seed) for known in segments[-4:]) and (path := curve.through(seed)):
            segments.append(with_crossings(face, curve, path, dimension=1))
            segments[-1].samples[:, -1] = seed[-1]
    return segments


def _from_edges(
    surface: ImplicitCurve, face: Face, bifurcations: Sequence[Bifurcation]
) -> Iterator[tuple[int, Array]]:
    """A zip enters a segment at an end, where it is a bifurcation of a smaller face."""
    for found in bifurcations:
        if found.face.members < face.members:
            y = found.face.embed(found.y)[face.columns]
            inside = np.append(np.where(y == 0, INSIDE * surface.box.finest, y)[:-1], y[-1])
            for test in np.flatnonzero(spectrum_at(face, y, 1).is_critical):
                yield int(test), inside


def _from_segments(face: Face, segments: Sequence[TracedBranch]) -> Iterator[tuple[int, Array]]:
    """Stability may change along one segment, or from one segment to the next."""
    for segment in segments:
        yield from ((c.test, c.point.y) for c in segment.crossings if c.test >= 0)
    if segments:
        middles = np.array([segment.samples[len(segment.samples) // 2] for segment in segments])
        signs = np.sign(spectrum_at(face, middles, 1).growth_rates)
        yield from ((int(test), middles[i]) for i, test in np.argwhere(signs[1:] * signs[:-1] < 0))


def _zip_through(
    surface: ImplicitCurve, face: Face, test: int, guess: Array, known: Sequence[TracedBranch]
) -> TracedBranch | None:
    def equations(y: Array) -> tuple[Array, Array]:
        steps = DIFFERENCE * surface.box.scale(y)
        nearby = np.vstack([y, y + np.diag(steps)])
        rates = spectrum_at(face, nearby, 1, noise=False).growth_rates[:, test]
        residual, gradient = face.equations(y)
        return np.append(residual, rates[0]), np.vstack([gradient, (rates[1:] - rates[0]) / steps])

    curve = replace(surface, equations=equations)
    seed = curve.correct(guess)
    if seed is None or not curve.admits(seed) or any(other.passes(seed) for other in known):
        return None
    if (path := curve.through(seed)) is None:
        return None
    samples = coordinates_of(path.points)
    if np.ptp(samples / curve.box.finest, axis=0).max() <= SAME_STATE:
        return None
    return TracedBranch(face, curve, path, samples, (Stability.MARGINAL,) * len(samples), ())


def _zip_points(traced: TracedBranch, test: int, branch: Branch) -> Iterator[Point]:
    face, points = traced.face, traced.path.points

    def point(y: Array, state: Array, event: str) -> Point:
        spectrum = spectrum_at(face, y, 1)
        return Point(
            "zip",
            float(y[-1]),
            face.field.named(state),
            face.names,
            invaders=face.invader_names(test - spectrum.resident_count),
            omega=spectrum.frequency(test) or None,
            event=event,
        )

    for i, inward in (0, 1), (-1, -1):
        if branch.ends[i].reason in ("extinction", "assumption"):
            event = "starts" if inward * points[i].slope > 0 else "ends"
            yield point(points[i].y, branch.states[:, i], event)
    for a, b in pairwise(points):
        if a.slope * b.slope < 0:
            y = locate(traced.curve, a, b, lambda point: point.slope)[1].y
            yield point(y, face.embed(y), "turns")
