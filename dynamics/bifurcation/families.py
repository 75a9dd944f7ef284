"""Curves of equilibria that persist along the parameter, and the zips that run along them.

Such a curve sweeps out a surface. A zip is a line on it: the points at which one growth rate
across the curve is zero. It is followed like a branch, with that rate as one more equation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from popc.dynamics.bifurcation.points import Special
from popc.dynamics.bifurcation.records import Array, Branch, EquilibriumCurves, Point
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.bifurcation.stretches import branch_of
from popc.dynamics.continuation.crossings import Survey, survey
from popc.dynamics.continuation.implicit import Curve, Path, follow
from popc.dynamics.equilibria import find_equilibria
from popc.dynamics.faces import Face
from popc.dynamics.stability import spectrum_at

SEGMENTS = 36
FAR = 30
"""An endless curve is followed to this multiple of the states that were found on it."""


@dataclass(frozen=True, eq=False)
class Sheet:
    face: Face
    family: EquilibriumCurves
    points: tuple[Point, ...]
    turning: tuple[Path, ...]
    """The segments that lose their stability as a whole, to oscillations."""


def follow_family(scan: Scan, face: Face, specials: Sequence[Special]) -> Sheet | None:
    seeds = _seeds(face, scan.seed_values(SEGMENTS))
    if not len(seeds):
        return None
    surface = _surface(scan, face, seeds)
    surveys = _segments(surface, face, seeds)
    zips: list[tuple[int, Path]] = []
    for test, guess in (*_from_edges(surface, face, specials), *_from_segments(surveys)):
        _add_zip(zips, surface, face, test, guess)
    upright = [(test, path) for test, path in zips if _is_upright(path)]
    moving = [(test, path) for test, path in zips if not _is_upright(path)]
    paths = [_zip_branch(scan, face, path) for _, path in moving]
    family = EquilibriumCurves(
        present=face.names,
        segments=tuple(branch_of(scan, face, s.path, s.points, s.stabilities) for s in surveys),
        zips=tuple(paths),
        turns=tuple(sorted(float(np.median(path.points[:, -1])) for _, path in upright)),
    )
    points = [
        point
        for (test, path), branch in zip(moving, paths, strict=True)
        for point in _zip_points(face, test, path, branch)
    ]
    turning = [path for test, path in upright if _omega(face, path.points[1], test)]
    return Sheet(face, family, tuple(points), tuple(turning))


def _seeds(face: Face, values: Array) -> Array:
    roots = find_equilibria(face, values[:, None], tries=16)
    return roots.coordinates[roots.dimensions == 1]


def _surface(scan: Scan, face: Face, seeds: Array) -> Curve:
    """The equations of the face, at a scale that suits segments: they are all but straight."""
    curve = scan.curve(face, list(face.embed(seeds)))
    extent = np.maximum(np.quantile(np.abs(seeds[:, :-1]), 0.75, axis=0), curve.frame.finest[:-1])
    frame = replace(
        curve.frame,
        lower=np.append(np.maximum(curve.frame.lower[:-1], -FAR * extent), scan.low),
        upper=np.append(FAR * extent, scan.high),
        gain=np.append(np.full(len(extent), 8.0), curve.frame.gain[-1]),
        finest=np.append(2 * extent, curve.frame.finest[-1]),
    )
    return replace(curve, frame=frame)


def _segments(surface: Curve, face: Face, seeds: Array) -> list[Survey]:
    def at_value(y: Array, value: float) -> tuple[Array, Array]:
        residual, gradient = face.equations(y)
        return np.append(residual, y[-1] - value), np.vstack([gradient, np.eye(len(y))[-1]])

    surveys: list[Survey] = []
    for seed in filter(surface.admits, seeds):
        if any(known.path.passes(seed) for known in surveys[-4:]):
            continue
        if path := follow(replace(surface, equations=partial(at_value, value=seed[-1])), seed):
            found = survey(face, path, dimension=1)
            found.points[:, -1] = seed[-1]
            surveys.append(found)
    return surveys


def _from_edges(
    surface: Curve, face: Face, specials: Sequence[Special]
) -> Iterator[tuple[int, Array]]:
    """A zip enters a segment at an end, where it is a bifurcation of a smaller face."""
    for special in specials:
        if special.face.members < face.members:
            y = special.face.embed(special.y)[face.columns]
            spectrum = spectrum_at(face, y, dimension=1)
            inside = np.where(y == 0, 1e-3 * surface.frame.finest, y)
            for test in np.flatnonzero(np.abs(spectrum.growth_rates) < 1e4 * spectrum.noise):
                yield int(test), np.append(inside[:-1], y[-1])


def _from_segments(surveys: Sequence[Survey]) -> Iterator[tuple[int, Array]]:
    """Stability may change along one segment, or from one segment to the next."""
    for found in surveys:
        yield from ((c.test, c.station.y) for c in found.crossings if c.test >= 0)
    middles = [found.points[len(found.points) // 2] for found in surveys]
    spectra = [spectrum_at(surveys[0].face, y, dimension=1) for y in middles]
    for (y, _), (here, there) in zip(pairwise(middles), pairwise(spectra), strict=True):
        changes = here.growth_rates * there.growth_rates < -here.noise * there.noise
        yield from ((int(test), y) for test in np.flatnonzero(changes))


def _add_zip(
    zips: list[tuple[int, Path]], surface: Curve, face: Face, test: int, guess: Array
) -> None:
    def equations(y: Array) -> tuple[Array, Array]:
        steps = 1e-7 * surface.frame.scale(y)
        nearby = np.vstack([y, y + np.diag(steps)])
        rates = np.array([spectrum_at(face, z, dimension=1).growth_rates[test] for z in nearby])
        residual, gradient = face.equations(y)
        return np.append(residual, rates[0]), np.vstack([gradient, (rates[1:] - rates[0]) / steps])

    curve = replace(surface, equations=equations)
    seed = curve.correct(guess)
    if seed is None or not curve.admits(seed) or any(path.passes(seed) for _, path in zips):
        return
    path = follow(curve, seed)
    if path and np.ptp(path.points / curve.frame.finest, axis=0).max() > 1e-6:
        zips.append((test, path))


def _is_upright(path: Path) -> bool:
    return bool(np.ptp(path.points[:, -1]) < 1e-9 * path.curve.frame.scale(path.points[0])[-1])


def _omega(face: Face, y: Array, test: int) -> float | None:
    spectrum = spectrum_at(face, y, dimension=1)
    omega = abs(spectrum.residents[test].imag) if test < len(spectrum.residents) else 0.0
    return float(omega) if omega > 1e4 * spectrum.noise else None


def _zip_branch(scan: Scan, face: Face, path: Path) -> Branch:
    return branch_of(scan, face, path, path.points, ["marginal"] * len(path.points))


def _zip_points(face: Face, test: int, path: Path, branch: Branch) -> Iterator[Point]:
    def point(y: Array, state: Array, event: str) -> Point:
        group = test - len(spectrum_at(face, y, dimension=1).residents)
        invaders = face.invaders[group] if group >= 0 else ()
        return Point(
            "zip",
            float(y[-1]),
            face.field.named(state),
            face.names,
            invaders=tuple(face.field.names[i] for i in invaders),
            omega=_omega(face, y, test),
            event=event,
        )

    for i, inward in (0, 1), (-1, -1):
        if branch.ends[i].reason in ("extinction", "assumption"):
            event = "starts" if inward * path.stations[i].tangent[-1] > 0 else "ends"
            yield point(path.points[i], branch.states[:, i], event)
    for a, b in pairwise(path.stations):
        if a.tangent[-1] * b.tangent[-1] < 0:
            y = path.curve.bracket(a, b, lambda station: station.tangent[-1])[1].y
            yield point(y, face.embed(y), "turns")
