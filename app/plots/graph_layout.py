"""Graph layout by stress minimisation: distances on the page follow those in the graph."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.csgraph import shortest_path

from popc.dynamics.field import Array


class Edge(NamedTuple):
    first: int
    second: int
    label: float
    """The width of the words beside the line."""


GAP = 0.45
"""The visible length of a line, in inches like every size here."""
MARGIN = 0.14
"""The least space around a box."""


def layout(sizes: Array, edges: Sequence[Edge]) -> Array:
    """The centres of boxes of the given widths and heights. The same graph gets the same ones."""
    if len(sizes) == 1:
        return np.zeros((1, 2))
    ideal = _ideal_distances(sizes, edges)
    reach = (sizes[:, None] + sizes[None]) / 2 + 2 * MARGIN
    for a, b, label in edges:
        reach[a, b] = reach[b, a] = (sizes[a] + sizes[b]) / 2 + (max(GAP, label + 0.3), GAP)
    random = np.random.default_rng(0)
    tries = max(2, min(12, 240 // len(sizes)))
    candidates = [
        _minimise_stress(random.normal(size=sizes.shape) * ideal.mean(), ideal, reach)
        for _ in range(tries)
    ]
    best, _ = min(candidates, key=lambda found: found[1] + _crossings(found[0], sizes, edges))
    # Diagrams read from the top left, so the first box goes there.
    return best * np.where((best[0] - best.mean(axis=0)) * (1, -1) > 0, -1, 1)


def _ideal_distances(sizes: Array, edges: Sequence[Edge]) -> Array:
    radii = 0.3 * sizes[:, 0] + 0.2 * sizes[:, 1]
    lengths = np.zeros((len(sizes), len(sizes)))
    for a, b, _ in edges:
        lengths[a, b] = radii[a] + radii[b] + GAP
    distances: Array = shortest_path(lengths, directed=False)
    apart = np.isinf(distances)
    distances[apart] = distances[~apart].max() + 2 * radii.max()
    # In a plane, a path of several lines is shorter than their sum.
    return distances * 0.9


def _minimise_stress(start: Array, ideal: Array, reach: Array) -> tuple[Array, float]:
    """Minimise the stress, make the long side horizontal, then push overlapping boxes apart."""

    def descend(centres: Array, crowding: float) -> tuple[Array, float]:
        found = minimize(
            _energy,
            centres.ravel(),
            args=(ideal, reach, crowding),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": 150, "ftol": 1e-7},
        )
        return found.x.reshape(-1, 2), float(found.fun)

    centres, _ = descend(start, 0)
    centres -= centres.mean(axis=0)
    return descend(centres @ np.linalg.svd(centres, full_matrices=False)[2].T, 40)


def _energy(flat: Array, ideal: Array, reach: Array, crowding: float) -> tuple[float, Array]:
    centres = flat.reshape(-1, 2)
    offsets = centres[:, None] - centres[None]
    others = 1 - np.eye(len(centres))
    distances = np.hypot(offsets[..., 0], offsets[..., 1]) + 1e-9
    strain = others * (distances / (ideal + 1e-9) - 1)
    slope = (strain / (distances * (ideal + 1e-9)))[..., None] * offsets
    # Two boxes are clear of each other outside a rounded rectangle: a ball of the 4-norm.
    scaled = offsets / reach
    cubes = scaled * scaled * scaled
    norm = np.sum(cubes * scaled, axis=-1) ** 0.25 + 1e-9
    overlap = others * np.maximum(1 - norm, 0)
    slope -= crowding * (overlap / norm**3)[..., None] * cubes / reach
    energy = np.sum(strain**2) + crowding * np.sum(overlap**2)
    return float(energy) / 2, 2 * slope.sum(axis=1).ravel()


def _crossings(centres: Array, sizes: Array, edges: Sequence[Edge]) -> float:
    """A penalty for lines that cross, and a higher one for lines that run under a box."""
    if not edges:
        return 0
    ends = np.array([edge[:2] for edge in edges], dtype=int)
    first, second = centres[ends[:, 0]], centres[ends[:, 1]]
    along = second - first

    def side(points: Array) -> Array:
        offsets = points[None] - first[:, None]
        return np.asarray(along[:, :1] * offsets[..., 1] - along[:, 1:] * offsets[..., 0])

    straddles = side(first) * side(second) < -1e-9
    samples = first + np.linspace(0, 1, 12)[:, None, None] * along
    under = np.all(np.abs(samples[:, :, None] - centres) < sizes / 2, axis=-1).any(axis=0)
    np.put_along_axis(under, ends, False, axis=1)
    return 0.15 * float(np.sum(straddles & straddles.T)) + float(np.sum(under))
