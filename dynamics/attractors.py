"""`popc.find_cycle`: what the run from a model's start settles on.

Swings prove nothing by lasting long. A cycle is reported only when a periodic orbit has been
solved for and the run is on it, and an equilibrium only when the run has come close to it.
"""

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from popc.compiler.analysis.fields.symbolic import Field
from popc.dynamics.bifurcation.records import Array
from popc.dynamics.cycles.collocation import Orbit, fixed_values, resolved
from popc.dynamics.cycles.coordinates import DEEPEST, Chart
from popc.dynamics.cycles.floquet import floquet
from popc.dynamics.cycles.records import cycle_of
from popc.dynamics.equilibria import converge
from popc.dynamics.faces import Face, Faces
from popc.dynamics.runs import LOOPS, ModelRun, Window
from popc.dynamics.stability import Spectrum, spectrum_at
from popc.results import Settlement
from popc.runtime.errors import InputError
from popc.runtime.model import Model

MAX_LOOPS = 10_000
MAX_WINDOWS = 40
CHAOS_AFTER = 500
"""The number of loops after which a run that has not settled is tested for chaos."""
NEAR = 1e-3
RUNAWAY = 1e30

_VERDICTS = {
    "stable": "which is stable",
    "unstable": "which is unstable, but this start does not feel it",
    "marginal": "whose stability is not decided by linearisation",
    "undefined": "whose stability could not be computed",
}


def find_cycle(model: Model, *, until: float | None = None) -> Settlement:
    """Follow the run from the model's start until it settles on a cycle or an equilibrium.

    The result's `outcome` is `cycle`, `equilibrium`, `chaos` or `undecided`. Only with the first
    is its `cycle` not None. The run is given up at the time `until`, or by default after
    10,000 swings.
    """
    if until is not None and not (isinstance(until, int | float) and 0 < until < math.inf):
        raise InputError(f"`until` must be a positive time, not {until!r}")
    field, start = Field(model, {}), model.initial
    if field.planes:
        excess, normals = field.laws(start)
        if (np.abs(excess) > 1e-9 * np.abs(normals) @ np.abs(start)).any():
            raise InputError("the start does not meet the equalities that the spec assumes")
    with np.errstate(all="ignore"):
        return _followed(ModelRun(model, Faces(field), np.zeros(0)), until)


def _followed(run: ModelRun, until: float | None) -> Settlement:
    limit = until or math.inf
    loops, at_saddle, tested, earlier = 0.0, 0, False, None
    for _ in range(MAX_WINDOWS):
        window = run.watch(min(run.span, limit - run.time))
        if (
            found := _out_of_range(run, window)
            or _at_equilibrium(run, window, earlier)
            or _on_cycle(run, window)
        ):
            return found
        at_saddle += _halted(run, window)
        swings = len(window.crossings)
        loops += swings
        if swings >= LOOPS and loops > CHAOS_AFTER and not tested and until is None:
            tested = True
            if found := _chaotic(run, window):
                return found
        if at_saddle > 4 or run.time >= limit or (loops > MAX_LOOPS and until is None):
            break
        if swings >= LOOPS and (skip := min(run.time, (limit - run.time) - run.span)) > 0:
            loops += swings * skip / run.span
            run.watch(skip, samples=201)
        run.fit(window)
        earlier = window
    chaos = len(window.crossings) >= LOOPS and _chaotic(run, window)
    return chaos or _settlement(
        run, window, "undecided", _why_undecided(window, earlier, at_saddle)
    )


def _settlement(run: ModelRun, window: Window, outcome: str, explanation: str) -> Settlement:
    state = run.faces.field.named(window.y[-1])
    return Settlement(
        run.model, outcome, explanation, float(window.t[-1]), state, window.t, window.y.T
    )


