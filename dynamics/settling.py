"""Following one run until it settles on an equilibrium or a cycle, or is seen to be chaotic.

Swings prove nothing by lasting long. A cycle is reported only when a periodic orbit has been
solved for and the run is on it, and an equilibrium only when the run has come close to it.
"""

import dataclasses
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from popc.dynamics.attractors import (
    Arrivals,
    Runs,
    RunStatus,
    arrivals,
    is_at_rest,
    is_near_unstable,
)
from popc.dynamics.cycles.detection import cycles_near, system_for
from popc.dynamics.cycles.records import Cycle, State, cycle_of
from popc.dynamics.field import Array
from popc.dynamics.runs import LOOPS, Run, Window
from popc.dynamics.stability import Stability
from popc.dynamics.tolerances import DEEPEST, NEGLIGIBLE, RUNAWAY, SAME_STATE, TINY

MAX_LOOPS = 10_000
MAX_WINDOWS = 40
MAX_HALTS = 4
"""Windows that may end at rest on an equilibrium which the run must leave again."""
CHAOS_AFTER = 500
"""The number of loops after which a run that has not settled is tested for chaos."""
NEAR_CYCLE = 1e-3
"""A run is on a cycle when it is within this share of the cycle's swing."""
SLIGHT_GROWTH = 1e-5
"""Over one period. A run stays on a cycle that repels it by less."""
SEPARATION, RENORMALISATIONS, WARM_UP = 1e-6, 200, 10
"""Of the two runs that estimate a Lyapunov exponent."""

_VERDICTS = {
    Stability.STABLE: "which is stable",
    Stability.UNSTABLE: "which is unstable, but this start does not feel it",
    Stability.MARGINAL: "whose stability is not decided by linearisation",
    Stability.UNDEFINED: "whose stability could not be computed",
}
_NO_JACOBIAN = "at which there is no Jacobian, so the eigenvalues say nothing of its stability"


@dataclass(frozen=True, eq=False)
class Fate:
    """What a run settles on."""

    outcome: str
    """`cycle`, `equilibrium`, `chaos` or `undecided`."""
    explanation: str
    time: float
    """How long the run was followed."""
    state: State
    """The equilibrium, a state on the cycle, or else the last state of the run."""
    t: Array = dataclasses.field(repr=False)
    y: Array = dataclasses.field(repr=False)
    """The last part of the run, at the times `t`."""
    cycle: Cycle | None = None
    decay_time: float | None = None
    """The time in which the distance to the equilibrium or the cycle shrinks by a factor e."""
    lyapunov_exponent: float | None = None


@np.errstate(all="ignore")
def settle(run: Run, until: float | None) -> Fate:
    """The run is given up at the time `until`, or by default after `MAX_LOOPS` swings."""
    limit = until or math.inf
    runs = Runs.starting(run.faces, run.start[None], run.values[None])
    loops, halts, looked_at, tested, earlier = 0.0, 0, 0.0, False, None
    for _ in range(MAX_WINDOWS if run.faces.field.smooth else 3 * MAX_WINDOWS):
        window = run.advance(min(run.span, limit - run.time))
        runs, elapsed = runs.advanced(window.recent[None]), run.time - looked_at
        looked_at = run.time
        rest = next(arrivals(run.faces, runs, run.sizes, elapsed), None)
        if rest and rest.statuses[0] != RunStatus.UNDERFLOWED:
            return _on_equilibrium(rest, run, window)
        if found := _out_of_range(run, window) or on_cycle(run, window):
            return found
        sizes = np.where(window.y[-1] <= NEGLIGIBLE * run.peaks, run.sizes, window.y[-1])
        if is_at_rest(window.recent, sizes, SAME_STATE):
            halts += is_near_unstable(run.faces, runs, run.sizes)
        swings = len(window.crossings)
        loops += swings
        if swings >= LOOPS and loops > CHAOS_AFTER and not tested and until is None:
            tested = True
            if found := _chaotic(run, window):
                return found
        if halts > MAX_HALTS or run.time >= limit or (loops > MAX_LOOPS and until is None):
            break
        if swings >= LOOPS and (skip := min(run.time, (limit - run.time) - run.span)) > 0:
            loops += swings * skip / run.span
            run.advance(skip, samples=201)
        run.adapt_span(window)
        earlier = window
    chaos = len(window.crossings) >= LOOPS and _chaotic(run, window)
    return chaos or _fate(run, window, "undecided", _why_undecided(window, earlier, halts))


def _fate(run: Run, window: Window, outcome: str, explanation: str, **more: Any) -> Fate:
    state = run.faces.field.named(more.pop("state", window.y[-1]))
    return Fate(outcome, explanation, float(window.t[-1]), state, window.t, window.y.T, **more)


