"""The first cycle of a branch: near a Hopf point, or near a bifurcation of other cycles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from popc.dynamics.bifurcation.crossings import Bifurcation, TracedBranch
from popc.dynamics.bifurcation.cycle_curve import (
    RAREST,
    SMALLEST_SWING,
    CycleCurve,
    CyclePoint,
)
from popc.dynamics.bifurcation.families import TracedFamily
from popc.dynamics.bifurcation.hopf import critical_mode
from popc.dynamics.bifurcation.records import End
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.continuation.zeros import locate
from popc.dynamics.cycles.collocation import Orbit, fixed_values
from popc.dynamics.cycles.coordinates import LogSystem, log_system
from popc.dynamics.cycles.detection import NearbyCycle
from popc.dynamics.cycles.floquet import invader_transfers, transfers
from popc.dynamics.cycles.mesh import FEWEST_INTERVALS, GAUSS, Mesh
from popc.dynamics.faces import Face
from popc.dynamics.field import Array, Mask
from popc.dynamics.stability import spectrum_at
from popc.dynamics.tolerances import SAME_POINT, TINY

LEVELS = 0.25, 0.5, 0.75
"""The shares of a segment through which levels of a first integral are taken."""


@dataclass(frozen=True, eq=False)
class CycleStart:
    curve: CycleCurve
    point: CyclePoint | None
    """None if no first cycle could be solved for."""
    origin: End | None = None
    """The bifurcation that the branch leaves. With none, it is followed both ways."""
    doublings: int = 0


def from_hopf_points(
    scan: Scan, bifurcations: Sequence[Bifurcation], families: Sequence[TracedFamily]
) -> Iterator[CycleStart]:
    for found in sorted(bifurcations, key=lambda b: (b.face.size, b.point.value)):
        if found.point.omega is not None:
            yield _from_hopf(scan, found.face, found.y, found.point.omega)
    for segment in (segment for family in families for segment in family.turning):
        yield from _on_levels(scan, segment)


def _on_levels(scan: Scan, segment: TracedBranch) -> Iterator[CycleStart]:
    """Each level of a first integral cuts the segment in a Hopf point. The start's comes first."""
    face, samples = segment.face, segment.samples
    integrals = partial(face.field.first_integrals, face.present)
    heights = integrals(face.embed(samples))[0]
    if not heights.size:
        return
    steps = np.linalg.norm(np.diff(samples, axis=0) / (np.abs(samples).max(axis=0) + TINY), axis=1)
    along = np.append(0, np.cumsum(steps))
    spaced = [samples[np.searchsorted(along, share * along[-1])] for share in LEVELS]
    levels = [(y, y) for y in spaced]
    start = face.field.start_points(samples[0, -1:])[face.columns]
    height = integrals(face.embed(start))[0][-1]
    for i in np.flatnonzero(np.diff(np.sign(heights[:, -1] - height)) ** 2 == 4)[:1]:
        a, b = segment.path.points[i : i + 2]
        zero = locate(segment.curve, a, b, lambda p: integrals(face.embed(p.y))[0][-1] - height)[1]
        levels.insert(0, (zero.y, start))
    for y, level in levels:
        residents = spectrum_at(face, y, 1).residents
        omega = abs(residents[np.abs(residents.real).argmin()].imag)
        yield _from_hopf(scan, face, y, omega, face.embed(level)[:-1])


def _from_hopf(
    scan: Scan, face: Face, y: Array, omega: float, level: Array | None = None
) -> CycleStart:
    system = log_system(face, np.maximum(np.abs(y[:-1]), face.magnitudes), level)
    curve, mesh = CycleCurve(scan, system), Mesh.even(FEWEST_INTERVALS)
    mode = critical_mode(face, y, 1j * omega) / np.where(system.logged, y[:-1], system.units)
    wave = (np.exp(2j * np.pi * mesh.nodes)[..., None] * mode).real / (2 * np.abs(mode).max())
    centre = np.broadcast_to(system.coordinates(y[:-1]), wave.shape)
    first = _beside(curve, Orbit(mesh, centre, np.log(2 * np.pi / omega), y[-1:]), wave)
    return CycleStart(curve, first, End("hopf", float(y[-1])))


