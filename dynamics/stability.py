"""The eigenvalues of equilibria, and the one verdict on their stability.

On a face the Jacobian is block-triangular. The present states form one block, and each group of
absent species another, whose largest eigenvalue is the group's invasion rate. A real part counts
only if it is clear of its *noise*: the change that rounding errors could make in it.
"""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from popc.dynamics.equilibria import uncertainties
from popc.dynamics.faces import Face
from popc.dynamics.field import Array, Complex, Indices, Mask, VectorField
from popc.dynamics.newton import equilibrated
from popc.dynamics.tolerances import ROUNDING, SAME_STATE, TINY, TRACE, ZERO_RATE

CLEAR = 1e-6
"""A real part above this share of the fastest rate needs no estimate of its noise."""
FAR_ABOVE_NOISE = 1e4
"""At a bifurcation that has been located, a real part is within this many times its noise."""
BESIDE = 1e-9
"""The two sides of a kink or a jump are compared this share of the states away from a point."""
KINK = 1e-5
"""Slopes that differ by this share of the terms, over that distance, belong to two formulas."""


class Stability(StrEnum):
    STABLE = "stable"
    UNSTABLE = "unstable"
    MARGINAL = "marginal"
    """No eigenvalue has a positive real part, and one has the real part zero."""
    UNDEFINED = "undefined"
    """There is no Jacobian."""


def largest(rates: Array) -> Array:
    """Along the last axis. One that is positive decides, even beside one that has no value."""
    rates = np.asfortranarray(rates)  # NumPy is slow to reduce along short rows.
    known = np.where(np.isnan(rates), -np.inf, rates).max(axis=-1, initial=-np.inf)
    return np.where((known <= 0) & np.isnan(rates).any(axis=-1), np.nan, known)


def verdict(rates: Array) -> Stability:
    """From the growth rates of the disturbances of an equilibrium or a cycle, with noise as 0."""
    rate = largest(rates)
    if np.isnan(rate):
        return Stability.UNDEFINED
    return Stability.STABLE if rate < 0 else Stability.UNSTABLE if rate else Stability.MARGINAL


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Of one equilibrium, or with a leading axis of many.

    The zero eigenvalues of conserved totals, and those along a continuum, are left out.
    """

    eigenvalues: Complex
    """The residents', then those of each group of invaders; by falling real part within each."""
    noise: Array
    is_one_sided: Mask
    """Which eigenvalues come from a rate with a kink or a jump there, and so say nothing."""
    group_starts: Indices
    """Where each group of invaders begins."""

    def __getitem__(self, rows: int | Indices | Mask) -> "Spectrum":
        parts = self.eigenvalues[rows], self.noise[rows], self.is_one_sided[rows]
        return Spectrum(*parts, self.group_starts)

    @cached_property
    def resident_count(self) -> int:
        return int(self.group_starts[0]) if len(self.group_starts) else self.eigenvalues.shape[-1]

    @property
    def residents(self) -> Complex:
        return self.eigenvalues[..., : self.resident_count]

    @cached_property
    def real_parts(self) -> Array:
        """With 0 for each that is lost in its noise, and NaN for each that is one-sided."""
        parts = np.where(np.abs(self.eigenvalues.real) <= self.noise, 0.0, self.eigenvalues.real)
        return np.where(self.is_one_sided, np.nan, parts)

    @property
    def on_switch(self) -> Mask:
        return np.asarray(self.is_one_sided.any(axis=-1))

    @cached_property
    def tests(self) -> Indices:
        """The eigenvalues that decide: all the residents', and the first of each group."""
        return np.r_[: self.resident_count, self.group_starts].astype(np.intp)

    @property
    def growth_rates(self) -> Array:
        """Of `tests`. Each is continuous along a branch, and changes sign at a bifurcation."""
        return self.real_parts[..., self.tests]

    @property
    def is_critical(self) -> Mask:
        """Which of `tests` are zero, to the accuracy with which a bifurcation is located."""
        return (np.abs(self.eigenvalues.real) <= FAR_ABOVE_NOISE * self.noise)[..., self.tests]

    @property
    def resident_rate(self) -> Array:
        """The fastest growth of a disturbance within the face; NaN if there is no Jacobian."""
        rate = largest(self.real_parts[..., : self.resident_count])
        return np.where(self.on_switch, np.nan, rate)

    @property
    def invasion_rates(self) -> Array:
        return self.real_parts[..., self.group_starts]

    @cached_property
    def stability(self) -> Stability:
        return Stability.UNDEFINED if self.on_switch else verdict(self.growth_rates)

    def frequency(self, test: int) -> float:
        """That of one of the `tests`, if it is a complex eigenvalue of the residents, or else 0."""
        return abs(float(self.eigenvalues[test].imag)) if 0 <= test < self.resident_count else 0.0


