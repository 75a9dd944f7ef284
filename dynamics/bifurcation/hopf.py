"""The first Lyapunov coefficient of a Hopf point, from exact second and third derivatives."""

import numpy as np
from scipy.linalg import eig

from popc.dynamics.faces import Face
from popc.dynamics.field import Array, Complex
from popc.dynamics.stability import resident_block
from popc.dynamics.tolerances import ROUNDING

ON_THE_AXIS = 1e-8
"""A real part, or a sum, below this share of its scale is zero at a Hopf point that was located."""


def critical_mode(face: Face, coordinates: Array, eigenvalue: complex) -> Complex:
    """The eigenvector of the nearest eigenvalue, over the present states."""
    block, basis = resident_block(face, coordinates)
    eigenvalues, vectors = np.linalg.eig(block)
    mode: Complex = basis @ vectors[:, np.abs(eigenvalues - eigenvalue).argmin()]
    return mode / np.linalg.norm(mode)


def normal_form(
    face: Face, coordinates: Array, omega: float, scale: Array
) -> tuple[float | None, str]:
    """l1 and the criticality. l1 is None where further eigenvalues lie on the imaginary axis.

    With <q, q> = <p, q> = 1, A q = i omega q and A' p = -i omega p, Kuznetsov's formula is

    l1 = Re <p, C(q, q, q*) - 2 B(q, A^-1 B(q, q*)) + B(q*, (2 i omega - A)^-1 B(q, q))> / 2 omega.

    The face and the level of the conserved totals are invariant, so the centre manifold lies in
    them, and the zero eigenvalues across them take no part.
    """
    block, basis = resident_block(face, coordinates)
    eigenvalues, left, right = eig(block, left=True)
    if (np.abs(eigenvalues.real) < ON_THE_AXIS * np.maximum(np.abs(eigenvalues), omega)).sum() > 2:
        return None, "degenerate"
    critical = np.abs(eigenvalues - 1j * omega).argmin()
    length = np.linalg.norm(basis @ right[:, critical])
    q = basis @ right[:, critical] / length
    p = left[:, critical] * length / np.vdot(right[:, critical], left[:, critical])
    # Each vector of the basis has a state in which it is 1 and the others are 0.
    free = ((basis == 1) & (np.count_nonzero(basis, axis=1) == 1)[:, None]).argmax(axis=0)

    def form(*vectors: Complex) -> Complex:
        return face.field.multilinear(face.present, face.approach(coordinates), *vectors)[free]

    shift = basis @ np.linalg.solve(block, form(q, q.conj()))
    overtone = basis @ np.linalg.solve(2j * omega * np.eye(len(block)) - block, form(q, q))
    parts = form(q, q, q.conj()), -2 * form(q, shift), form(q.conj(), overtone)
    terms = np.array([np.vdot(p, part) for part in parts]) / (2 * omega)
    l1 = float(terms.sum().real)
    if not np.isfinite(l1):
        return None, "degenerate"
    # Zero is what is left when the terms cancel, or what stays small over the size of the states.
    noise = ON_THE_AXIS * np.abs(terms).sum() + 10 * ROUNDING * (np.abs(q) / scale).max() ** 2
    if abs(l1) <= noise:
        return 0.0, "degenerate"
    return l1, "supercritical" if l1 < 0 else "subcritical"
