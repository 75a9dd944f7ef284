"""One run: a solver that needs no compiled model, windows of time, and returns to a section."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from popc.dynamics.attractors import next_look
from popc.dynamics.faces import Face, Faces, in_logarithms
from popc.dynamics.field import Array, Indices, Solver
from popc.dynamics.stability import time_scale_at
from popc.dynamics.tolerances import DEEPEST, NEGLIGIBLE, ROUNDING, RUNAWAY, TRACE
from popc.dynamics.totals import correction, planes_at
from popc.runtime.errors import ComputationError, SimulationError

RTOL = 1e-10
"""For a run whose fate is reported."""
SAMPLES = 4001
LOOPS = 18
"""A window is long enough with this many loops. A cycle may have all but two of them."""
FEWEST_LOOPS = 4
"""With fewer, a run is not said to swing."""
RETURNING = 0.8
"""A component swings if it falls by this share of what it rises, and the other way round."""
FLAT = 1e-8
"""A logarithm that varies by less than this only shows the solver's errors."""
CLOSER_SAMPLES = 512


@dataclass(frozen=True, eq=False)
class Integrator:
    """A `Solver`: LSODA on the logarithms of the species, so that rare ones keep their digits.

    It holds a run on the field's assumed planes.
    """

    faces: Faces
    values: Array
    """Of the parameters that vary."""
    tolerance: float = 1e-7
    max_evaluations: int = 60_000
    fastest: float = np.inf
    """Time is slowed so that no growth rate exceeds this. That keeps the orbit, and follows it on
    to infinity or to zero where it gets there in finite time."""

    @np.errstate(all="ignore")
    def __call__(self, start: Array, times: Array) -> Array:
        from scipy.integrate import ODEintWarning, odeint  # Most reports need no SciPy.

        field, face = self.faces.field, self.faces.of(start)
        present, signed, factored = face.present, face.signed, field.factored[face.present]
        point, evaluations = np.append(np.full(field.size, TRACE), self.values), count()
        normals = planes_at(field, point)[0][:, present]
        floor, has_signed = np.full(face.size, -DEEPEST / 2), bool(signed.any())
        is_plain = not len(normals) and (factored | signed).all()

        def slope(u: Array, _: float) -> Array:
            if next(evaluations) > self.max_evaluations:
                raise ComputationError("the run takes too long")
            x = np.exp(np.maximum(u, floor))
            point[present] = x = np.where(signed, u, x) if has_signed else x
            growth = field.growth_at(point)[present]
            if is_plain:
                return growth
            rates = np.where(factored, growth * x, growth)
            if len(normals):
                rates += correction(normals, np.where(signed, face.magnitudes, x), normals @ rates)
            return np.where(signed, rates, rates / x)

        def slowed(u: Array, time: float) -> Array:
            rates = slope(u, time)
            sizes = np.where(signed, np.abs(u) + face.magnitudes, 1.0)
            return np.asarray(rates / np.hypot(1, np.abs(rates / sizes).max() / self.fastest))

        first = self._seeded(start, times[-1])[present]
        try:
            with warnings.catch_warnings(action="error", category=ODEintWarning):
                u = odeint(
                    slope if self.fastest == np.inf else slowed,
                    np.where(signed, first, np.maximum(np.log(first), -DEEPEST)),
                    np.append(0.0, times),
                    rtol=np.where(signed, self.tolerance, ROUNDING),
                    atol=np.where(signed, 1e-5 * face.magnitudes, 1.0) * self.tolerance,
                    mxstep=self.max_evaluations,
                )[1:]
        except (ODEintWarning, ArithmeticError, ValueError, TypeError) as error:
            raise ComputationError("the run leaves the domain of the equations") from error
        path = np.zeros((len(times), field.size))
        path[:, present] = np.where(signed, u, np.exp(np.maximum(u, -DEEPEST - 50)))
        if not (np.abs(path) < RUNAWAY * field.magnitudes).all():
            raise ComputationError("the run grows without bound")
        return path

    def _seeded(self, start: Array, until: float) -> Array:
        """Zero has no logarithm, so a species with an inflow gets what a moment of it brings."""
        field = self.faces.field
        for _ in self.faces.of(start).present:
            if not len(fed := Face(field, np.flatnonzero(start)).fed):
                break
            start = start.copy()
            start[fed] += ROUNDING * until * field.growth(np.append(start, self.values))[0][fed]
        return start


