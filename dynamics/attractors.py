"""The one decision on whether runs have settled on an equilibrium.

Slow change proves nothing, for a run also lingers near a saddle. It has settled when it is close
to an equilibrium that has been solved for, and that repels it in no direction that is open to it.
`cycles/detection.py` decides in the same way for cycles.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from popc.dynamics.equilibria import Equilibria, solve
from popc.dynamics.faces import Face, Faces
from popc.dynamics.field import Array, Indices, Mask, Solver, VectorField
from popc.dynamics.stability import Spectrum, largest, spectrum_at, time_scale_at
from popc.dynamics.tolerances import NEGLIGIBLE, REACH, RESIDUAL, SAME_STATE, TINY
from popc.runtime.errors import ComputationError

LINEAR_RANGE = 0.02
"""Within this share of an equilibrium, a run may be seen to close in at the predicted rate."""
AGREEMENT = 0.1
"""The linearisation describes a run if it is right to this share."""
VANISHED = 1e-40
"""With no Jacobian to say that a species stays away, it must be this far below its size."""
ESCAPE = 40
"""After this many e-foldings, any disturbance that a double can hold would have shown."""
LONGEST = 1e6
"""The time after which `reached_equilibrium` gives up, in units of the fastest change."""


class RunStatus(IntEnum):
    """How a run stands to an equilibrium that it is close to."""

    PASSING = 0
    ATTRACTED = 1
    UNDECIDED = 2
    """It has come to it and stays, but linearisation does not say whether other runs would."""
    BALANCED = 3
    """It is unstable, but a symmetry or an exact start keeps the run there."""
    UNDERFLOWED = 4
    """A species that the run had would invade, but has become too rare to compute with."""


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs that are part of the way along, with one row for each."""

    recent: Array
    """(runs, samples, states): the last part of each, or only its last state."""
    earlier: Array
    """The same, as it was when they were last looked at."""
    values: Array
    """Of the parameters that vary."""
    seeded: Mask
    """The species that a run began with or is fed. No other can invade it."""

    @staticmethod
    def starting(faces: Faces, states: Array, values: Array) -> "Runs":
        seeded = np.zeros(states.shape, dtype=bool)
        for face, rows in faces.of_each(states != 0):
            seeded[np.ix_(rows, face.present)] = True
        return Runs(states[:, None], states[:, None], values, seeded)

    def __len__(self) -> int:
        return len(self.recent)

    def __getitem__(self, rows: Indices | Mask) -> "Runs":
        return Runs(self.recent[rows], self.earlier[rows], self.values[rows], self.seeded[rows])

    def advanced(self, recent: Array) -> "Runs":
        return replace(self, recent=recent, earlier=self.recent)

    @property
    def states(self) -> Array:
        return self.recent[:, -1]

    @property
    def points(self) -> Array:
        return np.hstack([self.states, self.values])


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Runs that have stopped at equilibria of one face. `equilibria.rows` says which runs."""

    face: Face
    equilibria: Equilibria
    spectra: Spectrum
    statuses: Indices
    slowest: Array
    """The largest growth rate that the run can feel; NaN if there is no Jacobian."""
    could_invade: Mask
    """(runs, species): those that would grow if they were there."""


def next_look(field: VectorField, time: float, time_scale: float) -> float:
    """How long to run on before looking again: at first 100 time scales, then the time so far.

    An equilibrium on a kink may repel on its far side, where a solver's errors take a run in the
    end. So a field with switches is looked at more often, to see the run arrive.
    """
    return (time or 100 * time_scale) if field.smooth else max(time / 3, 5 * time_scale)


def is_at_rest(path: Array, sizes: Array, tolerance: float) -> Mask:
    """Whether no state of a path (..., samples, states) moves by more than a share of its size."""
    return np.asarray((np.ptp(path, axis=-2) <= tolerance * sizes).all(axis=-1))


def arrivals(faces: Faces, runs: Runs, sizes: Array, elapsed: float) -> Iterator[Arrivals]:
    """`sizes` are the usual ones of the states, and `elapsed` is the time since `runs.earlier`.

    A rare species is first taken to be dying out, and failing that to be a resident.
    """
    is_open, tried = np.ones(len(runs), dtype=bool), np.full(runs.states.shape, -1)
    peaks = np.abs(runs.recent).max(axis=1)
    for floor in NEGLIGIBLE, 1 / REACH, 0.0:
        present = peaks > floor * sizes
        waiting = np.flatnonzero(is_open & (present != tried).any(axis=1))
        for face, rows in faces.of_each(present[waiting]):
            nearby = _nearby(face, runs[waiting[rows]], sizes).renumbered(waiting[rows])
            if len(nearby) and (found := _judged(face, nearby, runs, sizes, elapsed)):
                is_open[found.equilibria.rows] = False
                yield found
        tried = present


def is_near_unstable(faces: Faces, runs: Runs, sizes: Array) -> bool:
    """Of a single run. One that hardly moves may also be drifting on a far slower time scale."""
    face = faces.of(np.abs(runs.recent[0]).max(axis=0) > NEGLIGIBLE * sizes)
    found = _nearby(face, runs, sizes)
    return bool(len(found) and (spectrum_at(face, found.coordinates).growth_rates > 0).any())


def reached_equilibrium(faces: Faces, solver: Solver, values: Array) -> Arrivals | None:
    """The one at which the run from the start is seen to stay."""
    field = faces.field
    start = field.start_points(values)
    runs = Runs.starting(faces, start[None, : field.size], values[None])
    time, time_scale = 0.0, time_scale_at(field, start)
    while time < LONGEST * time_scale:
        time += (duration := next_look(field, time, time_scale))
        try:
            runs = runs.advanced(solver(runs.states[0], np.array([0, duration]))[None, -1:])
        except ComputationError:
            break
        for found in arrivals(faces, runs, field.magnitudes, duration):
            return found if found.statuses[0] <= RunStatus.UNDECIDED else None
    return None


def _distances(face: Face, paths: Array, found: Equilibria, sizes: Array) -> Array:
    """For each run and state, the largest gap to the equilibrium, as a share of its size."""
    states = face.embed(found.coordinates)[:, : face.field.size]
    sizes = np.maximum(np.abs(states), sizes * (face.field.signed | (states == 0)))
    return np.asarray(np.abs(paths - states[:, None]).max(axis=1) / sizes)


@np.errstate(all="ignore")
def _nearby(face: Face, runs: Runs, sizes: Array) -> Equilibria:
    reach = LINEAR_RANGE if runs.recent.shape[1] > 1 else SAME_STATE
    guesses = np.hstack([runs.recent.mean(axis=1), runs.values])[:, face.columns]
    # Newton's method is spared the runs whose rates already show them to be far away.
    residual, gradient = face.equations(guesses)
    scales = np.maximum(face.sizes(guesses), (sizes * face.field.signed)[face.present])
    change = (np.abs(gradient[..., : face.size]) * scales[:, None]).sum(axis=2)
    terms = face.field.term_sizes(face.approach(guesses))[:, face.present]
    limits = 100 * reach * change[:, : face.size] + RESIDUAL * terms
    hopeful = np.flatnonzero((np.abs(residual[:, : face.size]) <= limits).all(axis=1))
    found = solve(face, guesses[hopeful], feasible_only=False).renumbered(hopeful)
    return found[_distances(face, runs.recent[found.rows], found, sizes).max(axis=1) <= reach]


@np.errstate(all="ignore")
def _judged(
    face: Face, found: Equilibria, runs: Runs, sizes: Array, elapsed: float
) -> Arrivals | None:
    field, points, runs = face.field, face.embed(found.coordinates), runs[found.rows]
    spectra = spectrum_at(face, found.coordinates, found.dimensions)
    invasions = np.full(runs.states.shape, -np.inf)
    for group, column in zip(face.invaders, spectra.invasion_rates.T, strict=True):
        invasions[:, group] = column[:, None]
    jacobian = field.linearised(points)[1][..., : field.size]
    # With no Jacobian, a species that grows when it comes alone may still be driven out.
    invasions[:, face.absent] += 0 * jacobian[:, face.absent].sum(axis=2)
    is_staying_out = _are_leaving(face, runs, points, jacobian, invasions, sizes) | ~runs.seeded
    is_closed, growth = is_staying_out.all(axis=1), spectra.resident_rate
    slowest = largest(np.column_stack([growth, np.where(runs.seeded, invasions, -np.inf)]))

    now, before = (_distances(face, path, found, sizes) for path in (runs.recent, runs.earlier))
    is_near = now.max(axis=1) <= SAME_STATE
    gap, earlier_gap = (d[:, face.present].max(axis=1, initial=0) for d in (now, before))
    is_closing = gap <= np.maximum(earlier_gap, RESIDUAL)
    expected, observed = slowest * elapsed, np.log(now.max(axis=1) / (before.max(axis=1) + TINY))
    decays = (expected < -AGREEMENT / 2) & (np.abs(observed / expected - 1) < AGREEMENT)
    ends = np.stack([runs.states, runs.earlier[:, -1]], axis=1)[..., face.present]
    is_still = is_near & is_at_rest(ends, face.sizes(ends[:, 0]), RESIDUAL)
    is_still &= ~((growth > 0) & (growth * elapsed < ESCAPE))
    statuses = np.select(
        [
            is_closed & (growth < 0) & (is_near | decays),
            is_closed & (growth > 0) & is_still,
            is_closed & ~(growth > 0) & is_near & is_closing,
            (~is_staying_out & (runs.states == 0)).any(axis=1) & is_still,
        ],
        [RunStatus.ATTRACTED, RunStatus.BALANCED, RunStatus.UNDECIDED, RunStatus.UNDERFLOWED],
        RunStatus.PASSING,
    )
    kept = statuses != RunStatus.PASSING
    judged = spectra[kept], statuses[kept], slowest[kept], invasions[kept] > 0
    return Arrivals(face, found[kept], *judged) if kept.any() else None


def _are_leaving(
    face: Face, runs: Runs, points: Array, jacobian: Array, rates: Array, sizes: Array
) -> Mask:
    """For each run and species, whether it is either present or sure to stay out."""
    field, states, earlier = face.field, runs.states, runs.earlier[:, -1]
    terms = jacobian * (states - points[:, : field.size])[:, None, :]
    # A rare species may still be above an Allee threshold, out of the linearisation's reach.
    error = np.abs(field.linearised(runs.points)[0] - terms.sum(axis=2))
    is_linear = error <= AGREEMENT * np.abs(terms).sum(axis=2) + TINY
    is_fading = (states <= (1 - AGREEMENT) * earlier) & (earlier < NEGLIGIBLE * sizes)
    has_vanished = (states <= earlier) & (states < VANISHED * sizes)
    is_leaving = np.where(rates == 0, is_fading, (rates < 0) & is_linear)
    is_leaving |= np.isnan(rates) & has_vanished
    is_leaving[:, face.present] = True
    return is_leaving
