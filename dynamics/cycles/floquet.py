"""Floquet multipliers and invasion rates of a periodic orbit, with a check of their accuracy."""

from dataclasses import dataclass

import numpy as np

from popc.dynamics.cycles.collocation import Orbit, local_matrices
from popc.dynamics.cycles.coordinates import LogSystem
from popc.dynamics.cycles.mesh import GAUSS, Mesh
from popc.dynamics.field import Array, Complex, Indices
from popc.dynamics.stability import Stability, speeds, verdict
from popc.dynamics.tolerances import DEEPEST, NEUTRAL, TINY

NOISE = 2e-7
"""A growth of less than this over one period is none."""
SWITCH_NOISE = 3e-2
"""The same where the Jacobian jumps, at a switch in the equations."""
LARGEST_DRIFT = 1e-3
"""The trivial multiplier must come out as 1 to within this."""
MOST_STEPS = 4000
RESOLUTION = 1e-13
"""A multiplier this far below the largest entry of the monodromy matrix is lost in rounding."""


@dataclass(frozen=True, eq=False)
class Floquet:
    logarithms: Complex
    """Of the multipliers, largest first, without the 1 of the flow and of each invariant."""
    reliable: bool
    invasions: Array
    """For each group in `Face.invaders`, the logarithm of its growth over one period."""
    noise: float = NOISE

    @property
    def multipliers(self) -> Complex:
        sizes, angles = np.exp(np.minimum(self.logarithms.real, DEEPEST)), self.logarithms.imag
        real = (angles == 0) | (np.abs(angles) == np.pi)
        return sizes * np.where(real, np.cos(angles), np.exp(1j * angles))

    @property
    def growths(self) -> Array:
        """Each is continuous along a branch, and changes sign only at a bifurcation."""
        residents = self.logarithms.real + (0.0 if self.reliable else np.nan)
        return np.clip(np.concatenate([residents, self.invasions]), -50, 50)

    @property
    def attracts(self) -> bool:
        """Within its face."""
        return bool((self.logarithms.real < -NEUTRAL / 10).all())

    @property
    def is_neutral(self) -> bool:
        """Whether it has a further multiplier of 1, as each of a family of cycles has."""
        return bool((np.abs(self.logarithms) < NEUTRAL).any())

    @property
    def stability(self) -> Stability:
        return verdict(np.where(np.abs(self.growths) <= self.noise, 0.0, self.growths))


@np.errstate(all="ignore")
def floquet(system: LogSystem, orbit: Orbit) -> Floquet:
    size = orbit.u.shape[-1]
    # Liouville's formula gives the product of the multipliers, however stiff the orbit is.
    volume = orbit.period * float(orbit.mesh.average(system.divergence(orbit.gauss, orbit.values)))
    invasions = np.array([_invasion(system, orbit, group) for group in system.face.invaders])
    invasions[np.abs(invasions) < NOISE] = 0
    smooth = system.face.field.smooth
    if size - len(system.kept) == 2 and smooth:
        return Floquet(np.array([volume], dtype=complex), True, invasions)

    mesh, complete = _fine_mesh(orbit, system.velocity(orbit.gauss, orbit.values)[1][..., :size])
    mesh = mesh if smooth else mesh.subdivided(np.full(len(mesh), 8))
    fine = system.velocity(orbit.at(mesh.within(GAUSS)), orbit.values)[1][..., :size]
    across, drift = _across(system, orbit, mesh, transfers(fine, orbit.period * mesh.widths))
    logarithms, largest = _log_eigenvalues(across)
    if len(logarithms) > 1 and logarithms[-1].real < largest + np.log(RESOLUTION) / 2:
        rest = logarithms[:-1].sum()
        logarithms[-1] = volume - rest.real + 1j * np.pi * (np.cos(rest.imag) < 0)
    logarithms[~np.isfinite(logarithms)] = -np.inf
    # With one or two multipliers only the largest has to be resolved.
    few = len(logarithms) <= 2
    resolved = few or (complete and largest < np.log(NEUTRAL / 10 / RESOLUTION))
    # A jump in the rates themselves bends the flow, which then fails the check.
    reliable = resolved and drift < (LARGEST_DRIFT if smooth else SWITCH_NOISE)
    return Floquet(logarithms, bool(reliable), invasions, NOISE if smooth else SWITCH_NOISE)


