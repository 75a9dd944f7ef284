"""The equilibria and continua on which runs have come to rest, each an outcome."""

from collections import defaultdict
from functools import partial

import numpy as np

from popc.dynamics.basins.arrival import NEAR, arrivals
from popc.dynamics.basins.continua import Continua
from popc.dynamics.basins.ensemble import NEGLIGIBLE, PENDING, Ensemble, by_face
from popc.dynamics.basins.outcomes import BALANCED, LOST, Outcomes, extended, invasion_note
from popc.dynamics.bifurcation.records import Array, Mask
from popc.dynamics.faces import Face, Faces, Indices
from popc.dynamics.regimes.classification import community, community_name
from popc.dynamics.regimes.records import Outcome

ON_CONTINUUM = -2
"""The label of a run until `continua` has said which continuum it is on."""
FLOORS = NEGLIGIBLE, 1e-15
"""A rare species is first taken to be leaving, and failing that to be a resident."""


class RestStates:
    """With `totals_vary`, the starts differ in a conserved total, and so do their equilibria."""

    def __init__(self, faces: Faces, outcomes: Outcomes, totals_vary: bool) -> None:
        self._faces, self._outcomes, self._totals_vary = faces, outcomes, totals_vary
        self._isolated: defaultdict[Face, dict[int, Array]] = defaultdict(dict)
        self._continua: dict[Face, Continua] = {}
        self._unsorted: defaultdict[Face, list[tuple[Indices, Array]]] = defaultdict(list)

    def label(self, runs: Ensemble, numbers: Indices, duration: float) -> Indices:
        """`numbers` are what `sort_continua` will know the runs by."""
        labels, field = np.full(len(runs), PENDING), self._faces.field
        tried = np.full(runs.states.shape, 2)
        for floor in FLOORS:
            present = np.abs(runs.states) > floor * field.magnitudes
            waiting = np.flatnonzero((labels == PENDING) & (present != tried).any(axis=1))
            for face, rows in by_face(self._faces, present[waiting]):
                chosen = waiting[rows]
                labels[chosen] = self._on_face(face, runs[chosen], numbers[chosen], duration)
            tried = present
        return labels

    def sort_continua(self, labels: Indices) -> None:
        """Done last, when the points on each continuum lie as close together as they will."""
        for face, parts in self._unsorted.items():
            numbers, coordinates = map(np.concatenate, zip(*parts, strict=True))
            new_label = partial(self._new_continuum, face)
            found = self._continua.setdefault(face, Continua(face, new_label)).label(coordinates)
            labels[numbers] = found
            for label in np.unique(found):
                states = face.embed(coordinates[found == label])
                self._outcomes[label] = extended(self._outcomes[label], face.field, states)
        self._unsorted.clear()

    def _on_face(self, face: Face, runs: Ensemble, numbers: Indices, duration: float) -> Indices:
        found, labels = arrivals(face, runs, duration), np.full(len(runs), PENDING)
        rows, coordinates = found.roots.rows, found.roots.coordinates
        labels[rows[found.is_balanced]] = BALANCED
        labels[rows[found.is_lost]] = LOST
        is_free = (found.roots.dimensions > 0) | (self._totals_vary and len(face.present) > 0)
        if (is_on := found.is_attracted & is_free).any():
            labels[rows[is_on]] = ON_CONTINUUM
            self._unsorted[face].append((numbers[rows[is_on]], coordinates[is_on]))
        waiting = np.flatnonzero(found.is_attracted & ~is_free)
        while len(waiting):
            first = coordinates[waiting[0]]
            is_same = _are_same(face, coordinates[waiting], first)
            labels[rows[waiting[is_same]]] = self._isolated_label(
                face, first, found.could_invade[waiting[0]]
            )
            waiting = waiting[~is_same]
        return labels

    def _isolated_label(self, face: Face, coordinates: Array, could_invade: Mask) -> int:
        for label, known in self._isolated[face].items():
            if _are_same(face, known, coordinates):
                return label
        state = face.field.named(face.embed(coordinates))
        note = invasion_note(np.array(face.field.names)[could_invade].tolist())
        label = self._outcomes.add(
            Outcome(community_name(face), "equilibrium", community(face), state, note=note)
        )
        self._isolated[face][label] = coordinates
        return label

    def _new_continuum(self, face: Face) -> int:
        note = "each start ends at a point of its own"
        note += ", which depends on its conserved totals" * self._totals_vary
        name = f"{community_name(face)} (continuum)"
        return self._outcomes.add(Outcome(name, "continuum", community(face), note=note))


def _are_same(face: Face, many: Array, one: Array) -> Mask:
    count, field = len(face.present), face.field
    sizes = np.maximum(np.abs(one[:count]), (field.magnitudes * field.signed)[face.present])
    return np.asarray((np.abs(many[..., :count] - one[:count]) <= NEAR * sizes).all(axis=-1))
