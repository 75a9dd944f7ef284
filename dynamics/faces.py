"""Invariant faces: the sets of species that can be present while all the others stay absent.

On a face, the *coordinates* of a point are its present states followed by the parameters.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import compress

import numpy as np

from popc.dynamics.field import Array, Indices, Mask, VectorField
from popc.dynamics.newton import sizes_of
from popc.dynamics.tolerances import DEEPEST, TRACE
from popc.dynamics.totals import independent_rows

PROBES, PROBED_ENTRIES = 48, 2_000_000
"""The most points that are probed, and the most entries in all their Jacobians."""
NO_INFLOW = TRACE**0.2
"""A rate that is smaller than this, with absent species at a `TRACE`, tends to zero with them."""


class Face:
    """The states in `present`, with the others at zero."""

    def __init__(self, field: VectorField, present: Iterable[int]) -> None:
        self.field = field
        self.members = frozenset(map(int, present))
        self.present: Indices = np.array(sorted(self.members), dtype=np.intp)
        self.absent: Indices = np.setdiff1d(np.arange(field.size), self.present)
        self.size, self._width = len(self.present), field.size + len(field.bounds)
        self.columns: Indices = np.r_[self.present, field.size : self._width].astype(np.intp)
        """Where the coordinates are in a whole point."""
        self.names = tuple(field.names[i] for i in self.present)
        self.signed, self.magnitudes = field.signed[self.present], field.magnitudes[self.present]
        self.has_inflow = ~(field.signed | field.factored)[self.present]
        """The present species whose rate does not have themselves as a factor."""

    @property
    def species(self) -> tuple[str, ...]:
        """The present states that are no `variable`s."""
        return tuple(compress(self.names, ~self.signed))

    @property
    def label(self) -> str:
        """Its name on a map."""
        name = " + ".join(self.species) or "no species"
        return "equilibrium" if self.field.signed.all() else name

    def embed(self, coordinates: Array) -> Array:
        """Whole points."""
        points = np.zeros((*coordinates.shape[:-1], self._width), order="F")
        points[..., self.columns] = coordinates
        return points

    def approach(self, coordinates: Array) -> Array:
        """Whole points, just off the face if the present states' rates have no value on it."""
        points = self.embed(coordinates)
        if self._singular:
            points[..., self.absent] = TRACE
        return points

    def sizes(self, coordinates: Array) -> Array:
        return sizes_of(coordinates[..., : self.size], self.signed, self.magnitudes)

    def logarithms(self, states: Array) -> Array:
        """The present ones among whole states, in the coordinates of `in_logarithms`."""
        return in_logarithms(states[..., self.present], self.signed, self.magnitudes)

    def admits(self, coordinates: Array) -> Mask:
        return self.field.admits(self.embed(coordinates)) & self.keeps_absent(coordinates)

    @np.errstate(all="ignore")
    def keeps_absent(self, coordinates: Array) -> Mask:
        """At which points the rates of all absent species are zero, or tend to zero.

        An inflow may be switched on in just a part of the face, and y/x has no limit at (0, 0).
        """
        points, factored = self.embed(coordinates), self.field.factored[self.absent]
        growth = self.field.growth(points)[0][:, self.absent]
        is_finite = np.isfinite(growth)
        is_kept = ~(is_finite & ~factored & (growth != 0)).any(axis=1)
        rows = np.flatnonzero(~is_finite.all(axis=1))
        for rarest in self.absent if len(rows) else ():
            nearby = points[rows]
            nearby[:, self.absent], nearby[:, rarest] = TRACE**0.5, TRACE**1.5
            rates = self.field.linearised(nearby)[0][:, self.absent]
            is_kept[rows] &= (is_finite[rows] | (np.abs(rates) < NO_INFLOW)).all(axis=1)
        return np.asarray(is_kept)

    @cached_property
    def is_regular(self) -> bool:
        """Whether `keeps_absent` may be taken to hold everywhere."""
        return self.field.smooth and bool(self.keeps_absent(self.probes[:, self.columns]).all())

    def equations(self, coordinates: Array) -> tuple[Array, Array]:
        """The residuals of an equilibrium and their gradient: growth, and then the totals."""
        points = self.approach(coordinates)
        growth, gradient = self.field.growth(points)
        if len(self.absent):
            growth = growth[..., self.present]
            gradient = gradient[..., self.present[:, None], self.columns]
        return self.with_totals(points, growth, gradient)

    def with_totals(self, points: Array, residual: Array, gradient: Array) -> tuple[Array, Array]:
        """The totals add rows to the equations of an equilibrium, but no contradiction."""
        if not self.field.total_count:
            return residual, gradient
        excess, normals = self.field.totals(points)
        normals = normals[..., self.columns]
        return np.concatenate([residual, excess], -1), np.concatenate([gradient, normals], -2)

    def normals(self, coordinates: Array) -> Array:
        """The weights of the present states in the totals, of which a face may need fewer."""
        gradient = self.field.totals(self.embed(coordinates))[1]
        return gradient[..., self.kept_totals[:, None], self.present]

    @cached_property
    def kept_totals(self) -> Indices:
        """The totals that are independent on this face."""
        normals = self.field.totals(self.probes[0])[1][:, self.present]
        return independent_rows(normals * self.magnitudes)

    @cached_property
    def probes(self) -> Array:
        """Scattered points of the face. What vanishes at all of them vanishes identically."""
        field, random = self.field, np.random.default_rng(0)
        count = int(np.clip(PROBED_ENTRIES // field.size**2, 2, PROBES))
        decades = random.uniform(-1, 1, (count, field.size)) * np.linspace(0.1, 6, count)[:, None]
        signs = np.where(field.signed, random.choice([-1, 1], decades.shape), 1)
        values = random.uniform(field.bounds[:, 0], field.bounds[:, 1], (count, len(field.bounds)))
        points = np.hstack([signs * field.magnitudes * 10**decades, values])
        points[:, self.absent] = 0
        return points

    @cached_property
    def _singular(self) -> bool:
        """Whether the present states' rates or their slopes have no value anywhere on the face."""
        return len(self.absent) > 0 and not any(
            np.isfinite(growth[self.present]).all()
            and np.isfinite(gradient[self.present[:, None], self.columns]).all()
            for growth, gradient in map(self.field.growth, self.probes)
        )

    @cached_property
    def fed(self) -> Indices:
        """The absent species that have an inflow here. The face is invariant if there are none."""
        others = self.absent[~self.field.factored[self.absent]]
        if not len(others):
            return others
        nearby = self.probes.copy()
        nearby[:, self.absent] = TRACE
        rates, limits = (self.field.growth(points)[0] for points in (self.probes, nearby))
        is_fed = np.where(np.isnan(rates), np.abs(limits) > NO_INFLOW, rates != 0)
        return others[is_fed[:, others].any(axis=0)]

    @cached_property
    def invaders(self) -> tuple[Indices, ...]:
        """The absent species, in groups that feed one another: stages, or a species' patches.

        Those that make up a conserved total of zero cannot invade, and are left out.
        """
        normals = self.field.totals(self.probes[0])[1][:, : self.field.size]
        is_zero = ~normals[:, self.present].any(axis=1) & ~(
            normals * normals.sum(1)[:, None] < 0
        ).any(1)
        absent = self.absent[~normals[is_zero].any(axis=0)[self.absent]]
        if self.field.factored[absent].all():
            return tuple(absent[:, None])
        from scipy.sparse.csgraph import connected_components  # Most reports need no SciPy.

        points = self.probes.copy()
        points[:, self.absent] = 0 if self.field.smooth else TRACE
        block = self.field.linearised(points)[1][:, absent[:, None], absent]
        links = (np.abs(block) > TRACE**0.5).any(axis=0)
        count, labels = connected_components(links, connection="strong")
        return tuple(sorted((absent[labels == k] for k in range(count)), key=min))

    def invader_names(self, group: int) -> tuple[str, ...]:
        """Of one of `invaders`. A negative number stands for the residents, and has none."""
        return tuple(self.field.names[i] for i in self.invaders[group]) if group >= 0 else ()

    def by_species(self, rates: Array) -> dict[str, float]:
        """The invasion rate of each absent species, from those of the groups."""
        found = {i: rate for group, rate in zip(self.invaders, rates, strict=True) for i in group}
        return {self.field.names[i]: float(found.get(i, 0)) + 0.0 for i in self.absent}


def in_logarithms(states: Array, signed: Mask, units: Array) -> Array:
    """The logarithms of species, and `variable`s in the given units."""
    return np.where(signed, states / units, np.log(np.maximum(states, np.exp(-DEEPEST))))


class Faces:
    """The invariant faces of a field, each made once."""

    def __init__(self, field: VectorField) -> None:
        self.field = field
        self._closures: dict[frozenset[int], Face] = {}

    def holding(self, states: Iterable[int]) -> Face:
        """The smallest invariant face with these states. Every face has all `variable`s."""
        members = frozenset(map(int, [*states, *np.flatnonzero(self.field.signed)]))
        if members not in self._closures:
            face = Face(self.field, members)
            self._closures[members] = self.holding([*members, *face.fed]) if len(face.fed) else face
        return self._closures[members]

    def of(self, point: Array | Mask) -> Face:
        return self.holding(np.flatnonzero(point[: self.field.size]))

    def of_each(self, present: Mask) -> Iterator[tuple[Face, Indices]]:
        """For each pattern of species among the rows, its face and the rows that have it."""
        packed = np.ascontiguousarray(np.packbits(present, axis=1))
        patterns = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
        for pattern in range(patterns.max(initial=-1) + 1):
            rows = np.flatnonzero(patterns == pattern)
            yield self.of(present[rows[0]]), rows

    @property
    def interior(self) -> Face:
        return self.holding(range(self.field.size))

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
        return sorted(found, key=lambda face: (face.size, face.present.tolist()))
