"""Where eigenvalues cross the imaginary axis along a branch, and the bifurcations that this makes.

The tests are the real parts of the eigenvalues, in order. Unlike determinants they see two
eigenvalues cross together, as symmetry makes them do, and a neutral saddle is nothing to them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from popc.dynamics.bifurcation.hopf import normal_form
from popc.dynamics.bifurcation.records import Point
from popc.dynamics.continuation.curves import Path
from popc.dynamics.continuation.implicit import ImplicitCurve, ImplicitPoint, coordinates_of
from popc.dynamics.continuation.zeros import Zero, in_order, merged, refined, zeros
from popc.dynamics.faces import Face
from popc.dynamics.field import Array
from popc.dynamics.stability import Spectrum, Stability, spectrum_at
from popc.dynamics.tolerances import RANK, SAME_POINT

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
        return self.curve.passes(self.samples, y)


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
        spectrum = spectra[zero.point]
        is_jump |= zero.test != turn and bool(np.isnan(spectrum.growth_rates[zero.test]))
        return Crossing(zero.point, spectrum, test, zero.rising, is_jump or is_pole)

    def loses_verdict(*step: ImplicitPoint) -> bool:
        """No test changes sign where a stretch begins in which the eigenvalues say nothing."""
        return any(sum(spectra[point].stability is kind for point in step) == 1 for kind in silent)

    # Only a switch can hold an eigenvalue at zero for just a part of a branch.
    silent = [Stability.UNDEFINED, *([] if face.field.smooth else [Stability.MARGINAL])]
    points, table = refined(curve, path.points, tests, SHORTEST_STEP, MOST_ADDED, loses_verdict)
    turn = table.shape[1] - 1
    found = [*zeros(curve, points, table, value), *_at_ends(curve, points, table)]
    found = in_order(curve, points, found)
    samples = merged(curve, points, found)
    if new := [p for p in [*dict(samples), *(z.point for z in found)] if p not in spectra]:
        tests(new)
    ys = coordinates_of([point for point, _ in samples])
    # Right beside a turn, interpolation can put a point on the wrong side of a pitchfork. Such
    # points are left out, so that a stretch ends at the turn. The ends stay, without a verdict.
    is_clear = np.ones(len(ys), dtype=bool)
    for y in (zero.point.y for zero in found if zero.test == turn):
        is_clear &= (np.abs(ys - y) >= curve.resolution * curve.box.scale(y)).any(axis=1)
    kept = {
        i: spectra[point].stability if is_clear[i] and not is_zero else None
        for i, (point, is_zero) in enumerate(samples)
        if is_clear[i] or is_zero or i in (0, len(ys) - 1)
    }
    crossings = tuple(map(crossing, found))
    return TracedBranch(face, curve, path, ys[list(kept)], tuple(kept.values()), crossings)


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


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """With what it takes to switch branches there. The type `abrupt` is a jump in stability."""

    point: Point
    face: Face
    crossings: tuple[Crossing, ...]

    @property
    def y(self) -> Array:
        return self.crossings[0].point.y


def bifurcations(branch: TracedBranch) -> Iterator[Bifurcation]:
    for group in _coinciding(branch):
        turns = [c for c in group if c.test == TURN]
        invasions = [c for c in group if c.invader is not None and not c.abrupt]
        residents = [c for c in group if c.test != TURN and c.invader is None]
        pairs = [c for c in residents if c.omega and not c.abrupt]
        real = [c for c in residents if not c.omega and not c.abrupt]
        if invasions:
            yield _transcritical(branch.face, invasions)
        if _net(pairs):
            yield _hopf(branch, pairs[0])
        # A path also turns at a pitchfork, but there the determinant keeps its sign.
        if _net(turns) and _net(residents) % 2:
            yield _named("fold", branch.face, turns)
        elif _net(turns) or _net(real):
            yield _named("branch", branch.face, real if _net(real) else turns)
        elif jumps := [c for c in group if c.abrupt and c.test != TURN]:
            yield _named("abrupt", branch.face, jumps)


def _net(crossings: Sequence[Crossing]) -> int:
    """Where two eigenvalues change places at zero, their crossings cancel."""
    return sum(1 if crossing.rising else -1 for crossing in crossings)


def _coinciding(branch: TracedBranch) -> list[list[Crossing]]:
    """The crossings that belong to one point.

    A test that crosses twice was clear of its noise in between, so that makes two points. Only
    where the path also turns, as at a pitchfork, are its points themselves too rough to tell.
    """
    distance, groups = branch.curve.distance, list[list[Crossing]]()
    turns = [c.point.y for c in branch.crossings if c.test == TURN]
    for crossing in branch.crossings:
        y, last = crossing.point.y, groups[-1] if groups else []
        repeats = any(c.test == crossing.test for c in last)
        is_apart = repeats and all(distance(turn, y) > SAME_POINT for turn in turns)
        near = RANK if crossing.invader is not None else SAME_POINT
        if last and distance(last[0].point.y, y) < near and not is_apart:
            last.append(crossing)
        else:
            groups.append([crossing])
    return groups


def _named(kind: str, face: Face, crossings: Sequence[Crossing], **more: Any) -> Bifurcation:
    y = crossings[0].point.y
    point = Point(kind, float(y[-1]) + 0.0, face.field.named(face.embed(y)), face.names, **more)
    return Bifurcation(point, face, tuple(crossings))


def _transcritical(face: Face, crossings: Sequence[Crossing]) -> Bifurcation:
    sides = {c.rising == (c.point.slope > 0) for c in crossings}
    invades = "either" if len(sides) > 1 else "above" if True in sides else "below"
    groups = {name for c in crossings for name in face.invader_names(c.invader or 0)}
    names = tuple(name for name in face.field.names if name in groups)
    return _named("transcritical", face, crossings, invaders=names, invades=invades)


def _hopf(branch: TracedBranch, crossing: Crossing) -> Bifurcation:
    face, y, omega = branch.face, crossing.point.y, crossing.omega
    l1, criticality = normal_form(face, y, omega, branch.curve.box.scale(y)[:-1])
    rates = face.by_species(crossing.spectrum.invasion_rates)
    details = {"omega": omega, "l1": l1, "criticality": criticality, "invasion_rates": rates}
    return _named("hopf", face, [crossing], **details)
