"""The equilibria and continua on which the runs of a map have settled, each an outcome."""

from collections import defaultdict

import numpy as np
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import cdist

from popc.dynamics.attractors import Arrivals, Runs, RunStatus, arrivals
from popc.dynamics.basins.outcomes import BALANCED, PENDING, UNDERFLOWED, Outcomes, invasion_note
from popc.dynamics.cancellation import plain_equations
from popc.dynamics.equilibria import are_same, solve
from popc.dynamics.faces import Face, Faces
from popc.dynamics.field import Array, Indices, Mask
from popc.dynamics.maps import Outcome
from popc.dynamics.stability import eigenvalues_of, spectrum_at, speeds
from popc.dynamics.tolerances import NEGLIGIBLE, ROUNDING, ZERO_RATE

ON_CONTINUUM = -2
"""The label of a run until `sort_continua` has said which continuum it is on."""
CELLS = 40
"""Equilibria in one cell of a grid this fine, over their sizes, are taken to be connected."""
STEPS = 9
"""Equilibria that are solved for between two that may be connected."""

_UNDECIDED = "these starts reach it, but linearisation does not say whether it is stable"


class EquilibriumOutcomes:
    """With `totals_vary`, the starts differ in a conserved total, and so do their equilibria."""

    def __init__(self, faces: Faces, outcomes: Outcomes, totals_vary: bool) -> None:
        self._faces, self._outcomes, self._totals_vary = faces, outcomes, totals_vary
        self._isolated: defaultdict[Face, dict[int, Array]] = defaultdict(dict)
        self._continua: dict[Face, tuple[Array, Indices]] = {}
        """For each face, a sample of the points on its continua, and their labels."""
        self._unsorted: defaultdict[Face, list[tuple[Indices, Array]]] = defaultdict(list)

    def label(self, runs: Runs, numbers: Indices, duration: float) -> Indices:
        """`numbers` are what `sort_continua` will know the runs by."""
        labels = np.full(len(runs), PENDING)
        for found in arrivals(self._faces, runs, self._faces.field.magnitudes, duration):
            face, rows = found.face, found.equilibria.rows
            coordinates = found.equilibria.coordinates
            labels[rows] = np.where(found.statuses == RunStatus.BALANCED, BALANCED, UNDERFLOWED)
            has_arrived = found.statuses <= RunStatus.UNDECIDED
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
            labels[numbers] = found = self._continuum_labels(face, coordinates)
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
        note = note or _UNDECIDED * bool(found.statuses[which] == RunStatus.UNDECIDED)
        state = face.field.named(face.embed(coordinates))
        outcome = Outcome(face.label, "equilibrium", face.species, state, note=note)
        label = self._outcomes.add(outcome)
        self._isolated[face][label] = coordinates
        return label

    def _continuum_labels(self, face: Face, coordinates: Array) -> Indices:
        known, labels = self._continua.get(face, (coordinates[:0], np.zeros(0, dtype=np.intp)))
        sizes = np.abs(np.vstack([known, coordinates])[:, : face.size]).max(axis=0)
        sizes = np.maximum(sizes, NEGLIGIBLE * face.magnitudes)
        cells = np.round(CELLS * coordinates[:, : face.size] / sizes).astype(int)
        _, sample, cell_of = np.unique(cells, axis=0, return_index=True, return_inverse=True)
        points = np.vstack([known, coordinates[sample]])
        parts = _connected_parts(face, points, sizes, len(known))
        label_of = dict(zip(parts, labels, strict=False))
        for part in sorted({*parts} - {*label_of}):
            note = "each start ends at a point of its own"
            note += ", which depends on its conserved totals" * self._totals_vary
            outcome = Outcome(f"{face.label} (continuum)", "continuum", face.species, note=note)
            label_of[part] = self._outcomes.add(outcome)
        new = np.array([label_of[part] for part in parts[len(known) :]])
        self._continua[face] = points, np.append(labels, new)
        return new[cell_of.ravel()]


def _connected_parts(face: Face, points: Array, sizes: Array, first_new: int) -> list[int]:
    """For each equilibrium, a number that it shares with those on the same continuum.

    Neighbours in a spanning tree are joined if stable equilibria lead, in short steps, from one
    to the other.
    """
    scaled = points[:, : face.size] / sizes
    tree = minimum_spanning_tree(1 + cdist(scaled, scaled)).tocoo()  # A length of 0 is no edge.
    is_new = np.maximum(tree.row, tree.col) >= first_new
    lines = np.linspace(points[tree.row[is_new]], points[tree.col[is_new]], STEPS, axis=1)
    found = solve(face, lines.reshape(-1, points.shape[1]), feasible_only=False)
    found = found[~(spectrum_at(face, found.coordinates, found.dimensions).resident_rate > 0)]
    between = np.full((len(lines), STEPS, face.size), np.nan)
    between[np.divmod(found.rows, STEPS)] = found.coordinates[:, : face.size] / sizes
    steps = np.linalg.norm(np.diff(between, axis=1), axis=2)
    tree.data *= is_new
    tree.data[is_new] = steps.max(axis=1) <= steps.sum(axis=1) / 2 + 1 / CELLS
    return list(connected_components(tree > 0, directed=False)[1])


def are_balanced(faces: Faces, runs: Runs) -> Mask:
    """Which start on an unstable equilibrium, of the model or of a part that the rest leaves alone.

    They stay there. A run would leave, to the side that its rounding errors happen to favour.
    """
    is_balanced = np.zeros(len(runs), dtype=bool)
    for face, rows in faces.of_each(runs.seeded):
        is_still = _are_still(face, runs.points[rows][:, face.columns])
        rows, is_still = rows[is_still.any(axis=1)], is_still[is_still.any(axis=1)]
        coordinates = runs.points[rows][:, face.columns]
        jacobian = face.field.linearised(face.approach(coordinates))[1]
        jacobian = jacobian[:, face.present[:, None], face.present]
        rates = eigenvalues_of(np.where(is_still[:, None] & is_still[..., None], jacobian, 0)).real
        noise = ZERO_RATE * speeds(jacobian).max(axis=1, keepdims=True, initial=0)
        is_balanced[rows] = (rates > noise).any(axis=1)
        if (is_whole := is_still.all(axis=1)).any():
            is_balanced[rows[is_whole]] = spectrum_at(face, coordinates[is_whole]).resident_rate > 0
    return is_balanced


@np.errstate(all="ignore")
def _are_still(face: Face, coordinates: Array) -> Mask:
    """The present states that are at rest, as are all those on which they depend."""
    residual, _, terms = plain_equations(face, coordinates)
    is_still = (np.abs(residual) <= ROUNDING / 20 * terms)[:, : face.size]
    depends = face.field.dependence(face.present)
    for _ in face.present:
        is_still &= ~(~is_still @ depends.T)
    return is_still
