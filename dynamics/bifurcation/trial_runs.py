"""Runs that look for cycles which meet no known branch."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from popc.dynamics.bifurcation.branches import BranchTracer
from popc.dynamics.bifurcation.cycle_curve import MOST_INTERVALS, SMALLEST_SWING, TOLERANCE
from popc.dynamics.bifurcation.hopf import critical_mode
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.cycles.detection import NearbyCycle, cycles_near
from popc.dynamics.equilibria import solve
from popc.dynamics.faces import Face
from popc.dynamics.field import Array
from popc.dynamics.runs import LOOPS, Integrator, Run, Window
from popc.dynamics.stability import spectrum_at
from popc.dynamics.tolerances import NEUTRAL, TINY
from popc.runtime.errors import ComputationError

RUN_VALUES, WINDOWS, SAMPLES = 5, 8, 1501
FIRST_SPAN = 100
"""In units of the fastest change at the start."""
GAP, LAST_GAP = 1e-3, 0.02
"""A loop that closes to within this share is solved for. The last look is a less strict one."""


def trial_runs(
    scan: Scan, branches: BranchTracer, covered: Callable[[Face, float], bool]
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


def _beside_foci(branches: BranchTracer, value: float) -> Iterator[tuple[Face, Array]]:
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
    run.span = FIRST_SPAN * run.time_scale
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
