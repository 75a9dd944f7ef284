"""The cycles that runs have reached, each an outcome.

A few runs are watched in each round. Where one comes back to where it was, its cycle is solved
for, and every other run is then compared with that orbit.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from popc.dynamics.attractors import Runs
from popc.dynamics.basins.ensemble import EnsembleStepper
from popc.dynamics.basins.outcomes import PENDING, Outcomes, invasion_note
from popc.dynamics.cycles.records import Cycle
from popc.dynamics.faces import Face, Faces
from popc.dynamics.field import Array, Indices, Mask
from popc.dynamics.maps import Outcome
from popc.dynamics.runs import LOOPS, Run
from popc.dynamics.settling import on_cycle
from popc.dynamics.tolerances import NEGLIGIBLE, NEUTRAL, SAME_STATE, TINY
from popc.runtime.errors import ComputationError

NEAR = 1e-4
"""A run is on a cycle when it is within this share of the cycle's swing."""
LEAST_SWING = 1e-5
"""In logarithms. A run that swings by less is on its way to an equilibrium."""
STEADY = 2e-2
"""A cycle is worth solving for if the swings change by less than this share in one window."""
WATCHED = 4
"""Runs that are watched in vain in one round."""
VERTICES = 4000


def _lack_the_absent(face: Face, states: Array) -> Mask:
    return np.asarray((states < NEGLIGIBLE * face.field.magnitudes)[:, face.absent].all(axis=1))


@dataclass(frozen=True, eq=False)
class _Polygon:
    """An isolated cycle, as a closed polygon."""

    face: Face
    vertices: KDTree
    is_invader: Mask

    def holds(self, runs: Runs) -> Mask:
        return self.is_near(runs.states) & ~(runs.seeded & self.is_invader).any(axis=1)

    def is_near(self, states: Array) -> Mask:
        points, vertices = self.face.logarithms(states), self.vertices.data
        nearest = self.vertices.query(points)[1]
        offsets, gaps = points - vertices[nearest], np.full(len(states), np.inf)
        for shift in -1, 1:
            sides = vertices[(nearest + shift) % len(vertices)] - vertices[nearest]
            along = (offsets * sides).sum(axis=1) / ((sides**2).sum(axis=1) + TINY)
            across = offsets - np.clip(along, 0, 1)[:, None] * sides
            gaps = np.minimum(gaps, np.abs(across).max(axis=1))
        swing = np.ptp(vertices, axis=0).max()
        return np.asarray((gaps < NEAR * swing) & _lack_the_absent(self.face, states))