def _out_of_range(run: ModelRun, window: Window) -> Settlement | None:
    field = run.faces.field
    sunk = np.logical_or.accumulate(window.y < np.exp(-DEEPEST)) & field.factored
    recovers = (sunk & (window.y > NEAR * run.peaks)).any(axis=0)
    for name, peak, size, deep in zip(
        field.names, run.peaks, field.magnitudes, recovers, strict=True
    ):
        if peak > RUNAWAY * size:
            return _settlement(run, window, "undecided", f"`{name}` appears to grow without bound.")
        if deep and len(window.crossings) >= 4:
            why = f"`{name}` swings down below 1e-260, which is too deep to solve for a cycle."
            return _settlement(run, window, "undecided", why)
    return None


def _felt(run: ModelRun, face: Face, residents: Array, invasions: Array) -> Array:
    """The growth rates that this run can feel: a species that was never there cannot invade."""
    return np.append(residents, invasions[[run.peaks[group].any() for group in face.invaders]])


def _distance(run: ModelRun, window: Window, state: Array) -> float:
    sizes = np.where(run.faces.field.signed | (state == 0), run.peaks, state)
    recent = window.y[-len(window.y) // 4 :]
    return float((np.abs(recent - state) / np.where(sizes > 0, sizes, 1.0)).max())


def _halted(run: ModelRun, window: Window) -> bool:
    return _distance(run, window, window.y[-1] * (window.y[-1] > 1e-6 * run.peaks)) < 1e-6


def _at_equilibrium(run: ModelRun, window: Window, earlier: Window | None) -> Settlement | None:
    centre = window.y[-len(window.y) // 4 :].mean(axis=0)
    for face in run.candidates(window):
        roots = converge(face, centre[None, face.present], feasible_only=False)
        for coordinates, dimension in zip(roots.coordinates, roots.dimensions, strict=True):
            state, spectrum = face.embed(coordinates), spectrum_at(face, coordinates, dimension)
            rates = _felt(run, face, spectrum.residents.real, spectrum.invasion_rates)
            slowest = float(np.nan_to_num(rates, nan=0.0).max(initial=-np.inf))
            distance = _distance(run, window, state)
            if slowest > spectrum.noise:
                # Only a start on it, or a symmetry, keeps a run on an unstable equilibrium.
                invaded = (rates[len(spectrum.residents) :] > spectrum.noise).any()
                arrived = distance < 1e-10 and not invaded and slowest * run.span > 20
            else:
                arrived = distance < 1e-6 or _decays(run, window, earlier, state, slowest)
            if arrived:
                return _equilibrium(run, window, state, spectrum, slowest, dimension)
    return None


def _decays(
    run: ModelRun, window: Window, earlier: Window | None, state: Array, rate: float
) -> bool:
    """Whether the run is close, and has long been closing in just as the linearisation says."""
    if earlier is None or (now := _distance(run, window, state)) > 0.02:
        return False
    expected = rate * (window.t[-1] - earlier.t[-1])
    observed = np.log(now / (_distance(run, earlier, state) + 1e-300))
    return bool(expected < -0.05 and abs(observed / expected - 1) < 0.1)


def _equilibrium(
    run: ModelRun, window: Window, state: Array, spectrum: Spectrum, slowest: float, dimension: int
) -> Settlement:
    decay_time = -1 / slowest if -np.inf < slowest < -spectrum.noise else None
    explanation = f"The run settles on an equilibrium, {_VERDICTS[spectrum.stability]}."
    if dimension:
        explanation += " It is one of a continuum, and other starts reach others."
    omega = abs(spectrum.residents[0].imag) if len(spectrum.residents) else 0.0
    if omega and spectrum.residents[0].real < -spectrum.noise:
        explanation += (
            f" Its swings, of period {2 * np.pi / omega:.6g}, are a transient: they shrink by a "
            f"factor e in each {-1 / spectrum.residents[0].real:.4g} units of time."
        )
    if (run.faces.field.margins(state) < 0).any():
        explanation += " It breaks an assumption of the spec."
    found = _settlement(run, window, "equilibrium", explanation)
    return replace(found, state=run.faces.field.named(state), decay_time=decay_time)


def _on_cycle(run: ModelRun, window: Window) -> Settlement | None:
    if len(window.crossings) < 4:
        return None
    returns = run.returns(window)
    for face in run.candidates(window):
        chart = run.chart(face, window)
        for loop, gap in islice(run.loops(chart, window, returns, 2 * NEAR), 2):
            orbit = _periodic(chart, loop, gap)
            if orbit is None:
                continue
            found = floquet(chart, orbit)
            residents, invasions = np.split(found.growths, [len(found.logarithms)])
            growths = np.nan_to_num(_felt(run, face, residents, invasions))
            if (growths[len(residents) :] > 0).any() or (growths.max() > 1e-5 and gap > 1e-8):
                break
            cycle = cycle_of(chart, orbit, found)
            explanation = f"The run settles on a cycle, {_VERDICTS[cycle.stability]}."
            return replace(
                _settlement(run, window, "cycle", explanation),
                state=face.field.named(cycle.y[:, 0]),
                cycle=cycle,
                decay_time=-orbit.period / growths.max() if growths.max() < -1e-5 else None,
            )
    return None


def _periodic(chart: Chart, loop: Orbit, gap: float) -> Orbit | None:
    """The periodic orbit that a loop of the run lies on.

    Newton's method cannot single out one of a family of cycles, nor cope with a switch in the
    equations. There a loop that closes is itself the answer.
    """
    closes, smooth = gap < 1e-6, chart.face.field.smooth
    if closes and (not smooth or (np.abs(floquet(chart, loop).logarithms) < 1e-4).any()):
        return loop
    found = resolved(chart, loop, fixed_values(loop), 1e-9, 2000) if smooth else None
    if found is None or found[0].repeats:
        return None
    difference = found[0].moved(loop, -1.0)
    return found[0] if difference.dot(difference) < (NEAR * loop.swing.max()) ** 2 else None


def _chaotic(run: ModelRun, window: Window) -> Settlement | None:
    """Benettin's estimate of the largest Lyapunov exponent, from a second run kept close by."""
    face = run.candidates(window)[0]
    chart, present = run.chart(face, window), face.present
    times = np.array([0.0, 2 * (window.t[-1] - window.t[0]) / len(window.crossings)])
    state, growths = run.state, []
    offset = np.random.default_rng(0).normal(size=len(present))
    for _ in range(210):
        other = state.copy()
        nudge = 1e-6 * offset / np.linalg.norm(offset)
        other[present] = chart.states(chart.coordinates(state[present]) + nudge)
        state, other = (run.solve(start, times)[-1] for start in (state, other))
        offset = chart.coordinates(other[present]) - chart.coordinates(state[present])
        growths.append(np.log(np.linalg.norm(offset) / 1e-6 + 1e-300))
    # Shear pulls runs apart too, but only in proportion to time. Chaos does so in every quarter.
    quarters = np.reshape(growths[10:], (4, -1)).sum(axis=1)
    if not quarters.min() > 2:
        return None
    exponent = float(quarters.sum() / (200 * times[1]))
    explanation = (
        "The run appears chaotic: it does not repeat, and nearby runs part from it, with a "
        f"Lyapunov exponent of about {exponent:.2g}. A chaotic transient would look the same."
    )
    return replace(_settlement(run, window, "chaos", explanation), lyapunov_exponent=exponent)


def _why_undecided(window: Window, earlier: Window | None, at_saddle: int) -> str:
    opening = (
        f"By t = {window.t[-1]:.6g} the run has settled on neither a cycle nor an equilibrium."
    )
    if at_saddle:
        likeness = "as on a heteroclinic cycle or in very deep swings"
        return f"{opening} It halts near unstable equilibria, {likeness}."
    if earlier is None or len(window.crossings) < 4:
        return f"{opening} It is still on its way."
    now, before = (np.ptp(w.u[:, window.section[0]]) for w in (window, earlier))
    if abs(now - before) > 0.02 * before:
        return f"{opening} Its swings are still {'growing' if now > before else 'shrinking'}."
    return (
        f"{opening} Its swings do not repeat: it may be quasi-periodic, or a very slow transient."
    )