def _out_of_range(run: Run, window: Window) -> Fate | None:
    field = run.faces.field
    sunk = np.logical_or.accumulate(window.y < np.exp(-DEEPEST)) & (window.y[0] != 0)
    recovers = (sunk & ~field.signed & (window.y > NEAR_CYCLE * run.peaks)).any(axis=0)
    for i, name in enumerate(field.names):
        if run.peaks[i] > RUNAWAY * field.magnitudes[i]:
            return _fate(run, window, "undecided", f"`{name}` appears to grow without bound.")
        if recovers[i] and window.swings:
            why = f"`{name}` swings down below 1e-260, which is too deep to solve for a cycle."
            return _fate(run, window, "undecided", why)
    return None


def _on_equilibrium(found: Arrivals, run: Run, window: Window) -> Fate:
    face, spectrum, slowest = found.face, found.spectra[0], float(found.slowest[0])
    point, stability = face.embed(found.equilibria.coordinates[0]), spectrum.stability
    words = _NO_JACOBIAN if stability is Stability.UNDEFINED else _VERDICTS[stability]
    explanation = f"The run settles on an equilibrium, {words}."
    if found.equilibria.dimensions[0]:
        explanation += " It is one of a continuum, and other starts reach others."
    if (omega := spectrum.frequency(0)) and spectrum.resident_rate < 0:
        explanation += (
            f" Its swings, of period {2 * np.pi / omega:.6g}, are a transient: they shrink by a "
            f"factor e in each {-1 / spectrum.resident_rate:.4g} units of time."
        )
    if not face.field.admits(point):
        explanation += " It breaks an assumption of the spec."
    decay_time = -1 / slowest if -np.inf < slowest < 0 else None
    return _fate(run, window, "equilibrium", explanation, state=point, decay_time=decay_time)


def on_cycle(run: Run, window: Window) -> Fate | None:
    """If the run is on a cycle that has been solved for, and that does not repel it."""
    seeded = run.faces.of(run.start).members
    for found in cycles_near(run, window, 2 * NEAR_CYCLE):
        system, orbit, floquet = found.system, found.orbit, found.floquet
        residents, invasions = np.split(np.nan_to_num(floquet.growths), [len(floquet.logarithms)])
        # A species that was never there cannot invade.
        invasions = invasions[[group[0] in seeded for group in system.face.invaders]]
        growth = max([*residents, *invasions], default=0.0)
        # Only a start on it, or a symmetry, keeps a run on an unstable cycle.
        repels = (invasions > 0).any() or (growth > SLIGHT_GROWTH and found.gap > SAME_STATE / 100)
        if found.distance < NEAR_CYCLE and not repels:
            cycle = cycle_of(system, orbit, floquet)
            explanation = f"The run settles on a cycle, {_VERDICTS[Stability(cycle.stability)]}."
            decay_time = -orbit.period / growth if growth < -SLIGHT_GROWTH else None
            fate = _fate(run, window, "cycle", explanation, state=cycle.y[:, 0])
            return replace(fate, cycle=cycle, decay_time=decay_time)
    return None


def _chaotic(run: Run, window: Window) -> Fate | None:
    """Benettin's estimate of the largest Lyapunov exponent, from a second run kept close by."""
    face = run.likely_faces(window)[0]
    system, present = system_for(face, window), face.present
    times = np.array([0.0, 2 * (window.t[-1] - window.t[0]) / len(window.crossings)])
    state, growths = run.state, []
    offset = np.random.default_rng(0).normal(size=face.size)
    for _ in range(WARM_UP + RENORMALISATIONS):
        other = state.copy()
        nudge = SEPARATION * offset / np.linalg.norm(offset)
        other[present] = system.states(system.coordinates(state[present]) + nudge)
        state, other = (run.solve(start, times)[-1] for start in (state, other))
        offset = system.coordinates(other[present]) - system.coordinates(state[present])
        growths.append(np.log(np.linalg.norm(offset) / SEPARATION + TINY))
    # Shear pulls runs apart too, but only in proportion to time. Chaos does so in every quarter.
    quarters = np.reshape(growths[WARM_UP:], (4, -1)).sum(axis=1)
    if not quarters.min() > 2:
        return None
    exponent = float(quarters.sum() / (RENORMALISATIONS * times[1]))
    explanation = (
        "The run appears chaotic: it does not repeat, and nearby runs part from it, with a "
        f"Lyapunov exponent of about {exponent:.2g}. A chaotic transient would look the same."
    )
    return _fate(run, window, "chaos", explanation, lyapunov_exponent=exponent)


def _why_undecided(window: Window, earlier: Window | None, halts: int) -> str:
    opening = (
        f"By t = {window.t[-1]:.6g} the run has settled on neither a cycle nor an equilibrium."
    )
    if halts:
        likeness = "as on a heteroclinic cycle or in very deep swings"
        return f"{opening} It halts near unstable equilibria, {likeness}."
    if earlier is None or not window.swings:
        return f"{opening} It is still on its way."
    now, before = (np.ptp(w.u[:, window.section[0]]) for w in (window, earlier))
    if not math.isclose(now, before, rel_tol=0.02):
        return f"{opening} Its swings are still {'growing' if now > before else 'shrinking'}."
    return (
        f"{opening} Its swings do not repeat: it may be quasi-periodic, or a very slow transient."
    )