class CycleOutcomes:
    """With `totals_vary`, the starts differ in a conserved total, and so do their cycles."""

    def __init__(
        self, faces: Faces, stepper: EnsembleStepper, outcomes: Outcomes, totals_vary: bool
    ) -> None:
        self._faces, self._stepper = faces, stepper
        self._outcomes, self._totals_vary = outcomes, totals_vary
        self._orbits: dict[int, _Polygon] = {}
        self._families: dict[int, tuple[Face, float]] = {}
        self._random = np.random.default_rng(0)
        self.loop_time = np.inf
        """The mean length of a swing in the runs that were last watched, the shortest of them."""

    def label(self, runs: Runs, duration: float) -> Indices:
        labels = np.full(len(runs), PENDING)
        for label in (*self._orbits, *self._families):
            self._claim(label, runs, labels, duration)
        span, self.loop_time = min(duration, 1.5 * LOOPS * self.loop_time), np.inf
        in_vain = 0
        for row in self._random.permutation(np.flatnonzero(labels == PENDING)):
            if in_vain == WATCHED:
                break
            if labels[row] == PENDING:
                found = self._cycle_from(runs.states[row], runs.values[row], span)
                if found is not None:
                    self._claim(found, runs, labels, duration)
                in_vain += labels[row] == PENDING
        return labels

    def _claim(self, label: int, runs: Runs, labels: Indices, duration: float) -> None:
        waiting = np.flatnonzero(labels == PENDING)
        if label in self._orbits:
            labels[waiting[self._orbits[label].holds(runs[waiting])]] = label
        else:
            labels[self._in_family(label, runs, waiting, duration)] = label

    def _in_family(self, label: int, runs: Runs, rows: Indices, duration: float) -> Indices:
        """Each has a cycle of its own. It is on it when two spells have the same extremes."""
        face, period = self._families[label]
        rows = rows[_lack_the_absent(face, runs.states[rows])]
        if not len(rows):
            return rows
        spell, runs, extremes = min(duration, 50 * period), runs[rows], []
        for _ in range(2):
            final, *ends = self._stepper.advance(runs, spell, keep="range")
            runs = runs.advanced(np.where(np.isnan(final), runs.states, final)[:, None])
            extremes.append(np.array(ends))
        first, second = (face.logarithms(ends) for ends in extremes)
        swing = (second[1] - second[0]).max(axis=1)
        repeats = np.abs(second - first).max(axis=(0, 2)) < NEAR / 10 * swing + SAME_STATE
        is_fading = (extremes[1][1] <= 0.9 * extremes[0][1])[:, face.absent].all(axis=1)
        is_whole = (extremes[1][0] != 0)[:, face.present].all(axis=1)
        is_on = repeats & (swing > 100 * LEAST_SWING) & is_fading & is_whole
        if is_on.any():
            reached = np.vstack(list(extremes[1][:, is_on]))
            self._outcomes.extend_family(label, face.field, reached)
        return rows[is_on]

    def _cycle_from(self, state: Array, values: Array, span: float) -> int | None:
        """The label of a new cycle, if the run from this state is on one."""
        run = Run(self._stepper.solve, self._faces, state, values)
        run.peaks = np.maximum(run.peaks, self._faces.field.magnitudes)
        with suppress(ComputationError):  # The next round will find that the run fails.
            window = run.advance(span)
            before, after = window.amplitudes
            if window.swings and max(before, after) > LEAST_SWING:
                self.loop_time = min(self.loop_time, span / len(window.crossings))
                fate = on_cycle(run, window) if abs(after - before) < STEADY * before else None
                return self._record(fate.cycle) if fate and fate.cycle else None
        return None

    def _record(self, cycle: Cycle) -> int | None:
        """Its label, unless it is unstable or known."""
        face = self._faces.holding(map(self._faces.field.names.index, cycle.present))
        moduli = np.abs(cycle.multipliers) if cycle.reliable else np.zeros(0)
        if (moduli > 1 + NEUTRAL).any():
            return None
        label, of_species = len(self._outcomes), f" of {face.label}" * bool(face.species)
        outcome = Outcome(
            f"cycle{of_species}", "cycle", face.species, face.field.named(cycle.y[:, 0])
        )
        if self._totals_vary or (moduli > 1 - NEUTRAL).any():
            if any(face is known for known, _ in self._families.values()):
                return None
            self._families[label] = face, cycle.period
            note = "each start ends on a cycle of its own"
            return self._outcomes.add(
                replace(outcome, name=f"family of cycles{of_species}", note=note)
            )
        path = self._stepper.solve(cycle.y[:, 0], np.linspace(0, cycle.period, VERTICES + 1))[:-1]
        if any(orbit.is_near(path).mean() > 0.5 for orbit in self._orbits.values()):
            return None
        invaders = [name for name, rate in cycle.invasion_rates.items() if rate > 0]
        is_invader = np.isin(face.field.names, invaders)
        self._orbits[label] = _Polygon(face, KDTree(face.logarithms(path)), is_invader)
        outcome = replace(outcome, minimum=cycle.minimum, maximum=cycle.maximum)
        return self._outcomes.add(
            replace(outcome, period=cycle.period, note=invasion_note(invaders))
        )