def from_multiplier(
    curve: CycleCurve, orbit: Orbit, multiplier: int, side: int
) -> CyclePoint | None:
    """Along the eigenfunction of the multiplier 1, or that of -1 on the orbit run twice."""
    system, size = curve.system, orbit.u.shape[-1]
    mesh = orbit.mesh.subdivided(np.full(len(orbit.mesh), 6))
    jacobians = system.velocity(orbit.at(mesh.within(GAUSS)), orbit.values)[1][..., :size]
    carriers = [np.eye(size)]
    for step in transfers(jacobians, orbit.period * mesh.widths):
        carriers.append(step @ carriers[-1])
    # The flow has the multiplier 1 too, and an invariant does. Neither is the way out.
    start = orbit.u[0, 0]
    excluded = [system.velocity(start, orbit.values)[0]] if multiplier == 1 else []
    excluded += list(system.invariants(start, orbit.values)[1][:, :size])
    rows = [row / np.linalg.norm(row) for row in excluded]
    vector = np.linalg.svd(np.vstack([carriers[-1] - multiplier * np.eye(size), *rows]))[2][-1]
    shape = _interpolated(mesh, np.array(carriers) @ vector, orbit.mesh)
    shape *= side * min(1.0, orbit.swing.max()) / np.abs(shape).max()
    if multiplier == -1:
        u = np.vstack([orbit.u, orbit.u])
        orbit = Orbit(orbit.mesh.twice(), u, orbit.log_period + np.log(2), orbit.values)
        shape = np.vstack([shape, -shape])
    return _beside(curve, orbit, 5 * shape)


def from_run(scan: Scan, found: NearbyCycle) -> CycleStart:
    curve = CycleCurve(scan, found.system)
    return CycleStart(curve, curve.first(found.orbit, fixed_values(found.orbit)))


def from_halving(curve: CycleCurve, orbit: Orbit) -> CycleStart:
    """The cycle that an all but even one runs through twice."""
    mesh = orbit.mesh.first_half()
    half = Orbit(mesh, orbit.at(mesh.nodes / 2), orbit.log_period - np.log(2), orbit.values)
    return CycleStart(curve, curve.first(half, fixed_values(half)))


def from_invasion(curve: CycleCurve, orbit: Orbit, group: int) -> CycleStart:
    """Into the larger face, with the invaders rare and swinging as they do when rare."""
    system, scan = curve.system, curve.scan
    face = scan.faces.holding([*system.face.members, *system.face.invaders[group]])
    new = ~np.isin(face.present, system.face.present)
    mesh, steps = invader_transfers(system, orbit, face.present[new])
    densities = np.isin(face.present[new], system.face.invaders[group]).astype(float)
    for _ in range(8):
        path = [densities / densities.max()]
        for step in steps:
            path.append(np.maximum(step @ path[-1], TINY))
        densities = path[-1]
    shape = _interpolated(mesh, np.log(np.array(path) + TINY), orbit.mesh)

    units, u = np.ones(len(new)), np.empty((*orbit.mesh.nodes.shape, len(new)))
    units[~new], u[..., ~new], u[..., new] = system.units, orbit.u, shape - shape.max()
    larger = CycleCurve(scan, log_system(face, units))
    guess = replace(orbit, u=u)
    rise = Orbit(orbit.mesh, np.broadcast_to(new * 1.0, u.shape), 0.0, np.zeros(1))
    first = larger.first(guess + rise * _rarity(larger.system, guess, new), rise)
    return CycleStart(larger, first, End("extinction", float(orbit.values[0])))


def _rarity(system: LogSystem, orbit: Orbit, new: Mask) -> float:
    """The log density at which invaders, which peak at 1 in the orbit, barely disturb anyone."""
    trace = np.log(system.face.field.magnitudes[system.face.present][new].max()) - 20
    gradient = system.velocity(orbit.gauss + trace * new, orbit.values)[1][..., :-1]
    impact = orbit.period * np.abs(gradient[..., new].sum(axis=-1)).max()
    return trace + min(np.log(RAREST * min(1.0, orbit.swing.max()) / (impact + TINY)), 25.0)


def _beside(curve: CycleCurve, origin: Orbit, shape: Array) -> CyclePoint | None:
    """A small way along the shape: so small that the parameter has hardly moved."""
    normal = Orbit(origin.mesh, shape, 0.0, np.zeros(1))
    value = float(origin.values[0])
    for size in SMALLEST_SWING * np.array([1, 0.1, 0.01, 0.001]):
        first = curve.first(origin + normal * size, normal)
        if first and abs(first.value - value) < 10 * SAME_POINT * curve.scan.scale(value):
            return first
    return None


def _interpolated(mesh: Mesh, at_edges: Array, target: Mesh) -> Array:
    return np.stack([np.interp(target.nodes, mesh.edges, column) for column in at_edges.T], axis=-1)
