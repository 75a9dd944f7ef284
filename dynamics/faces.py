"""Invariant faces: the sets of species that can be present while all the others stay absent."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from popc.compiler.analysis.fields.symbolic import Field
from popc.dynamics.bifurcation.records import Array

Indices = NDArray[np.intp]

TRACE = 1e-100
"""Stands for 0 where a rate is 0/0 at 0 itself, as ratio-dependent predation is."""
PROBES = 48


class Face:
    """The equilibrium equations of the states in `present`, with the others at zero."""

    def __init__(self, field: Field, present: Iterable[int]) -> None:
        self.field = field
        self.members = frozenset(map(int, present))
        self.present: Indices = np.array(sorted(self.members), dtype=np.intp)
        self.absent: Indices = np.setdiff1d(np.arange(field.size), self.present)
        self.columns: Indices = np.r_[self.present, field.size : len(field.symbols)].astype(np.intp)
        """The coordinates of a point that are not fixed at zero."""
        self.names = tuple(field.names[i] for i in self.present)

    def embed(self, coordinates: Array) -> Array:
        """Whole points, from the present states and the parameters."""
        points = np.zeros((*coordinates.shape[:-1], len(self.field.symbols)))
        points[..., self.columns] = coordinates
        return points

    def approach(self, coordinates: Array) -> Array:
        """Whole points at which the equations of the present states can be evaluated."""
        points = self.embed(coordinates)
        if self._singular:
            points[..., self.absent] = TRACE
        return points

    def equations(self, coordinates: Array) -> tuple[Array, Array]:
        """Residuals and their gradient. Conservation laws add rows, but no contradiction."""
        points = self.approach(coordinates)
        growth, gradient = self.field.growth(points)
        residual, gradient = growth[..., self.present], gradient[..., self.present, :]
        if self.field.planes:
            residual[..., self._pinned], gradient[..., self._pinned, :] = 0, 0
        if len(self.field.laws):
            excess, normals = self.field.laws(points)
            residual = np.concatenate([residual, excess], axis=-1)
            gradient = np.concatenate([gradient, normals], axis=-2)
        return residual, gradient[..., self.columns]

    @cached_property
    def _pinned(self) -> Indices:
        """The present states that the laws alone fix. Their own rates are only rounding errors."""
        normals = self.field.laws(self.probes[0])[1][:, self.present]
        return np.flatnonzero(np.diag(np.linalg.pinv(normals) @ normals) > 1 - 1e-12)

    def on_switch(self, coordinates: Array) -> bool:
        """Whether the equations or their gradient jump here, so that they have no linearisation."""
        count = len(self.present)
        if self.field.smooth or not count:
            return False
        nudge = np.zeros(len(coordinates))
        sizes = np.maximum(
            np.abs(coordinates[:count]), (self.field.signed * self.field.magnitudes)[self.present]
        )
        nudge[:count] = 1e-9 * sizes * np.sqrt(np.arange(1, count + 1))
        residuals, gradients = self.equations(np.array([coordinates + nudge, coordinates - nudge]))
        changes = np.abs(gradients) @ nudge
        jumps = np.abs(residuals[0] - residuals[1]) > 10 * changes.sum(axis=0)
        kinks = np.abs(gradients[0] - gradients[1]) @ nudge > 1e-4 * changes.max(axis=0)
        return bool((jumps | kinks).any())

    @cached_property
    def probes(self) -> Array:
        """Scattered points of the face. What vanishes at all of them vanishes identically."""
        field, random = self.field, np.random.default_rng(0)
        decades = random.uniform(-1, 1, (PROBES, field.size)) * np.linspace(0.1, 6, PROBES)[:, None]
        signs = np.where(field.signed, random.choice([-1, 1], decades.shape), 1)
        low, high = field.bounds.T
        values = random.uniform(low, high, (PROBES, len(field.bounds)))
        points = np.hstack([signs * field.magnitudes * 10**decades, values])
        points[:, self.absent] = 0
        return points

    @cached_property
    def _singular(self) -> bool:
        growth, gradient = self.field.growth(self.probes)
        needed = np.dstack([growth, gradient[..., self.columns]])[:, self.present]
        return not np.isfinite(needed).all(axis=(1, 2)).any()

    def arrivals(self) -> Indices:
        """The absent species that do not stay absent."""
        rates = self.field.linearised(self.probes)[0]
        nearby = self.probes.copy()
        nearby[:, self.absent] = TRACE
        limits = self.field.linearised(nearby)[0]
        arrives = np.where(np.isnan(rates), np.abs(limits) > 1e-20, rates != 0)
        return self.absent[arrives[:, self.absent].any(axis=0)]

    @cached_property
    def invaders(self) -> tuple[Indices, ...]:
        """The absent species, in groups that feed one another: stages, or a species' patches."""
        if not len(self.absent):
            return ()
        block = self.field.linearised(self.probes)[1][:, self.absent[:, None], self.absent]
        count, labels = connected_components(np.nan_to_num(block).any(axis=0), connection="strong")
        return tuple(sorted((self.absent[labels == k] for k in range(count)), key=min))


class Faces:
    """The invariant faces of a field, each made once."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self._closures: dict[frozenset[int], Face] = {}

    def holding(self, states: Iterable[int]) -> Face:
        """The smallest invariant face with these states. Every face has all `variable`s."""
        members = frozenset(map(int, [*states, *np.flatnonzero(self.field.signed)]))
        if members not in self._closures:
            face = Face(self.field, members)
            arrivals = face.arrivals()
            self._closures[members] = self.holding([*members, *arrivals]) if len(arrivals) else face
        return self._closures[members]

    def of(self, point: Array) -> Face:
        return self.holding(np.flatnonzero(point[: self.field.size]))

    def listed(self, limit: int) -> list[Face] | None:
        """All of them, smallest first, or None if there are more than `limit`."""
        found = [self.holding([])]
        for face in found:
            for species in face.absent:
                larger = self.holding([*face.members, species])
                if larger not in found:
                    found.append(larger)
            if len(found) > limit:
                return None
        return sorted(found, key=lambda face: (len(face.present), face.present.tolist()))
