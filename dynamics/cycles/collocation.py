"""Periodic orbits by orthogonal collocation: u' = T F(u, p) holds at each interval's Gauss points.

The unknowns are the nodes, log T and the parameters. With an invariant H the equations are not
independent, so the flow gains a term mu grad H, whose mu is zero on every periodic orbit.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from popc.dynamics.cycles.coordinates import LogSystem
from popc.dynamics.cycles.kinks import kink_times
from popc.dynamics.cycles.mesh import DEGREE, SLOPES, VALUES, Mesh, closed
from popc.dynamics.field import Array, Indices
from popc.dynamics.newton import newton
from popc.dynamics.tolerances import TINY

CONVERGED, WILD_STEP = 1e-7, 2.0
"""Newton's method ends with a step below the first, as a share of the swing, and fails above."""
SAME_LOOP = 1e-4
"""Two loops that differ by less than this share of their swing are one."""
NEARLY_EVEN = 0.03
"""Below this `unevenness`, the two halves of an orbit get the same mesh."""


@dataclass(frozen=True, eq=False)
class Orbit:
    """A periodic function with its period and parameters, or a change of all three."""

    mesh: Mesh
    u: Array
    log_period: float
    values: Array

    @property
    def period(self) -> float:
        return float(np.exp(self.log_period))

    @cached_property
    def gauss(self) -> Array:
        return VALUES @ closed(self.u)

    @cached_property
    def mean(self) -> Array:
        return self.mesh.average(self.gauss)

    @cached_property
    def swing(self) -> Array:
        return np.ptp(self.u, axis=(0, 1))

    @cached_property
    def mismatch(self) -> "Orbit":
        """How the two halves of the period differ."""
        return Orbit(self.mesh, self.u - self.at(self.mesh.nodes + 0.5), 0.0, 0 * self.values)

    @cached_property
    def unevenness(self) -> float:
        """About 1 for a simple loop, and 0 for a cycle that is run twice."""
        return float(np.abs(self.mismatch.u).max() / (self.swing.max() + TINY))

    @property
    def repeats(self) -> bool:
        """Whether it is a shorter cycle that is run several times."""
        shifted = (self.at(self.mesh.nodes + 1 / count) for count in (2, 3, 5, 7, 11, 13))
        return any(np.abs(u - self.u).max() < SAME_LOOP * self.swing.max() for u in shifted)

    def remeshed(self, tolerance: float, most: int) -> "Orbit":
        mesh = self.mesh.adapted(self.u, tolerance, most)
        # Halves with unlike meshes would break up the pitchfork that a period doubling is.
        return self.on(mesh.first_half().twice() if self.unevenness < NEARLY_EVEN else mesh)

    def at(self, times: Array) -> Array:
        return self.mesh.evaluate(self.u, times)

    def on(self, mesh: Mesh) -> "Orbit":
        return self if mesh is self.mesh else replace(self, mesh=mesh, u=self.at(mesh.nodes))

    def __add__(self, other: "Orbit") -> "Orbit":
        u = self.u + other.on(self.mesh).u
        return Orbit(self.mesh, u, self.log_period + other.log_period, self.values + other.values)

    def __sub__(self, other: "Orbit") -> "Orbit":
        return self + other * -1.0

    def __mul__(self, factor: float) -> "Orbit":
        return Orbit(self.mesh, self.u * factor, self.log_period * factor, self.values * factor)

    def flat(self) -> Array:
        return np.concatenate([self.u.ravel(), [self.log_period], self.values])

    def like(self, flat: Array) -> "Orbit":
        """The orbit on this mesh whose `flat` that is."""
        count = self.u.size
        return Orbit(self.mesh, flat[:count].reshape(self.u.shape), flat[count], flat[count + 1 :])

    def dot(self, other: "Orbit") -> float:
        states = self.mesh.average(self.gauss * other.on(self.mesh).gauss).sum()
        return float(states + self.log_period * other.log_period + self.values @ other.values)


