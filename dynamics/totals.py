"""Linear totals that runs keep: conservation laws, and planes that a spec assumes.

Off an assumed plane, such as the simplex of a replicator equation, the equations mean nothing. So
stability is judged within it, and runs are held on it even if it repels them.
"""

from collections.abc import Callable

import numpy as np

from popc.dynamics.field import Array, Indices, Mask, VectorField
from popc.dynamics.newton import sizes_of
from popc.dynamics.tolerances import RANK, RESIDUAL, TINY, ZERO_RATE


def independent_rows(matrix: Array) -> Indices:
    """The rows that are no combination of those before them."""
    rows = np.nan_to_num(matrix) / (np.abs(matrix).sum(axis=1, keepdims=True) + TINY)
    kept: list[int] = []
    for i in range(len(rows) if rows.size else 0):
        if np.linalg.matrix_rank(rows[[*kept, i]], tol=RANK) > len(kept):
            kept.append(i)
    return np.array(kept, dtype=np.intp)


def correction(normals: Array, weights: Array, excess: Array) -> Array:
    """The change that takes the `excess` off the totals, shared out in proportion to `weights`.

    With densities as weights, an absent species stays absent.
    """
    shares = weights[..., None] * normals.mT
    if normals.shape[-2] == 1:
        return -shares[..., 0] * excess / ((normals @ shares)[..., 0] + TINY)
    return np.asarray(-(shares @ np.linalg.pinv(normals @ shares) @ excess[..., None])[..., 0])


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


def sampled_totals(
    rates: Callable[[Array], Array], inside: Array, normals: Array, levels: Array
) -> tuple[Array, bool]:
    """The weights of the totals that a flow keeps, from its rates at random states near `inside`.

    This is for equations that are too large to write out. The states lie on the assumed planes
    `normals @ x = levels`. Returns whether the flow keeps to those; if so, they come first.
    """
    size = len(inside)
    states = inside * np.random.default_rng(0).lognormal(0, 0.7, (size + 10, size))
    if len(normals):
        states += correction(normals, np.abs(states), states @ normals.T - levels)
    flows = np.array([rates(state) for state in states])
    flows = flows[np.isfinite(flows).all(axis=1)]
    if (np.abs(flows @ normals.T) > RESIDUAL * np.abs(flows) @ np.abs(normals.T)).any():
        return sampled_totals(rates, inside, normals[:0], levels[:0])[0], False
    if len(flows) <= size:
        return normals, True
    speeds = np.linalg.norm(flows, axis=0)
    speeds[speeds == 0] = 1
    singular = np.linalg.svd(flows / speeds, compute_uv=False)
    if (rank := (singular > ZERO_RATE * singular[0]).sum()) >= size - len(normals):
        return normals, True
    kernel = np.linalg.svd(flows / speeds)[2][rank:]
    found = np.vstack([normals, np.where(np.abs(kernel) > ZERO_RATE, kernel, 0) / speeds])
    return found[independent_rows(found * speeds) if len(normals) else slice(None)], True
