"""Where to look for cycles: at Hopf points, and at the ends of trial runs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from popc.dynamics.bifurcation.branches import Branches
from popc.dynamics.bifurcation.crossings import TracedBranch
from popc.dynamics.bifurcation.cycle_curve import MOST_INTERVALS, SMALLEST_SWING, TOLERANCE
from popc.dynamics.bifurcation.families import TracedFamily
from popc.dynamics.bifurcation.hopf import critical_mode
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.continuation.zeros import locate
from popc.dynamics.cycles.detection import NearbyCycle, cycles_near
from popc.dynamics.equilibria import solve
from popc.dynamics.faces import Face
from popc.dynamics.field import Array
from popc.dynamics.integration import Integrator, time_scale_at
from popc.dynamics.runs import LOOPS, Run, Window
from popc.dynamics.stability import spectrum_at
from popc.dynamics.tolerances import NEUTRAL, TINY
from popc.runtime.errors import ComputationError

RUN_VALUES, WINDOWS, SAMPLES = 5, 8, 1501
FIRST_SPAN = 100
"""In units of the fastest change at the start."""
LEVELS = 0.25, 0.5, 0.75
"""The shares of a segment through which levels of a first integral are taken."""
GAP, LAST_GAP = 1e-3, 0.02
"""A loop that closes to within this share is solved for. The last look is a less strict one."""


@dataclass(frozen=True, eq=False)
class HopfSeed:
    face: Face
    y: Array
    omega: float
    level: Array | None = None


def hopf_seeds(branches: Branches, families: Sequence[TracedFamily]) -> Iterator[HopfSeed]:
    for found in sorted(branches.bifurcations, key=lambda b: (b.face.size, b.point.value)):
        if found.point.omega is not None:
            yield HopfSeed(found.face, found.y, found.point.omega)
    for family in families:
        yield from (seed for segment in family.turning for seed in _on_levels(segment))


def _on_levels(segment: TracedBranch) -> Iterator[HopfSeed]:
    """Each level of a first integral cuts the segment in a Hopf point. The start's comes first."""
    face, samples = segment.face, segment.samples
    integrals = partial(face.field.first_integrals, face.present)
    heights = integrals(face.embed(samples))[0]
    if not heights.size:
        return
    steps = np.linalg.norm(np.diff(samples, axis=0) / (np.abs(samples).max(axis=0) + TINY), axis=1)
    along = np.append(0, np.cumsum(steps))
    spaced = [samples[np.searchsorted(along, share * along[-1])] for share in LEVELS]
    levels = [(y, y) for y in spaced]
    start = face.field.start_points(samples[0, -1:])[face.columns]
    height = integrals(face.embed(start))[0][-1]
    for i in np.flatnonzero(np.diff(np.sign(heights[:, -1] - height)) ** 2 == 4)[:1]:
        a, b = segment.path.points[i : i + 2]
        zero = locate(segment.curve, a, b, lambda p: integrals(face.embed(p.y))[0][-1] - height)[1]
        levels.insert(0, (zero.y, start))
    for y, level in levels:
        residents = spectrum_at(face, y, 1).residents
        omega = abs(residents[np.abs(residents.real).argmin()].imag)
        yield HopfSeed(face, y, omega, face.embed(level)[:-1])


def trial_runs(
    scan: Scan, branches: Branches, covered: Callable[[Face, float], bool]
) -> Iterator[tuple[float, NearbyCycle | None]]:
    """For each run that keeps swinging, its value and the cycle that it comes near, if any.

    They start from the start, from far off, and beside unstable foci that no known cycle covers.
    """
    field = scan.field
    for value in scan.spread(RUN_VALUES).tolist() if field.size > 1 else ():
        start = field.start_points(np.array([value]))[:-1]
        far = np.where(field.signed, 3.0, 0.01) * start
        foci = [x for face, x in _beside_foci(branches, value) if not covered(face, value)]
        # Scaling a start would change its conserved totals.
        for state in [start, *foci] if field.total_count else [start, far, *foci]:
            face, values = scan.faces.of(state), np.array([value])
            if face.size > 1 and face not in branches.continua:
                with suppress(ComputationError):
                    run = Run(Integrator(scan.faces, values), scan.faces, state, values)
                    yield from ((value, found) for found in _lasting_swings(run))


def _beside_foci(branches: Branches, value: float) -> Iterator[tuple[Face, Array]]:
    for traced in branches.traced:
        face, offsets = traced.face, traced.samples[:, -1] - value
        guesses = traced.samples[:-1][offsets[:-1] * offsets[1:] < 0].copy()
        guesses[:, -1] = value
        for y in solve(face, guesses).coordinates if face.size > 1 and len(guesses) else ():
            spectrum = spectrum_at(face, y)
            if (spectrum.real_parts[: spectrum.resident_count] > 0).sum() > 1:
                mode = critical_mode(face, y, spectrum.residents[0]).real
                nudge = 0.1 * mode / np.abs(mode / (face.sizes(y) + TINY)).max()
                yield face, face.embed(y + np.append(nudge, 0.0))[:-1]


def _lasting_swings(run: Run) -> Iterator[NearbyCycle | None]:
    full: list[Window] = []
    run.span = FIRST_SPAN * time_scale_at(run.faces.field, np.append(run.start, run.values))
    for remaining in reversed(range(WINDOWS)):
        window = run.advance(run.span, SAMPLES)
        run.adapt_span(window)
        before, after = window.amplitudes
        if after < SMALLEST_SWING:
            return
        full += [window] * (len(window.crossings) >= LOOPS)
        is_last = len(full) > 2 or not remaining
        gap = LAST_GAP if is_last else GAP
        may_close = is_last or abs(after - before) < 4 * gap * len(window.crossings) * before
        nearby = cycles_near(run, window, gap, NEUTRAL, (TOLERANCE, MOST_INTERVALS))
        for found in nearby if may_close else ():
            floquet = found.floquet
            is_solvable = floquet.reliable or run.faces.field.smooth
            if (floquet.is_neutral and not found.distance) or (floquet.attracts and is_solvable):
                yield found
                return
        if is_last:
            break
    if len(full) > 1 and _lasts(run.coordinates(full[0].y), full[-1].u):
        yield None


def _lasts(early: Array, late: Array) -> bool:
    """Whether the swings keep their size and their place, in every state that has any."""
    before, after = np.ptp(early, axis=0), np.ptp(late, axis=0)
    drift = np.abs(late.mean(axis=0) - early.mean(axis=0))
    kept = (0.8 * before < after) & (after < 1.5 * before) & (drift < 0.3 * after)
    return bool((kept | (after < SMALLEST_SWING)).all())