@np.errstate(all="ignore")
def spectrum_at(
    face: Face, coordinates: Array, dimensions: int | Indices = 0, noise: bool = True
) -> Spectrum:
    """With `dimensions` above 0, the spectrum across a continuum of that dimension.

    Without `noise` it is quicker, and its growth rates are as computed, even at a switch.
    """
    if coordinates.ndim == 1:
        return spectrum_at(face, coordinates[None], dimensions, noise)[0]
    dimensions = np.broadcast_to(dimensions, len(coordinates))
    across = np.maximum(face.size - len(face.kept_totals) - dimensions, 0)
    group_starts = np.cumsum([across.max(initial=0), *map(len, face.invaders)])
    eigenvalues = np.full((len(coordinates), group_starts[-1]), -np.inf, dtype=complex)
    errors, is_one_sided = np.zeros(eigenvalues.shape), np.zeros(eigenvalues.shape, dtype=bool)
    for count in set(across.tolist()):
        rows, places = (
            across == count,
            np.r_[:count, group_starts[0] : group_starts[-1]].astype(np.intp),
        )
        points, place = coordinates[rows], np.ix_(rows, places)
        dimension = face.size - len(face.kept_totals) - count
        jacobian = _jacobian(face, points)
        eigenvalues[place] = found = _eigenvalues(face, points, jacobian, dimension)
        if noise:
            eigenvalues[place], errors[place] = _with_noise(
                face, points, jacobian, dimension, found
            )
    if noise and not face.field.smooth:
        switching = _switching(face, coordinates)
        blocks = np.arange(face.field.size), *face.invaders  # Any switch can move the residents.
        by_block = np.column_stack([switching[:, block].any(axis=1) for block in blocks])
        is_one_sided = by_block.repeat(np.diff(group_starts, prepend=0), axis=1)
    return Spectrum(eigenvalues, errors, is_one_sided, group_starts[:-1])


def resident_block(face: Face, coordinates: Array) -> tuple[Array, Array]:
    """The Jacobian of the present states in the directions that keep the totals, and a basis."""
    points = coordinates[None]
    block = _jacobian(face, points)[:, face.present[:, None], face.present]
    blocks, bases = _restricted(block, face.normals(points), _units(face, points))
    return blocks[0], bases[0]


def eigenvalues_of(matrices: Array) -> Complex:
    """By falling real part; NaN for a matrix that has no value."""
    if matrices.shape[1] <= 1:
        return np.where(np.isfinite(matrices), matrices, np.nan).sum(axis=2).astype(complex)
    values = np.full(matrices.shape[:2], np.nan, dtype=complex)
    defined = np.isfinite(matrices).all(axis=(1, 2))
    values[defined] = (_of_pairs if matrices.shape[1] == 2 else _by_qr)(matrices[defined])
    return -np.sort(-values, axis=1)


def _of_pairs(matrices: Array) -> Complex:
    """By the quadratic formula, which is several times quicker, in the form that cancels least."""
    scale = speeds(matrices).max(axis=1, keepdims=True) + TINY
    a, b, c, d = (matrices.reshape(-1, 4) / scale).T
    root = np.sqrt(((a - d) / 2) ** 2 + b * c + 0j)
    large = (a + d) / 2 + np.where(a + d < 0, -root, root)
    small = np.where(root.imag, large.conj(), (a * d - b * c) / np.where(large, large, 1))
    return np.asarray(scale * np.column_stack([large, small]))