def fixed_values(orbit: Orbit) -> Orbit:
    """The normal that keeps the parameter where it is."""
    return Orbit(orbit.mesh, np.zeros_like(orbit.u), 0.0, np.ones_like(orbit.values))


def solve(
    system: LogSystem, guess: Orbit, normal: Orbit, steps: int = 8
) -> tuple[Orbit, Orbit] | None:
    """The orbit that differs from the guess at right angles to `normal`, and the tangent there."""
    normal, size, tangents = normal.on(guess.mesh), max(guess.swing.max(), TINY), []

    def correction(flat: Array, _: Indices) -> tuple[Array, Array]:
        try:
            step, tangent = _linearised(system, guess.like(flat[0]), guess, normal)
        except (np.linalg.LinAlgError, RuntimeError):  # Both mean a singular matrix.
            return 0 * flat, np.array([np.inf])
        tangents.append(tangent)
        length = max(np.sqrt(guess.mesh.average(step.gauss**2).max()) / size, abs(step.log_period))
        return step.flat()[None], np.array([length if length < WILD_STEP else np.inf])

    flat, converged = newton(correction, guess.flat()[None], steps, CONVERGED, contracting=True)
    return (guess.like(flat[0]), tangents[-1]) if converged[0] else None


def resolved(
    system: LogSystem, guess: Orbit, normal: Orbit, tolerance: float, most: int
) -> tuple[Orbit, Orbit] | None:
    """Solve, and adapt the mesh and solve again until the error is small or cannot be made so."""
    found = solve(system, guess, normal, steps=15)
    for _ in range(5):
        if found is None:
            break
        orbit, mesh = found[0], found[0].mesh
        kinks = kink_times(system, mesh, orbit.u, orbit.values)
        is_aligned = (np.abs(kinks[:, None] - mesh.edges).min(axis=1) < tolerance).all()
        if is_aligned and mesh.error(orbit.u).max() < 3 * tolerance:
            break
        mesh = orbit.remeshed(tolerance, most).mesh if is_aligned else mesh
        found = solve(system, orbit.on(mesh.with_edges(kinks)), normal)
    return found


def local_matrices(jacobians: Array, durations: Array) -> Array:
    """The collocation equations of v' = J v on each interval, by its DEGREE + 1 nodes."""
    count, size = len(durations), jacobians.shape[-1]
    scaled = jacobians * durations[:, None, None, None]
    matrices = SLOPES[:, None, :, None] * np.eye(size)[:, None, :] - (
        scaled[:, :, :, None, :] * VALUES[:, None, :, None]
    )
    return matrices.reshape(count, DEGREE * size, (DEGREE + 1) * size)


def _linearised(
    system: LogSystem, orbit: Orbit, guess: Orbit, normal: Orbit
) -> tuple[Orbit, Orbit]:
    """Newton's step, and the tangent of the branch, by condensation of the inner nodes."""
    inner = _condensed(system, orbit)
    by_nodes, by_scalars, excess = _conditions(system, orbit, guess, normal)
    count, size = len(orbit.mesh), orbit.u.shape[-1]
    scalars = inner.shape[-1] - size - 1

    # Put the inner nodes into the conditions. What is left joins each edge to the next.
    reduced = np.einsum("cjl,jlk->cjk", by_nodes[:, :, size:], inner)
    by_edges = (by_nodes[:, :, :size] + reduced[:, :, :size]).reshape(scalars, -1)
    border = np.hstack([by_edges, by_scalars + reduced[:, :, size:-1].sum(axis=1)])
    sides = np.zeros((count * size + scalars, 2))
    sides[:-scalars, 0] = inner[:, -size:, -1].ravel()
    sides[-scalars:, 0] = -excess - reduced[:, :, -1].sum(axis=1)
    sides[-1, 1] = 1
    weights = 1 / np.abs(border).max(axis=1)
    sides[-scalars:] *= weights[:, None]
    solutions = _solve_cyclic(inner[:, -size:, :-1], border * weights[:, None], sides)

    def expanded(solution: Array, constant: float) -> Orbit:
        edges, rest = solution[:-scalars].reshape(count, size), solution[-scalars:]
        known = np.hstack([edges, np.tile([*rest, constant], (count, 1))])
        nodes = np.hstack([edges, (inner[:, :-size] @ known[..., None])[..., 0]])
        return Orbit(
            orbit.mesh, nodes.reshape(orbit.u.shape), rest[0], rest[1:][: len(orbit.values)]
        )

    return expanded(solutions[:, 0], 1.0), expanded(solutions[:, 1], 0.0)


