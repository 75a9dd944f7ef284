"""Linear totals that runs keep: conservation laws, and planes that a spec assumes.

Off an assumed plane, such as the simplex of a replicator equation, the equations mean nothing. So
stability is judged within it, and runs are held on it even if it repels them.
"""

import numpy as np

from popc.dynamics.field import Array, Indices, Mask, VectorField
from popc.dynamics.newton import equilibrated, sizes_of
from popc.dynamics.tolerances import RANK, RESIDUAL, TINY, ZERO_RATE

BALANCINGS = 30
"""Of the rows and columns of a matrix, which takes the units of the states out of it."""


def independent_rows(matrix: Array) -> Indices:
    """The rows that are no combination of those before them."""
    rows = np.nan_to_num(matrix) / (np.abs(matrix).sum(axis=1, keepdims=True) + TINY)
    kept: list[int] = []
    for i in range(len(rows) if rows.size else 0):
        if np.linalg.matrix_rank(rows[[*kept, i]], tol=RANK) > len(kept):
            kept.append(i)
    return np.array(kept, dtype=np.intp)


def correction(normals: Array, weights: Array, excess: Array) -> Array:
    """The change that takes the `excess` off the totals and is least, relative to `weights`.

    With densities as weights it is the same in any units, and an absent species stays absent.
    """
    terms = normals * weights[..., None, :]
    sizes = np.abs(terms).max(axis=-1, keepdims=True, initial=TINY)
    terms, excess = terms / sizes, excess[..., None] / sizes
    if normals.shape[-2] == 1:
        return -weights * (terms * excess)[..., 0, :] / ((terms**2).sum(axis=-1) + TINY)
    return np.asarray(-weights * (np.linalg.pinv(terms) @ excess)[..., 0])


def planes_at(field: VectorField, points: Array) -> tuple[Array, Array, Array]:
    """The arguments of the `correction` that puts points on the assumed planes."""
    excess, gradient = field.totals(points)
    weights = np.where(field.signed, field.magnitudes, points[..., : field.size])
    count = field.plane_count
    return gradient[..., :count, : field.size], weights, excess[..., :count]


def distance_from_planes(field: VectorField, points: Array) -> Array:
    """For each point the largest excess over an assumed plane, as a share of its terms."""
    normals, _, excess = planes_at(field, points)
    sizes = sizes_of(points[..., None, : field.size], np.ones_like(field.signed), field.magnitudes)
    return np.asarray((np.abs(excess) / (np.abs(normals) * sizes).sum(-1)).max(-1, initial=0))


def contradicts_planes(field: VectorField, values: Array) -> Mask:
    """At which values the start has a conserved total that no state on the planes has."""
    if not 0 < field.plane_count < field.total_count:
        return np.zeros(len(values), dtype=bool)
    points = field.start_points(values)
    excess, gradient = map(np.nan_to_num, field.totals(points))
    normals = gradient[..., : field.size]
    unmet = excess - (normals @ np.linalg.pinv(normals) @ excess[..., None])[..., 0]
    terms = (np.abs(normals * points[:, None, : field.size])).sum(axis=2) + np.abs(excess)
    return np.asarray(np.abs(unmet).max(axis=1) > RESIDUAL * terms.max(axis=1))


def sampled_totals(field: VectorField, normals: Array, levels: Array) -> tuple[Array, bool]:
    """The weights of the totals that a flow keeps, for equations that are too large to write out.

    Such weights cancel the rates and the Jacobian at any state. A few random ones are taken, on the
    assumed planes `normals @ x = levels`. Returns whether the flow keeps to those; they come first.
    """
    random, size = np.random.default_rng(0), field.size
    states = field.magnitudes * random.lognormal(0, 0.7, (3, size))
    if len(normals):
        states += correction(normals, np.abs(states), states @ normals.T - levels)
    rates, slopes = field.linearised(states)
    terms = np.abs(rates) + (np.abs(slopes) @ np.abs(states)[..., None])[..., 0]
    if (np.abs(rates @ normals.T) > RESIDUAL * terms @ np.abs(normals.T)).any():
        return sampled_totals(field, normals[:0], levels[:0])[0], False
    if len(normals):  # Only changes within the planes count.
        slopes = slopes + slopes @ correction(normals, field.magnitudes, normals.T).T
    flows = np.hstack([rates.T, np.tensordot(random.normal(size=3), slopes, 1)])
    if not np.isfinite(flows).all():
        return normals, True
    scaled, units = flows, np.ones(size)
    for _ in range(BALANCINGS):
        scaled, rows, _ = equilibrated(scaled)
        units *= rows
    if np.linalg.matrix_rank(scaled, tol=ZERO_RATE) >= size - len(normals):
        return normals, True
    left, singular, _ = np.linalg.svd(scaled, full_matrices=False)
    kernel = left.T[singular <= ZERO_RATE]
    kernel[np.abs(kernel) < ZERO_RATE] = 0
    is_kept = (np.abs(kernel @ scaled) <= RANK**0.5 * np.abs(kernel) @ np.abs(scaled)).all(axis=1)
    found = np.vstack([normals, kernel[is_kept] * units])
    return found[independent_rows(found / units) if len(normals) else slice(None)], True


def totals_vary(field: VectorField, points: Array) -> bool:
    """A total is the same for all starts if one start satisfies the laws of all the others."""
    crossed = points.copy()
    crossed[:, : field.size] = points[:1, : field.size]
    excess, normals = field.totals(crossed)
    terms = np.abs(normals[..., : field.size]) @ field.magnitudes
    return bool((np.abs(excess) > ZERO_RATE * terms).any())
