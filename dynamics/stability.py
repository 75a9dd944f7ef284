"""The eigenvalues of an equilibrium on a face, and the stability that they imply."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from popc.dynamics.bifurcation.records import Array
from popc.dynamics.faces import Face, Indices

NOISE = 1e-11
"""A real part below this share of the rates in play is zero."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """On a face the Jacobian is block-triangular, so each block has its own eigenvalues."""

    residents: NDArray[np.complex128]
    """By falling real part, without the zeros of conservation laws or along a continuum."""
    invasion_rates: Array
    """One for each group in `Face.invaders`."""
    noise: float

    @property
    def growth_rates(self) -> Array:
        """Each is continuous along a branch, and changes sign only at a bifurcation."""
        return np.concatenate([self.residents.real, self.invasion_rates])

    @property
    def stability(self) -> str:
        return stability_of(self.growth_rates, self.noise)


def stability_of(growth_rates: Array, noise: float) -> str:
    if (growth_rates > noise).any():
        return "unstable"
    if np.isnan(growth_rates).any():
        return "undefined"
    return "stable" if (growth_rates < -noise).all() else "marginal"


def spectrum_at(face: Face, coordinates: Array, dimension: int = 0) -> Spectrum:
    """With `dimension` 1 or more, the spectrum across a continuum of that dimension."""
    point = face.embed(coordinates)
    gradient = face.field.linearised(point)[1]
    block = resident_block(face, coordinates)[0]
    if np.isfinite(block).all():
        if dimension:
            block = _restricted(block.T, np.linalg.svd(block)[2][-dimension:])[0]
        residents = np.linalg.eigvals(block).astype(complex)
    else:
        residents = np.full(len(block) - dimension, np.nan, dtype=complex)
    residents = residents[np.argsort(-residents.real, kind="stable")]
    rates = np.array([_leading(gradient[group[:, None], group]) for group in face.invaders])
    sizes = np.abs(np.concatenate([residents, rates]))
    return Spectrum(residents, rates, NOISE * sizes[np.isfinite(sizes)].max(initial=0.0))


def resident_block(face: Face, coordinates: Array) -> tuple[Array, Array]:
    """The Jacobian of the present states where the conserved totals are kept, and its basis."""
    point = face.approach(coordinates)
    block = face.field.linearised(point)[1][face.present[:, None], face.present]
    if len(face.field.laws) and len(block):
        return _restricted(block, face.field.laws(point)[1][:, face.present])
    return block, np.eye(len(block))


def invasion_rates(face: Face, rates: Array) -> dict[str, float]:
    """By species, from the rates of the groups."""
    pairs = [(i, rate) for group, rate in zip(face.invaders, rates, strict=True) for i in group]
    return {face.field.names[i]: float(rate) + 0.0 for i, rate in sorted(pairs)}


def _leading(block: Array) -> float:
    if not np.isfinite(block).all():
        return np.nan
    return float(block[0, 0] if len(block) == 1 else np.linalg.eigvals(block).real.max())


def _restricted(matrix: Array, normals: Array) -> tuple[Array, Array]:
    """The map on the kernel of `normals`. Elimination, unlike rotation, mixes no units."""
    triangle, order = qr(normals, mode="r", pivoting=True, check_finite=False)
    pivots = np.abs(np.diag(triangle))
    rank = int((pivots > 1e-13 * pivots.max()).sum())
    free: Indices = order[rank:]
    basis = np.eye(len(matrix))[:, free]
    basis[order[:rank]] = -np.linalg.solve(triangle[:rank, :rank], triangle[:rank, rank:])
    return matrix[free] @ basis, basis