def _condensed(system: LogSystem, orbit: Orbit) -> Array:
    """For each interval, the change of its later nodes by (first node, log T, p, mu, 1)."""
    count, size = len(orbit.mesh), orbit.u.shape[-1]
    durations = orbit.period * orbit.mesh.widths
    velocity, gradient = system.velocity(orbit.gauss, orbit.values)
    matrices = local_matrices(gradient[..., :size], durations)
    unfolding = system.invariants(orbit.gauss, orbit.values)[1][..., :size].swapaxes(-1, -2)
    forcing = np.concatenate([velocity[..., None], gradient[..., size:], unfolding], axis=-1)
    forcing *= durations[:, None, None, None]
    defect = forcing[..., 0] - SLOPES @ closed(orbit.u)
    sides = np.concatenate([forcing, defect[..., None]], axis=-1).reshape(count, DEGREE * size, -1)
    return np.linalg.solve(matrices[..., size:], np.dstack([-matrices[..., :size], sides]))


def _conditions(
    system: LogSystem, orbit: Orbit, guess: Orbit, normal: Orbit
) -> tuple[Array, Array, Array]:
    """The phase, the invariants and the normal: their slopes by nodes and scalars, and values."""
    mesh, size, varied = orbit.mesh, orbit.u.shape[-1], len(orbit.values)
    excess, gradient = system.invariants(orbit.u[0, 0], orbit.values)
    total = 1 + len(excess) + varied
    by_nodes = np.zeros((total, len(mesh), DEGREE + 1, size))
    by_scalars = np.zeros((total, total))
    # The phase is that at which the orbit is closest to the guess.
    speed = SLOPES @ closed(guess.u) / mesh.widths[:, None, None]
    by_nodes[0] = VALUES.T @ (mesh.weights[..., None] * speed)
    by_nodes[1 : 1 + len(excess), 0, 0] = gradient[:, :size]
    by_scalars[1 : 1 + len(excess), 1 : 1 + varied] = gradient[:, size:]
    residuals = [np.vdot(by_nodes[0], closed(orbit.u - guess.u)), *excess]
    if varied:
        by_nodes[-1] = VALUES.T @ (mesh.weights[..., None] * normal.gauss)
        by_scalars[-1, : 1 + varied] = normal.log_period, *normal.values
        by_scalars[-varied:-1, 2 : 1 + varied] = np.eye(varied - 1)  # Only the first may move.
        residuals += [0.0] * (varied - 1)
        residuals.append(normal.dot(orbit - guess))
    return by_nodes.reshape(total, len(mesh), -1), by_scalars, np.array(residuals)


def _solve_cyclic(blocks: Array, border: Array, sides: Array) -> Array:
    """Solve v[j + 1] - blocks[j] @ (v[j], scalars) = sides[j], with the rows of `border` below."""
    count, size, width = blocks.shape
    length, total = count * size, len(sides)
    own = np.arange(length).reshape(count, 1, size)
    shared = np.broadcast_to(np.arange(length, total), (count, 1, width - size))
    columns = np.broadcast_to(np.dstack([own, shared]), blocks.shape)
    steps = np.arange(length)
    rows = [np.repeat(steps, width), steps, np.repeat(np.arange(length, total), total)]
    places = [columns.ravel(), (steps + size) % length, np.tile(np.arange(total), len(border))]
    entries = np.concatenate([-blocks.ravel(), np.ones(length), border.ravel()])
    matrix = csc_array((entries, (np.concatenate(rows), np.concatenate(places))), (total, total))
    return splu(matrix).solve(sides)
