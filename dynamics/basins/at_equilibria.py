"""The equilibria and continua on which the runs of a map have settled, each an outcome."""

from collections import defaultdict
from functools import partial

import numpy as np

from popc.dynamics.attractors import Arrivals, Rest, Runs, arrivals
from popc.dynamics.basins.continua import Continua
from popc.dynamics.basins.outcomes import BALANCED, PENDING, UNDERFLOWED, Outcomes, invasion_note
from popc.dynamics.basins.records import Outcome
from popc.dynamics.equilibria import are_same
from popc.dynamics.faces import Face, Faces
from popc.dynamics.field import Array, Indices

ON_CONTINUUM = -2
"""The label of a run until `sort_continua` has said which continuum it is on."""

_UNDECIDED = "these starts reach it, but linearisation does not say whether it is stable"


class EquilibriumOutcomes:
    """With `totals_vary`, the starts differ in a conserved total, and so do their equilibria."""

    def __init__(self, faces: Faces, outcomes: Outcomes, totals_vary: bool) -> None:
        self._faces, self._outcomes, self._totals_vary = faces, outcomes, totals_vary
        self._isolated: defaultdict[Face, dict[int, Array]] = defaultdict(dict)
        self._continua: dict[Face, Continua] = {}
        self._unsorted: defaultdict[Face, list[tuple[Indices, Array]]] = defaultdict(list)

    def label(self, runs: Runs, numbers: Indices, duration: float) -> Indices:
        """`numbers` are what `sort_continua` will know the runs by."""
        labels = np.full(len(runs), PENDING)
        for found in arrivals(self._faces, runs, self._faces.field.magnitudes, duration):
            face, rows = found.face, found.equilibria.rows
            coordinates = found.equilibria.coordinates
            labels[rows] = np.where(found.rests == Rest.BALANCED, BALANCED, UNDERFLOWED)
            has_arrived = found.rests <= Rest.UNDECIDED
            is_free = (found.equilibria.dimensions > 0) | (self._totals_vary and face.size > 0)
            if (is_on := has_arrived & is_free).any():
                labels[rows[is_on]] = ON_CONTINUUM
                self._unsorted[face].append((numbers[rows[is_on]], coordinates[is_on]))
            waiting = np.flatnonzero(has_arrived & ~is_free)
            while len(waiting):
                error = found.equilibria.errors[waiting[0]]
                is_same = are_same(face, coordinates[waiting[0]], coordinates[waiting], error)
                labels[rows[waiting[is_same]]] = self._isolated_label(found, waiting[0])
                waiting = waiting[~is_same]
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
                self._outcomes.extend_family(label, face.field, states)
        self._unsorted.clear()

    def _isolated_label(self, found: Arrivals, which: int) -> int:
        face, coordinates = found.face, found.equilibria.coordinates[which]
        for label, known in self._isolated[face].items():
            if are_same(face, known, coordinates, found.equilibria.errors[which]):
                return label
        note = invasion_note(np.array(face.field.names)[found.could_invade[which]].tolist())
        note = note or _UNDECIDED * bool(found.rests[which] == Rest.UNDECIDED)
        state = face.field.named(face.embed(coordinates))
        outcome = Outcome(face.label, "equilibrium", face.species, state, note=note)
        label = self._outcomes.add(outcome)
        self._isolated[face][label] = coordinates
        return label

    def _new_continuum(self, face: Face) -> int:
        note = "each start ends at a point of its own"
        note += ", which depends on its conserved totals" * self._totals_vary
        name = f"{face.label} (continuum)"
        return self._outcomes.add(Outcome(name, "continuum", face.species, note=note))
