"""Watching a simulation: windows on it, the times at which it returns, and the loops it makes."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popc.dynamics.bifurcation.records import Array
from popc.dynamics.cycles.collocation import Orbit
from popc.dynamics.cycles.coordinates import Chart, chart_of
from popc.dynamics.cycles.mesh import Mesh
from popc.dynamics.faces import Face, Faces
from popc.dynamics.integration import Flow, time_scale
from popc.runtime.errors import ComputationError, SimulationError
from popc.runtime.model import Model

SAMPLES = 4001
LOOPS = 18
"""A window is long enough with this many loops. A cycle may have all but two of them."""
NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Window:
    t: Array
    y: Array
    """(times, states)"""
    u: Array
    """The same in logarithms for species, and in their own sizes for variables."""

    @cached_property
    def section(self) -> tuple[int, float]:
        """The component that swings most, and a level that it passes."""
        rises = np.maximum(np.diff(self.u, axis=0), 0).sum(axis=0)
        falls = np.maximum(-np.diff(self.u, axis=0), 0).sum(axis=0)
        swinging = np.minimum(rises, falls)
        # One that is dying out swings too, but about a falling trend.
        component = int((swinging * (swinging > 0.8 * np.maximum(rises, falls))).argmax())
        return component, float(self.u[len(self.u) // 2 :, component].mean())

    @cached_property
    def crossings(self) -> np.ndarray:
        """The samples after which the run rises through the section."""
        component, level = self.section
        series = self.u[:, component]
        if np.ptp(series) < 1e-8:
            return np.zeros(0, dtype=int)
        return np.flatnonzero((series[:-1] < level) & (series[1:] >= level))


Solver = Callable[[Array, Array], Array]
"""From a start and times to the states at those times, as (times, states)."""


class Run:
    """The trajectory from a start, computed piece by piece."""

    def __init__(self, solve: Solver, faces: Faces, start: Array, values: Array) -> None:
        self.solve, self.faces, self.values = solve, faces, values
        self.state, self.time = start, 0.0
        self.peaks = np.abs(start)
        self.span = 100 * time_scale(faces.field, np.append(start, values))
        """The length of the next window."""

    def watch(self, duration: float, samples: int = SAMPLES) -> Window:
        times = np.linspace(0, duration, samples)
        y = self.solve(self.state, times)
        self.peaks = np.maximum(self.peaks, np.abs(y).max(axis=0))
        window = Window(self.time + times, y, self.coordinates(y))
        self.state, self.time = y[-1], self.time + duration
        return window

    def fit(self, window: Window) -> None:
        """Choose the next span so that it holds enough loops, each well sampled."""
        loops = len(window.crossings)
        if loops < 4:  # A state that drifts, as an angle does, may still wobble, and that is work.
            bends = np.diff(window.u, 2, axis=0)
            wobbles = (np.diff(np.sign(b[np.abs(b) > 1e-7])) > 0 for b in bends.T)
            loops = max(loops, *(int(wobble.sum()) // 2 for wobble in wobbles))
        self.span *= min(3.0, 1.3 * LOOPS / max(loops, 1))

    def coordinates(self, y: Array) -> Array:
        scaled = y / np.where(self.peaks > 0, self.peaks, 1.0)
        return np.where(self.faces.field.signed, scaled, np.log(np.maximum(y, 1e-280)))

    def candidates(self, window: Window) -> list[Face]:
        """The face without the species that have become negligible, then the one with them."""
        recent = np.abs(window.y[len(window.y) // 2 :]).max(axis=0)
        faces = self.faces.of(recent * (recent > NEGLIGIBLE * self.peaks)), self.faces.of(recent)
        return list(dict.fromkeys(faces))

    def chart(self, face: Face, window: Window) -> Chart:
        sizes = np.abs(window.y).max(axis=0)
        return chart_of(face, np.where(sizes > 0, sizes, face.field.magnitudes)[face.present])

    def returns(self, window: Window) -> tuple[Array, Array]:
        """The times and states of the last crossings, each found by a closer look."""
        component, level = window.section
        times, states = [], []
        for i in window.crossings[-LOOPS:]:
            time, state, width = window.t[i], window.y[i], window.t[1] - window.t[0]
            offsets = np.linspace(0, width, 513)
            y = self.solve(state, offsets)
            series = self.coordinates(y)[:, component] - level
            k = min(max(int((series >= 0).argmax() or 512), 1), 512)
            share = series[k - 1] / (series[k - 1] - series[k] or 1.0)
            times.append(time + offsets[k - 1] + share * offsets[1])
            states.append(y[k - 1] + share * (y[k] - y[k - 1]))
        return np.array(times), np.array(states).reshape(-1, len(self.state))

    def loops(
        self, chart: Chart, window: Window, returns: tuple[Array, Array], gap: float
    ) -> Iterator[tuple[Orbit, float]]:
        """The pieces of the run that close to within `gap` of their size, each with its gap."""
        times, states = returns
        present = chart.face.present
        swing = np.ptp(chart.coordinates(window.y[:, present]), axis=0).max(initial=0.0)
        ends = chart.coordinates(states[:, present])
        for count in range(1, len(times) - 1 if swing else 0):
            miss = np.abs(ends[-1] - ends[-1 - count]).max() / swing
            if miss < gap:
                yield self._traced(chart, states[-1], times[-1] - times[-1 - count], count), miss

    def _traced(self, chart: Chart, start: Array, period: float, loops: int) -> Orbit:
        mesh = Mesh.even(40 * loops)
        for _ in range(4):
            y = self.solve(start, period * np.append(mesh.nodes, 1.0))
            u = chart.coordinates(y[:, chart.face.present])
            u = u[:-1] - mesh.nodes.reshape(-1, 1) * (u[-1] - u[0])
            orbit = Orbit(mesh, u.reshape(*mesh.nodes.shape, -1), np.log(period), self.values)
            if mesh.error(orbit.u).max() < 1e-6:
                break
            mesh = mesh.adapted(orbit.u, 1e-7, 300 * loops)
        return orbit


class ModelRun(Run):
    """The run from a model's start, by the model's own solver and to high accuracy."""

    def __init__(self, model: Model, faces: Faces, values: Array) -> None:
        self.model = model
        # Where a plane repels, rounding alone would throw the model's own solver off it.
        solve = Flow(faces, values, 1e-10, 10**7) if faces.field.planes else self._simulate
        super().__init__(solve, faces, model.initial, values)

    def _simulate(self, start: Array, times: Array) -> Array:
        field = self.faces.field
        atol = max(1e-13 * np.where(self.peaks > 0, self.peaks, field.magnitudes).min(), 1e-100)
        model = self.model.with_values(field.named(start))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The result says whether it keeps the assumptions.
            try:
                return np.array(model.simulate(times[-1], times=times, rtol=1e-10, atol=atol).y).T
            except SimulationError as error:
                # The solver's clock starts anew with each piece.
                offset = f" (counted from t = {self.time:.6g})" if self.time else ""
                raise ComputationError(f"{error}{offset}") from None
