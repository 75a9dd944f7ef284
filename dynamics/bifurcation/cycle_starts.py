"""The first cycle of a branch: near a Hopf point, or near a bifurcation of other cycles."""

from dataclasses import replace

import numpy as np

from popc.dynamics.bifurcation.cycle_curve import RAREST, SMALLEST_SWING, CycleCurve, CyclePoint
from popc.dynamics.bifurcation.hopf import critical_mode
from popc.dynamics.cycles.collocation import Orbit, fixed_values
from popc.dynamics.cycles.coordinates import LogSystem, log_system
from popc.dynamics.cycles.floquet import invader_transfers, transfers
from popc.dynamics.cycles.mesh import FEWEST_INTERVALS, GAUSS, Mesh
from popc.dynamics.field import Array, Mask
from popc.dynamics.tolerances import SAME_POINT, TINY


def from_hopf(curve: CycleCurve, y: Array, omega: float) -> CyclePoint | None:
    system, mesh = curve.system, Mesh.even(FEWEST_INTERVALS)
    mode = critical_mode(system.face, y, 1j * omega) / np.where(system.logged, y[:-1], system.units)
    wave = (np.exp(2j * np.pi * mesh.nodes)[..., None] * mode).real / (2 * np.abs(mode).max())
    centre = np.broadcast_to(system.coordinates(y[:-1]), wave.shape)
    return _departure(curve, Orbit(mesh, centre, np.log(2 * np.pi / omega), y[-1:]), wave)


def from_multiplier(
    curve: CycleCurve, orbit: Orbit, multiplier: int, side: int = 1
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
    return _departure(curve, orbit, 5 * shape)


def from_halving(curve: CycleCurve, orbit: Orbit) -> CyclePoint | None:
    """The cycle that an all but even one runs through twice."""
    mesh = orbit.mesh.first_half()
    half = Orbit(mesh, orbit.at(mesh.nodes / 2), orbit.log_period - np.log(2), orbit.values)
    return curve.first(half, fixed_values(half))


def from_invasion(
    curve: CycleCurve, orbit: Orbit, group: int
) -> tuple[CycleCurve, CyclePoint | None]:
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
    return larger, larger.first(guess + rise * _rarity(larger.system, guess, new), rise)


def _rarity(system: LogSystem, orbit: Orbit, new: Mask) -> float:
    """The log density at which invaders, which peak at 1 in the orbit, barely disturb anyone."""
    trace = np.log(system.face.field.magnitudes[system.face.present][new].max()) - 20
    gradient = system.velocity(orbit.gauss + trace * new, orbit.values)[1][..., :-1]
    impact = orbit.period * np.abs(gradient[..., new].sum(axis=-1)).max()
    return trace + min(np.log(RAREST * min(1.0, orbit.swing.max()) / (impact + TINY)), 25.0)


def _departure(curve: CycleCurve, origin: Orbit, shape: Array) -> CyclePoint | None:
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