def transfers(jacobians: Array, durations: Array) -> Array:
    """The matrices that carry a solution of v' = J v across each interval."""
    size = jacobians.shape[-1]
    found = []
    for first in range(0, len(durations), batch := 1 + 50_000 // size**2):  # to bound the memory
        part = slice(first, first + batch)
        matrices = local_matrices(np.nan_to_num(jacobians[part]), durations[part])
        found.append(np.linalg.solve(matrices[..., size:], -matrices[..., :size])[:, -size:])
    return np.concatenate(found)


def invader_transfers(system: LogSystem, orbit: Orbit, species: Indices) -> tuple[Mesh, Array]:
    """How absent species grow when rare, over the intervals of a mesh that is fine enough."""
    mesh = _fine_mesh(orbit, _invader_block(system, orbit, orbit.gauss, species))[0]
    block = _invader_block(system, orbit, orbit.at(mesh.within(GAUSS)), species)
    return mesh, transfers(block, orbit.period * mesh.widths)


def _invader_block(system: LogSystem, orbit: Orbit, u: Array, species: Indices) -> Array:
    points = system.face.embed(system.with_values(u, orbit.values))
    return system.face.field.linearised(points)[1][..., species[:, None], species]


def _invasion(system: LogSystem, orbit: Orbit, group: Indices) -> float:
    """NaN if finer meshes do not agree on it, as when the invaders' rates have a pole."""
    mesh, last = orbit.mesh, np.nan
    tolerance = 5 * NOISE if system.face.field.smooth else LARGEST_DRIFT
    for _ in range(5):
        block = _invader_block(system, orbit, orbit.at(mesh.within(GAUSS)), group)
        total = float(mesh.average(block.sum(axis=(2, 3))))
        if abs(total - last) <= tolerance * mesh.average(np.abs(block).sum(axis=(2, 3))) < np.inf:
            if len(group) == 1:
                return orbit.period * total
            return float(_log_eigenvalues(invader_transfers(system, orbit, group)[1])[0][0].real)
        mesh, last = mesh.subdivided(np.full(len(mesh), 2)), total
    return np.nan


def _fine_mesh(orbit: Orbit, jacobians: Array) -> tuple[Mesh, bool]:
    """Collocation does not damp what is fast, so no interval may span many of its lifetimes."""
    parts = speeds(jacobians).max(axis=(1, 2)) * orbit.period * orbit.mesh.widths / 3
    thinning = max(1.0, parts.sum() * (1 + (jacobians.shape[-1] / 14) ** 3) / MOST_STEPS)
    return orbit.mesh.subdivided(np.floor(parts / thinning) + 1), thinning == 1


def _across(system: LogSystem, orbit: Orbit, mesh: Mesh, steps: Array) -> tuple[Array, float]:
    """The steps as maps of the directions across the flow, and how far they fail to carry it.

    The trivial multiplier is taken out of each step before they are multiplied, so it cannot
    mix with the others. That it comes out as 1 is the check.
    """
    u, size = orbit.at(mesh.edges[:-1]), orbit.u.shape[-1]
    flow = system.velocity(u, orbit.values)[0]
    normals = system.invariants(u, orbit.values)[1][..., :size]
    known = np.concatenate([flow[:, None], normals], axis=1).swapaxes(1, 2)
    bases = np.linalg.qr(np.nan_to_num(known), mode="complete")[0]
    moved = np.roll(bases, -1, axis=0).swapaxes(1, 2) @ steps @ bases
    along, leak = moved[:, 0, 0], np.abs(moved[:, 1:, 0]).max(axis=1)
    drift = abs(np.log(np.abs(along)).sum()) + (leak / np.abs(along)).max()
    return moved[:, known.shape[2] :, known.shape[2] :], float(drift)


def _log_eigenvalues(steps: Array) -> tuple[Complex, float]:
    """Of the product of the steps, and the logarithm of its largest entry. It never overflows."""
    scale = 0.0
    while len(steps) > 1:
        odd = steps[len(steps) // 2 * 2 :]
        steps = np.concatenate([steps[1::2] @ steps[:-1:2], odd])
        sizes = np.abs(steps).max(axis=(1, 2), initial=TINY)
        steps, scale = steps / sizes[:, None, None], scale + np.log(sizes).sum()
    eigenvalues = np.linalg.eigvals(np.nan_to_num(steps[0])).astype(complex)
    eigenvalues[np.abs(eigenvalues) < RESOLUTION] = 0
    logarithms = np.log(eigenvalues[np.argsort(-np.abs(eigenvalues), kind="stable")])
    return logarithms + scale, float(scale)
