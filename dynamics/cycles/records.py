"""From a computed orbit to the cycle that users see, in the model's own coordinates."""

import numpy as np

from popc.dynamics.bifurcation.records import Array, Cycle
from popc.dynamics.cycles.collocation import Orbit
from popc.dynamics.cycles.coordinates import DEEPEST, Chart
from popc.dynamics.cycles.floquet import Floquet
from popc.dynamics.stability import invasion_rates


def cycle_of(chart: Chart, orbit: Orbit, floquet: Floquet) -> Cycle:
    face, field = chart.face, chart.face.field

    def points(u: Array) -> Array:
        coordinates = chart.with_values(u, orbit.values)
        coordinates[..., : u.shape[-1]] *= ~(chart.logged & (u < -DEEPEST))
        return face.embed(coordinates)

    times = np.append(orbit.mesh.nodes, 1.0)
    path = points(np.vstack([*orbit.u, orbit.u[0, :1]]))
    return Cycle(
        species=field.names,
        present=face.names,
        period=orbit.period,
        t=orbit.period * times,
        y=path[:, : field.size].T,
        minimum=field.named(points(_extremes(orbit, -1))),
        mean=field.named(orbit.mesh.average(points(orbit.gauss))),
        maximum=field.named(points(_extremes(orbit, 1))),
        multipliers=tuple(map(complex, floquet.multipliers)),
        reliable=floquet.reliable,
        invasion_rates=invasion_rates(face, floquet.invasions / orbit.period),
        stability=floquet.stability,
        feasible=not (field.margins(path) < 0).any(),
    )


def _extremes(orbit: Orbit, sign: int) -> Array:
    """Each component's greatest or least value: near its best node, at the top of a parabola."""
    size = orbit.u.shape[-1]
    components = np.arange(size)
    nodes = orbit.mesh.nodes.ravel()
    nodes = np.concatenate([nodes[-1:] - 1, nodes, [1.0]])
    best = (sign * orbit.u).reshape(-1, size).argmax(axis=0)
    times = np.linspace(nodes[best], nodes[best + 2], 65)
    values = sign * orbit.at(times)[:, components, components]
    top = np.clip(values.argmax(axis=0), 1, len(times) - 2)
    before, middle, after = (values[top + shift, components] for shift in (-1, 0, 1))
    bend = np.maximum(2 * middle - before - after, np.abs(after - before) / 2) + 1e-300
    return sign * (middle + (after - before) ** 2 / (8 * bend))