def _by_qr(matrices: Array) -> Complex:
    """With the fastest states first, it keeps the digits of the smallest eigenvalues."""
    each, order = np.arange(len(matrices))[:, None, None], np.argsort(-speeds(matrices), axis=1)
    return np.linalg.eigvals(matrices[each, order[..., None], order[:, None]]).astype(complex)


def speeds(jacobians: Array) -> Array:
    """For each state, about the fastest rate in which it takes part, whatever its units."""
    roots = np.sqrt(np.abs(np.nan_to_num(jacobians, posinf=0, neginf=0)))
    return np.asarray((roots * roots.mT).sum(axis=-1))


def _units(face: Face, coordinates: Array) -> Array:
    sizes = face.sizes(coordinates)
    return np.where(sizes > 0, sizes, TINY**0.5 * face.magnitudes)


def _jacobian(face: Face, coordinates: Array) -> Array:
    field, points = face.field, face.embed(coordinates)
    if not field.smooth:  # The slope of abs(y) at y = 0 is that on the side on which y can be.
        points[:, face.absent] = TRACE * field.magnitudes[face.absent]
    growth, gradient = field.growth(points)
    if face.size and not np.isfinite(gradient[:, face.present[:, None], face.present]).all():
        gradient[:, face.present] = field.growth(face.approach(coordinates))[1][:, face.present]
    factor = np.where(field.factored, face.embed(coordinates)[:, : field.size], 1.0)[..., None]
    jacobian = np.where(factor == 0, 0.0, factor * gradient[..., : field.size])
    # A present species' own growth rate is zero, so it adds only rounding errors to its slope.
    own = np.flatnonzero(field.factored)
    jacobian[:, own, own] += np.where(factor[:, own, 0] == 0, growth[:, own], 0)
    return jacobian if field.smooth else np.where(np.abs(jacobian) < TRACE**0.5, 0.0, jacobian)


def _eigenvalues(face: Face, points: Array, jacobian: Array, dimension: int) -> Complex:
    block = jacobian[:, face.present[:, None], face.present]
    units = _units(face, points)
    if len(face.kept_totals):
        block, basis = _restricted(block, face.normals(points), units)
        units = 1 / np.abs(basis / units[..., None]).max(axis=1, initial=0)
    if dimension:
        scaled, _, columns = equilibrated(np.nan_to_num(block) * units[:, None])
        along = np.linalg.svd(scaled)[2][:, -dimension:] * (units * columns)[:, None]
        block = _restricted(block.mT, along, 1 / units)[0]
    blocks = [block, *(jacobian[:, group[:, None], group] for group in face.invaders)]
    return np.ascontiguousarray(np.hstack([eigenvalues_of(block) for block in blocks]))


def _restricted(matrices: Array, normals: Array, units: Array) -> tuple[Array, Array]:
    """Each matrix as a map of the directions at right angles to its `normals`, and their basis.

    Each normal eliminates the state that weighs most in it. Unlike a rotation, that mixes no units.
    """
    count, size = matrices.shape[:2]
    each, is_free = np.arange(count), np.ones((count, size), dtype=bool)
    basis = np.broadcast_to(np.eye(size), matrices.shape)
    for normal in normals.swapaxes(0, 1):
        weights = (normal[:, None] @ basis)[:, 0]
        pivot = np.where(is_free, np.nan_to_num(np.abs(weights) * units), -1).argmax(axis=1)
        shares = weights / weights[each, pivot][:, None]
        basis = basis - basis[each, :, pivot][..., None] * shares[:, None]
        is_free[each, pivot] = False
    free = np.nonzero(is_free)[1].reshape(count, size - normals.shape[1])
    basis = np.take_along_axis(basis, free[:, None], axis=2)
    return np.take_along_axis(matrices, free[..., None], axis=1) @ basis, basis


def _scales(face: Face, coordinates: Array) -> tuple[Array, Array]:
    """The size of each state, and of the terms of its growth, with absent species scaled up."""
    field, points = face.field, face.embed(coordinates)
    sizes = np.broadcast_to(field.magnitudes, (len(points), field.size)).copy()
    sizes[:, face.present] = _units(face, coordinates)
    points[:, face.absent] = TRACE * field.magnitudes[face.absent]
    terms = field.term_sizes(points)
    terms[:, face.absent] /= np.where(field.factored, 1.0, TRACE)[face.absent]
    return sizes, terms


