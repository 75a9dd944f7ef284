"""Where eigenvalues cross the imaginary axis along a branch of equilibria.

The tests are the real parts of the eigenvalues, in order. Unlike determinants they see two
eigenvalues cross together, as symmetry makes them do, and a neutral saddle is nothing to them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from popc.dynamics.continuation.curves import Path
from popc.dynamics.continuation.implicit import ImplicitCurve, ImplicitPoint, coordinates_of
from popc.dynamics.continuation.zeros import Zero, in_order, merged, refined, zeros
from popc.dynamics.faces import Face
from popc.dynamics.field import Array
from popc.dynamics.stability import Spectrum, Stability, spectrum_at

TURN = -1
"""The last test is the parameter's part of the tangent, which changes sign where a path turns."""
SHORTEST_STEP, MOST_ADDED = 1e-9, 400
"""Where a test dips towards zero."""
JUMP = 0.01
"""A test that changes by this share of its largest value across its zero has jumped."""


@dataclass(frozen=True, eq=False)
class Crossing:
    point: ImplicitPoint
    spectrum: Spectrum
    test: int
    """A position in `Spectrum.growth_rates`, or TURN."""
    rising: bool
    """Whether the test rises along the path."""
    abrupt: bool
    """Whether it jumps across zero, at a switch or a pole in the equations."""

    @property
    def invader(self) -> int | None:
        group = self.test - self.spectrum.resident_count
        return group if self.test != TURN and group >= 0 else None

    @property
    def omega(self) -> float:
        return self.spectrum.frequency(self.test)


@dataclass(frozen=True, eq=False)
class TracedBranch:
    face: Face
    curve: ImplicitCurve
    path: Path[ImplicitPoint]
    samples: Array
    """The coordinates along the path, with the crossings among them."""
    stabilities: tuple[Stability | None, ...]
    """For each sample. None at a crossing."""
    crossings: tuple[Crossing, ...]

    def passes(self, y: Array) -> bool:
        return self.curve.passes_along(self.samples, y)


def with_crossings(
    face: Face, curve: ImplicitCurve, path: Path[ImplicitPoint], dimension: int = 0
) -> TracedBranch:
    """With `dimension` 1, the path is a curve of equilibria, and its stability is across it."""
    spectra: dict[ImplicitPoint, Spectrum] = {}

    def tests(points: Sequence[ImplicitPoint]) -> Array:
        found = spectrum_at(face, coordinates_of(points), dimension)
        slopes = np.array([p.slope if abs(p.slope) > p.slope_noise else 0.0 for p in points])
        if found.resident_count and not dimension:
            # Where a branch is upright an eigenvalue is zero, whatever rounding has made of it.
            found.noise[slopes == 0, np.abs(found.residents[slopes == 0]).argmin(axis=1)] = np.inf
        spectra.update((point, found[i]) for i, point in enumerate(points))
        slopes[[point.slope_noise >= 1 for point in points]] = np.nan
        return np.column_stack([found.growth_rates, slopes])

    def value(point: ImplicitPoint, test: int) -> float:
        if test == turn:
            return point.slope
        spectrum = spectra.get(point) or spectrum_at(face, point.y, dimension, noise=False)
        return float(spectrum.eigenvalues[spectrum.tests[test]].real)

    def crossing(zero: Zero[ImplicitPoint]) -> Crossing:
        column, sides = table[:, zero.test], np.abs([value(p, zero.test) for p in zero.sides])
        is_jump = not face.field.smooth and sides.sum() > JUMP * np.nanmax(np.abs(column))
        is_pole = sides.min() > 2 * np.abs(column[zero.after : zero.after + 2]).min() > 0
        test = TURN if zero.test == turn else zero.test
        return Crossing(zero.point, spectra[zero.point], test, zero.rising, is_jump or is_pole)

    points, table = refined(curve, path.points, tests, SHORTEST_STEP, MOST_ADDED)
    turn = table.shape[1] - 1
    found = [*zeros(curve, points, table, value), *_at_ends(curve, points, table)]
    found = in_order(curve, points, found)
    samples = merged(curve, points, found)
    if new := [p for p in [*dict(samples), *(z.point for z in found)] if p not in spectra]:
        tests(new)
    ys = coordinates_of([point for point, _ in samples])
    is_judged = np.array([not is_zero for _, is_zero in samples])
    # Right beside a turn, interpolation can put a point on the wrong side of a pitchfork.
    for y in (zero.point.y for zero in found if zero.test == turn):
        is_judged &= np.abs((ys - y) / curve.box.scale(y)).max(axis=1) > curve.resolution
    stabilities = (
        spectra[p].stability if j else None for (p, _), j in zip(samples, is_judged, strict=True)
    )
    return TracedBranch(face, curve, path, ys, tuple(stabilities), tuple(map(crossing, found)))


def _at_ends(
    curve: ImplicitCurve, points: Sequence[ImplicitPoint], table: Array
) -> Iterator[Zero[ImplicitPoint]]:
    """A test may be zero just at an end of the range."""
    limits, last = (curve.box.lower[-1], curve.box.upper[-1]), len(points) - 1
    for end, inner in ((0, 1), (last, last - 1)) if last else ():
        point = points[end]
        for test in np.flatnonzero((table[end] == 0) & (np.abs(table[inner]) > 0)).tolist():
            if point.y[-1] in limits:
                rising = bool(table[inner, test] * (inner - end) > 0)
                yield Zero(point, test, rising, min(end, inner), (point, point))
