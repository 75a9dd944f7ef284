"""Where to look for cycles: at Hopf points, and at the ends of runs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from popc.dynamics.bifurcation.branches import Atlas
from popc.dynamics.bifurcation.cycle_curve import March, Stop
from popc.dynamics.bifurcation.families import Sheet
from popc.dynamics.bifurcation.hopf import critical_mode
from popc.dynamics.bifurcation.records import Array
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.continuation.implicit import Path
from popc.dynamics.cycles.collocation import fixed_values
from popc.dynamics.cycles.coordinates import chart_of, integrals_on
from popc.dynamics.cycles.floquet import floquet
from popc.dynamics.equilibria import converge
from popc.dynamics.faces import Face
from popc.dynamics.integration import Flow
from popc.dynamics.runs import LOOPS, Run, Window
from popc.dynamics.stability import spectrum_at
from popc.runtime.errors import ComputationError

RUN_VALUES = 5
LEVELS = 0.25, 0.5, 0.75
"""The shares of a segment through which levels of a first integral are taken."""


@dataclass(frozen=True, eq=False)
class HopfSeed:
    face: Face
    y: Array
    omega: float
    level: Array | None = None

    @property
    def sizes(self) -> Array:
        return np.maximum(np.abs(self.y[:-1]), self.face.field.magnitudes[self.face.present])


def hopf_seeds(atlas: Atlas, sheets: Sequence[Sheet]) -> Iterator[HopfSeed]:
    for special in sorted(atlas.specials, key=lambda s: (len(s.face.present), s.point.value)):
        if special.point.omega is not None:
            yield HopfSeed(special.face, special.y, special.point.omega)
    for sheet in sheets:
        if sheet.turning and integrals_on(sheet.face):
            yield from (seed for path in sheet.turning for seed in _on_levels(sheet.face, path))


def _on_levels(face: Face, segment: Path) -> Iterator[HopfSeed]:
    """Each level cuts the segment in a Hopf point of its own. That of the start comes first."""
    points = segment.points
    steps = np.linalg.norm(
        np.diff(points, axis=0) / np.abs(points).max(axis=0).clip(1e-300), axis=1
    )
    along = np.append(0, np.cumsum(steps))
    spaced = [points[np.searchsorted(along, share * along[-1])] for share in LEVELS]
    levels = [(y, face.embed(y)[:-1]) for y in spaced]
    start = face.field.start(points[0, -1:])
    if (start[face.present] > 0).all() and (y := _on_level(face, segment, start[:-1])) is not None:
        levels.insert(0, (y, np.where(np.isin(range(len(start) - 1), face.present), start[:-1], 0)))
    for y, level in levels:
        residents = spectrum_at(face, y, dimension=1).residents
        yield HopfSeed(face, y, abs(residents[np.abs(residents.real).argmin()].imag), level)


def _on_level(face: Face, segment: Path, level: Array) -> Array | None:
    invariants = chart_of(face, np.ones(len(face.present)), level).invariants
    excess = invariants(face.embed(segment.points))[0][:, -1]
    for i in np.flatnonzero(excess[:-1] * excess[1:] < 0):
        a, b = segment.stations[i : i + 2]
        return segment.curve.bracket(a, b, lambda s: invariants(face.embed(s.y))[0][-1])[1].y
    return None


@dataclass(frozen=True, eq=False)
class Sighting:
    """A run that kept swinging, and the cycle that it came near, if any."""

    value: float
    cycle: tuple[March, Stop] | None = None
    neutral: bool = False
    """Whether the run closes on itself without being drawn to that orbit."""


def sightings(
    scan: Scan, atlas: Atlas, covered: Callable[[Face, float], bool]
) -> Iterator[Sighting]:
    """Of runs from the start, from far off, and from unstable foci that no known cycle covers."""
    field = scan.field
    for value in scan.spread(RUN_VALUES) if field.size > 1 else ():
        start = field.guessed_start(np.array([value]))
        far = np.where(field.signed, 3.0, 1e-2) * start
        foci = [x for face, x in _beside_foci(atlas, value) if not covered(face, value)]
        # Scaling a start would change its conserved totals.
        for state in [start, *foci] if len(field.laws) else [start, far, *foci]:
            face = scan.faces.of(state)
            if len(face.present) > 1 and face not in atlas.continua:
                with suppress(ComputationError):
                    yield from _watched(scan, value, state)


def _beside_foci(atlas: Atlas, value: float) -> Iterator[tuple[Face, Array]]:
    for survey in atlas.surveys:
        face, offsets = survey.face, survey.points[:, -1] - value
        guesses = survey.points[:-1][offsets[:-1] * offsets[1:] < 0].copy()
        guesses[:, -1] = value
        for y in converge(face, guesses).coordinates if len(face.present) > 1 else ():
            spectrum = spectrum_at(face, y)
            unstable = spectrum.residents[spectrum.residents.real > spectrum.noise]
            if len(unstable) > 1:
                mode = critical_mode(face, y, unstable[0]).real
                sizes = np.where(y[:-1] != 0, np.abs(y[:-1]), face.field.magnitudes[face.present])
                nudge = 0.1 * mode / np.abs(mode / sizes).max()
                yield face, face.embed(y + np.append(nudge, 0.0))[:-1]


def _watched(scan: Scan, value: float, state: Array) -> Iterator[Sighting]:
    values = np.array([value])
    run = Run(Flow(scan.faces, values), scan.faces, state, values)
    full: list[Window] = []
    for remaining in reversed(range(8)):
        window = run.watch(run.span, samples=1501)
        run.fit(window)
        if np.ptp(window.u[len(window.u) // 2 :, window.section[0]]) < 1e-3:
            return
        full += [window] * (len(window.crossings) >= LOOPS)
        last = len(full) > 2 or not remaining
        if len(window.crossings) >= 4 and (found := _near(scan, run, window, last)):
            yield found
            return
        if last:
            break
    if len(full) > 1 and _lasts(run.coordinates(full[0].y), full[-1].u):
        yield Sighting(value)


def _lasts(early: Array, late: Array) -> bool:
    """Whether the swings keep their size and their place, in every state that has any."""
    before, after = np.ptp(early, axis=0), np.ptp(late, axis=0)
    drift = np.abs(late.mean(axis=0) - early.mean(axis=0))
    kept = (0.8 * before < after) & (after < 1.5 * before) & (drift < 0.3 * after)
    return bool((kept | (after < 1e-3)).all())


def _near(scan: Scan, run: Run, window: Window, last: bool) -> Sighting | None:
    """The last look at a run is a less strict one."""
    returns, value = run.returns(window), float(run.values[0])
    for face in run.candidates(window):
        march = March(scan, run.chart(face, window))
        for loop, gap in islice(run.loops(march.chart, window, returns, 0.02 if last else 1e-3), 2):
            if gap < 1e-4 and (np.abs(floquet(march.chart, loop).logarithms) < 1e-4).any():
                return Sighting(value, neutral=True)
            stop = march.first(loop, fixed_values(loop))
            solvable = stop and (stop.floquet.reliable or scan.field.smooth)
            if stop and solvable and _is_simple(stop, loop.swing.max()):
                return Sighting(value, (march, stop))
    return None


def _is_simple(stop: Stop, swing: float) -> bool:
    """Whether it is a cycle that attracts, and not an equilibrium or a shorter one run again."""
    return (
        bool(stop.floquet.attracts and stop.orbit.swing.max() > swing / 2)
        and not stop.orbit.repeats
    )