def _with_noise(
    face: Face, points: Array, jacobian: Array, dimension: int, found: Complex
) -> tuple[Complex, Array]:
    """The eigenvalues, without an imaginary part that is only noise, and their real parts' noise.

    Where one is small beside the fastest rate, they are computed twice more, with the point and
    the Jacobian changed at random by what rounding could do. So a slow mode of a stiff system keeps
    its sign, and a difference of large terms does not.
    """
    sizes, terms = _scales(face, points)
    rates = terms / np.where(face.field.factored, 1.0, sizes)
    rates = np.abs(np.hstack([np.abs(found), rates, np.einsum("kii->ki", jacobian)]))
    fastest = largest(np.where(np.isfinite(rates), rates, 0))[:, None]
    noise = np.zeros(found.shape)
    rows = np.flatnonzero((np.abs(found.real) <= CLEAR * fastest).any(axis=1))
    if not len(rows):
        return found, noise
    points, random = points[rows], np.random.default_rng(0)
    errors = np.clip(np.nan_to_num(uncertainties(face, points, dimension)), ROUNDING, SAME_STATE)
    errors = np.hstack([errors * face.sizes(points), ROUNDING * points[:, face.size :]])
    parts = found[rows].view(float)  # Real and imaginary parts, in turn.
    change = ROUNDING * np.abs(found[rows]).repeat(2, axis=1)
    for _ in range(2):
        moved = points + errors * random.normal(size=points.shape[1])
        changed = _jacobian(face, moved) * (1 + ROUNDING * random.normal(size=jacobian.shape[1:]))
        other = _eigenvalues(face, moved, changed, dimension)
        change = np.fmax(change, np.abs(other.view(float) - parts))
    noise[rows], imaginary_noise = (ZERO_RATE / ROUNDING * change[:, k::2] for k in (0, 1))
    found.imag[rows] *= np.abs(found.imag[rows]) > imaginary_noise
    return found, noise


def _switching(face: Face, coordinates: Array) -> Mask:
    """For each point, the states whose rates or slopes differ on its two sides."""
    field, size = face.field, face.field.size
    points, weights = face.approach(coordinates), np.sqrt(np.arange(1, size + 1))
    sizes, terms = _scales(face, coordinates)
    offsets = BESIDE * np.array([1, -1, 0, 100, -100])
    sides = np.array([points] * len(offsets))
    for side, offset in zip(sides, offsets, strict=True):
        if offset:
            side[:, :size] += offset * weights * sizes
            traces = TRACE * field.magnitudes * weights ** (20 * np.sign(offset))
            side[:, face.absent] = traces[face.absent]
    growth, gradient = field.growth(sides)
    slopes = gradient[..., :size] * sizes[:, None]
    terms = terms + np.abs(slopes[:2]).sum(axis=3).max(axis=0)
    jumps = np.ptp(growth[:3], axis=0) > 100 * BESIDE * terms
    # Across a sharp but smooth bend, slopes differ in proportion to the distance.
    near, far = np.abs(slopes[[0, 3]] - slopes[[1, 4]]).sum(axis=3)
    kinks = near > np.fmax(KINK * terms, far / 10)
    # The slopes of an absent species' growth rate are no part of the Jacobian.
    kinks[:, face.absent] &= ~field.factored[face.absent]
    return np.asarray(jumps | kinks)


@np.errstate(all="ignore")
def time_scale(rates: Array, jacobian: Array, sizes: Array) -> float:
    """That of the fastest change at a state, or infinity if nothing changes."""
    relative = np.abs(rates / sizes)
    fastest = max(speeds(jacobian).max(), relative[np.isfinite(relative)].max(initial=0))
    return float(1 / fastest) if 0 < fastest < np.inf else np.inf


def time_scale_at(field: VectorField, point: Array) -> float:
    rates, gradient = field.linearised(point)
    sizes = np.maximum(np.abs(point[: field.size]), field.magnitudes)
    sizes[(point[: field.size] == 0) & ~field.signed] = np.inf  # Its usual size is only a guess.
    return float(np.nan_to_num(time_scale(rates, gradient[:, : field.size], sizes), posinf=1.0))
