"""The first Lyapunov coefficient of a Hopf point, from exact second and third derivatives."""

from collections import Counter
from dataclasses import dataclass
from itertools import permutations
from weakref import WeakKeyDictionary

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy.linalg import eig

from popc.compiler.analysis.fields.formulas import Formulas, derivative
from popc.dynamics.bifurcation.records import Array
from popc.dynamics.faces import Face
from popc.dynamics.stability import resident_block

Vector = NDArray[np.complex128]


@dataclass(frozen=True)
class NormalForm:
    l1: float | None
    """None where further eigenvalues lie on the imaginary axis, so that it means nothing."""
    criticality: str


class _Derivatives:
    """The second and third derivatives of the present states' rates that are not zero."""

    def __init__(self, face: Face) -> None:
        equations = face.field.equations
        states = [equations.states[i] for i in face.present]
        layer: dict[tuple[int, ...], sympy.Expr] = {
            (row,): equations.rhs[i] for row, i in enumerate(face.present)
        }
        entries = {}
        for order in 1, 2, 3:
            layer = {
                (*key, j): slope
                for key, expr in layer.items()
                for j in range(key[-1] if order > 1 else 0, len(states))
                if (slope := derivative(expr, states[j])) != 0
            }
            entries.update(layer if order > 1 else {})
        self._keys = list(entries)
        self._formulas = Formulas(list(entries.values()), face.field.symbols)

    def form(self, point: Array, *vectors: Vector) -> Vector:
        """B(u, v) or C(u, v, w)."""
        sums: Counter[int] = Counter()
        for (row, *by), value in zip(self._keys, self._formulas(point), strict=True):
            if len(by) == len(vectors):
                for order in set(permutations(by)):
                    sums[row] += value * np.prod(
                        [v[j] for v, j in zip(vectors, order, strict=True)]
                    )
        return np.array([sums[row] for row in range(len(vectors[0]))], dtype=complex)


_derivatives: WeakKeyDictionary[Face, _Derivatives] = WeakKeyDictionary()


def critical_mode(face: Face, coordinates: Array, eigenvalue: complex) -> Vector:
    """The eigenvector of the nearest eigenvalue, over the present states."""
    block, basis = resident_block(face, coordinates)
    eigenvalues, vectors = np.linalg.eig(block)
    mode: Vector = basis @ vectors[:, np.abs(eigenvalues - eigenvalue).argmin()]
    return mode / np.linalg.norm(mode)


def normal_form(face: Face, coordinates: Array, omega: float, scale: Array) -> NormalForm:
    """With <q, q> = <p, q> = 1, A q = i omega q and A' p = -i omega p,

    l1 = Re <p, C(q, q, q*) - 2 B(q, A^-1 B(q, q*)) + B(q*, (2 i omega - A)^-1 B(q, q))> / 2 omega.

    The face and the level of the conserved totals are invariant, so the centre manifold lies in
    them, and the zero eigenvalues across them take no part.
    """
    block, basis = resident_block(face, coordinates)
    eigenvalues, left, right = eig(block, left=True)
    if (np.abs(eigenvalues.real) < 1e-8 * np.maximum(np.abs(eigenvalues), omega)).sum() > 2:
        return NormalForm(None, "degenerate")
    critical = np.abs(eigenvalues - 1j * omega).argmin()
    length = np.linalg.norm(basis @ right[:, critical])
    q = basis @ right[:, critical] / length
    p = left[:, critical] * length / np.vdot(right[:, critical], left[:, critical])

    if face not in _derivatives:
        _derivatives[face] = _Derivatives(face)
    point, within = face.approach(coordinates), np.linalg.pinv(basis)

    def form(*vectors: Vector) -> Vector:
        return within @ _derivatives[face].form(point, *vectors)

    shift = basis @ np.linalg.solve(block, form(q, q.conj()))
    overtone = basis @ np.linalg.solve(2j * omega * np.eye(len(block)) - block, form(q, q))
    parts = form(q, q, q.conj()), -2 * form(q, shift), form(q.conj(), overtone)
    terms = np.array([np.vdot(p, part) for part in parts]) / (2 * omega)
    l1 = float(terms.sum().real)
    if not np.isfinite(l1):
        return NormalForm(None, "degenerate")
    # Zero is what is left when the terms cancel, or what stays small over the size of the states.
    if abs(l1) <= 1e-8 * np.abs(terms).sum() + 1e-12 * (np.abs(q) / scale).max() ** 2:
        return NormalForm(0.0, "degenerate")
    return NormalForm(l1, "supercritical" if l1 < 0 else "subcritical")
