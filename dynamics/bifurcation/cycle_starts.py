"""The first cycle of a branch: near a Hopf point, or near a bifurcation of other cycles."""

from dataclasses import replace

import numpy as np

from popc.dynamics.bifurcation.cycle_curve import RAREST, SMALLEST_SWING, March, Stop
from popc.dynamics.bifurcation.hopf import critical_mode
from popc.dynamics.bifurcation.records import Array, Mask
from popc.dynamics.cycles.collocation import Orbit, fixed_values
from popc.dynamics.cycles.coordinates import Chart, chart_of
from popc.dynamics.cycles.floquet import invader_transfers, transfers
from popc.dynamics.cycles.mesh import FEWEST_INTERVALS, GAUSS, Mesh


def from_hopf(march: March, y: Array, omega: float) -> Stop | None:
    chart, mesh = march.chart, Mesh.even(FEWEST_INTERVALS)
    mode = critical_mode(chart.face, y, 1j * omega) / np.where(chart.logged, y[:-1], chart.units)
    wave = (np.exp(2j * np.pi * mesh.nodes)[..., None] * mode).real / (2 * np.abs(mode).max())
    centre = np.broadcast_to(chart.coordinates(y[:-1]), wave.shape)
    return _departure(march, Orbit(mesh, centre, np.log(2 * np.pi / omega), y[-1:]), wave)


def from_multiplier(march: March, orbit: Orbit, multiplier: int, side: int = 1) -> Stop | None:
    """Along the eigenfunction of the multiplier 1, or that of -1 on the orbit run twice."""
    chart, size = march.chart, orbit.u.shape[-1]
    mesh = orbit.mesh.subdivided(np.full(len(orbit.mesh), 6))
    jacobians = chart.velocity(orbit.at(mesh.within(GAUSS)), orbit.values)[1][..., :size]
    carriers = [np.eye(size)]
    for step in transfers(jacobians, orbit.period * mesh.widths):
        carriers.append(step @ carriers[-1])
    # The flow has the multiplier 1 too, and an invariant does. Neither is the way out.
    start = orbit.u[0, 0]
    excluded = [chart.velocity(start, orbit.values)[0]] if multiplier == 1 else []
    excluded += list(chart.levels(start, orbit.values)[1][:, :size])
    rows = [row / np.linalg.norm(row) for row in excluded]
    vector = np.linalg.svd(np.vstack([carriers[-1] - multiplier * np.eye(size), *rows]))[2][-1]
    shape = _interpolated(mesh, np.array(carriers) @ vector, orbit.mesh)
    shape *= side * min(1.0, orbit.swing.max()) / np.abs(shape).max()
    if multiplier == -1:
        u = np.vstack([orbit.u, orbit.u])
        orbit = Orbit(orbit.mesh.twice(), u, orbit.log_period + np.log(2), orbit.values)
        shape = np.vstack([shape, -shape])
    return _departure(march, orbit, 5 * shape)


def from_halving(march: March, orbit: Orbit) -> Stop | None:
    """The cycle that an all but even one runs through twice."""
    mesh = orbit.mesh.first_half()
    half = Orbit(mesh, orbit.at(mesh.nodes / 2), orbit.log_period - np.log(2), orbit.values)
    return march.first(half, fixed_values(half))


def from_invasion(march: March, orbit: Orbit, group: int) -> tuple[March, Stop | None]:
    """Into the larger face, with the invaders rare and swinging as they do when rare."""
    chart, scan = march.chart, march.scan
    face = scan.faces.holding([*chart.face.members, *chart.face.invaders[group]])
    new = ~np.isin(face.present, chart.face.present)
    mesh, steps = invader_transfers(chart, orbit, face.present[new])
    densities = np.isin(face.present[new], chart.face.invaders[group]).astype(float)
    for _ in range(8):
        path = [densities / densities.max()]
        for step in steps:
            path.append(np.maximum(step @ path[-1], 1e-300))
        densities = path[-1]
    shape = _interpolated(mesh, np.log(np.array(path) + 1e-300), orbit.mesh)

    units, u = np.ones(len(new)), np.empty((*orbit.mesh.nodes.shape, len(new)))
    units[~new], u[..., ~new], u[..., new] = chart.units, orbit.u, shape - shape.max()
    larger = March(scan, chart_of(face, units))
    guess = replace(orbit, u=u)
    rise = Orbit(orbit.mesh, np.broadcast_to(new * 1.0, u.shape), 0.0, np.zeros(1))
    return larger, larger.first(guess.moved(rise, _rarity(larger.chart, guess, new)), rise)


def _rarity(chart: Chart, orbit: Orbit, new: Mask) -> float:
    """The log density at which invaders, which peak at 1 in the orbit, barely disturb anyone."""
    trace = np.log(chart.face.field.magnitudes[chart.face.present][new].max()) - 20
    gradient = chart.velocity(orbit.gauss + trace * new, orbit.values)[1][..., :-1]
    impact = orbit.period * np.abs(gradient[..., new].sum(axis=-1)).max()
    return trace + min(np.log(RAREST * min(1.0, orbit.swing.max()) / (impact + 1e-300)), 25.0)


def _departure(march: March, origin: Orbit, shape: Array) -> Stop | None:
    """A small way along the shape: so small that the parameter has hardly moved."""
    normal = Orbit(origin.mesh, shape, 0.0, np.zeros(1))
    frame = march.scan.frame
    for size in SMALLEST_SWING * np.array([1, 0.1, 0.01, 0.001]):
        stop = march.first(origin.moved(normal, size), normal)
        if stop and frame.distance(origin.values, stop.orbit.values) < 1e-4:
            return stop
    return None


def _interpolated(mesh: Mesh, at_edges: Array, target: Mesh) -> Array:
    return np.stack([np.interp(target.nodes, mesh.edges, column) for column in at_edges.T], axis=-1)
