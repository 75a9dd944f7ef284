"""A cycle as users see it, in the model's own coordinates, and its making from an orbit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from popc.dynamics.cycles.collocation import Orbit
from popc.dynamics.cycles.coordinates import LogSystem
from popc.dynamics.cycles.floquet import Floquet
from popc.dynamics.field import Array
from popc.dynamics.tolerances import DEEPEST, TINY
from popc.runtime.errors import InputError

State = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Cycle:
    """A periodic orbit: `y` at the times `t`, from 0 to the period."""

    species: tuple[str, ...] = field(repr=False)
    present: tuple[str, ...]
    period: float
    t: Array = field(repr=False)
    y: Array = field(repr=False)
    minimum: State
    mean: State
    maximum: State
    multipliers: tuple[complex, ...]
    """Floquet multipliers of the present species, largest first, without the trivial 1."""
    reliable: bool
    """Whether the multipliers passed their check. If not, stability is `undefined`."""
    invasion_rates: State
    stability: str
    feasible: bool
    """Whether it keeps to the spec's assumptions throughout."""

    def __getitem__(self, name: str) -> Array:
        return self.y[row_of(self.species, name)]


def row_of(species: Sequence[str], name: str) -> int:
    if name not in species:
        raise InputError(f"there is no species `{name}`; the model has {', '.join(species)}")
    return species.index(name)


def cycle_of(system: LogSystem, orbit: Orbit, floquet: Floquet) -> Cycle:
    face, named = system.face, system.face.field.named

    def points(u: Array) -> Array:
        coordinates = system.with_values(u, orbit.values)
        coordinates[..., : u.shape[-1]] *= ~(system.logged & (u < -DEEPEST))
        return face.embed(coordinates)

    times = np.append(orbit.mesh.nodes, 1.0)
    path = points(np.vstack([*orbit.u, orbit.u[0, :1]]))
    return Cycle(
        species=face.field.names,
        present=face.names,
        period=orbit.period,
        t=orbit.period * times,
        y=path[:, : face.field.size].T,
        minimum=named(points(_extremes(orbit, -1))),
        mean=named(orbit.mesh.average(points(orbit.gauss))),
        maximum=named(points(_extremes(orbit, 1))),
        multipliers=tuple(map(complex, floquet.multipliers)),
        reliable=floquet.reliable,
        invasion_rates=face.by_species(floquet.invasions / orbit.period),
        stability=floquet.stability.value,
        feasible=bool(face.field.admits(path).all()),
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
    bend = np.maximum(2 * middle - before - after, np.abs(after - before) / 2) + TINY
    return sign * (middle + (after - before) ** 2 / (8 * bend))