@dataclass(frozen=True, eq=False)
class Window:
    t: Array
    y: Array
    """(times, states)"""
    u: Array
    """The same in logarithms for species, and as shares of their peaks for variables."""

    @cached_property
    def section(self) -> tuple[int, float]:
        """A Poincaré section: the component that swings most, and a level that it passes."""
        rises = np.maximum(np.diff(self.u, axis=0), 0).sum(axis=0)
        falls = np.maximum(-np.diff(self.u, axis=0), 0).sum(axis=0)
        swinging = np.minimum(rises, falls)
        # One that is dying out swings too, but about a falling trend.
        component = int((swinging * (swinging > RETURNING * np.maximum(rises, falls))).argmax())
        return component, float(self.u[len(self.u) // 2 :, component].mean())

    @cached_property
    def crossings(self) -> Indices:
        """The samples after which the run rises through the section."""
        component, level = self.section
        series = self.u[:, component]
        rises = (series[:-1] < level) & (series[1:] >= level)
        return np.flatnonzero(rises & (np.ptp(series) > FLAT))

    @property
    def swings(self) -> bool:
        return len(self.crossings) >= FEWEST_LOOPS

    @property
    def amplitudes(self) -> Array:
        """Of the section's component, in the first and the second half of the window."""
        return np.array([np.ptp(half) for half in np.array_split(self.u[:, self.section[0]], 2)])

    @property
    def recent(self) -> Array:
        """The states in its last quarter."""
        return self.y[-len(self.y) // 4 :]


class Run:
    """The trajectory from a start, at given `values` of the parameters that vary."""

    def __init__(self, solve: Solver, faces: Faces, start: Array, values: Array) -> None:
        self.solve, self.faces, self.values = solve, faces, values
        self.start, self.state, self.time = start, start, 0.0
        self.peaks = np.abs(start)
        self.time_scale = time_scale_at(faces.field, np.append(start, values))
        self.span = next_look(faces.field, 0.0, self.time_scale)
        """The length of the next window."""

    @property
    def sizes(self) -> Array:
        return np.where(self.peaks > 0, self.peaks, self.faces.field.magnitudes)

    def advance(self, duration: float, samples: int = SAMPLES) -> Window:
        times = np.linspace(0, duration, samples)
        try:
            y = self.solve(self.state, times)
        except SimulationError as error:  # The solver's clock starts anew with each window.
            offset = f" (counted from t = {self.time:.6g})" if self.time else ""
            raise ComputationError(f"{error}{offset}") from None
        self.peaks = np.maximum(self.peaks, np.abs(y).max(axis=0))
        window = Window(self.time + times, y, self.coordinates(y))
        self.state, self.time = y[-1], self.time + duration
        return window

    def adapt_span(self, window: Window) -> None:
        """Choose the next span so that it holds enough loops, each well sampled."""
        loops = len(window.crossings)
        if not window.swings:  # A state that drifts, as an angle does, may still wobble.
            bends = np.diff(window.u, 2, axis=0)
            wobbles = (np.diff(np.sign(b[np.abs(b) > 10 * FLAT])) > 0 for b in bends.T)
            loops = max(loops, *(int(wobble.sum()) // 2 for wobble in wobbles))
        longest = (
            3 * self.span
            if loops > 1 or self.faces.field.smooth
            else next_look(self.faces.field, self.time, self.time_scale)
        )
        self.span = min(longest, 1.3 * LOOPS / max(loops, 1) * self.span)

    def coordinates(self, y: Array) -> Array:
        return in_logarithms(y, self.faces.field.signed, self.sizes)

    def likely_faces(self, window: Window) -> list[Face]:
        """The face without the species that have become negligible, then the one with them."""
        recent = np.abs(window.y[len(window.y) // 2 :]).max(axis=0)
        faces = self.faces.of(recent > NEGLIGIBLE * self.peaks), self.faces.of(recent)
        return list(dict.fromkeys(faces))

    def returns(self, window: Window) -> tuple[Array, Array]:
        """The times and states of the last crossings of the section, each from a closer look."""
        component, level = window.section
        offsets = np.linspace(0, window.t[1] - window.t[0], CLOSER_SAMPLES + 1)
        times, states = [], []
        for i in window.crossings[-LOOPS:]:
            y = self.solve(window.y[i], offsets)
            series = self.coordinates(y)[:, component] - level
            k = int((series >= 0).argmax()) or CLOSER_SAMPLES
            share = series[k - 1] / (series[k - 1] - series[k] or 1.0)
            times.append(window.t[i] + offsets[k - 1] + share * offsets[1])
            states.append(y[k - 1] + share * (y[k] - y[k - 1]))
        return np.array(times), np.array(states).reshape(-1, len(self.state))
