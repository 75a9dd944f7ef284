"""Regime and basin maps, beside a loop over SciPy's solver.

The target is 5 s for the 200 by 200 regime map of `two_predators`. The loop is timed on a sample
of the points and scaled up. It runs once from the spec's start, so it cannot see bistability.
"""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import product

import numpy as np
from scipy.integrate import odeint

import popc
from benchmarks.measure import best_time, duration, print_table

TARGET = 5.0
SIZE = 200
SAMPLE = 5

Axes = Mapping[str, np.ndarray]


def _two_predators(y: np.ndarray, t: float, p: Mapping[str, float]) -> list[float]:
    x, y1, y2 = y
    return [
        x * (p["r"] - p["a11"] * x - p["a12"] * y1 - p["a13"] * y2),
        y1 * (p["eps1"] * x - p["a23"] * y2 - p["gamma1"]),
        y2 * (p["eps2"] * x - p["a32"] * y1 - p["gamma2"]),
    ]


def _loop(model: popc.Model, axes: Axes) -> float:
    """The time that one run to t = 100 from each point of the grid would take."""
    sample = product(*(values[SIZE // SAMPLE // 2 :: SIZE // SAMPLE] for values in axes.values()))
    cases = [model.with_values(dict(zip(axes, point, strict=True))) for point in sample]
    problems = [(case.initial, case.parameters) for case in cases]

    def run() -> None:
        for start, values in problems:
            odeint(_two_predators, start, [0, 100], (values,), rtol=1e-8, atol=1e-8, mxstep=10**6)

    return best_time(run) * SIZE**2 / len(cases)


def _grid(**ranges: tuple[float, float]) -> Axes:
    return {name: np.linspace(*bounds, SIZE) for name, bounds in ranges.items()}


def _row(
    title: str, make: Callable[..., object], model: popc.Model, axes: Axes, loop: bool = False
) -> list[object]:
    seconds = best_time(partial(make, model, axes), rounds=1)
    peer = _loop(model, axes) if loop else None
    comparison = [duration(peer), f"{peer / seconds:.0f}"] if peer else ["", ""]
    return [title, duration(seconds), f"{seconds / TARGET:.2f}", *comparison]


def main() -> None:
    predators, enriched = popc.load("two_predators"), popc.load("rosenzweig_macarthur")
    basins = partial(popc.basins, threads=1)
    rows = [
        _row(
            "regions, two_predators",
            popc.regions,
            predators.with_values(eps2=0.135, a23=0.02),
            _grid(eps1=(0.005, 0.4), a32=(0.001, 0.05)),
            loop=True,
        ),
        _row(
            "regions, rosenzweig_macarthur",
            popc.regions,
            enriched,
            _grid(K=(0.5, 6), gamma=(0.2, 2.5)),
        ),
        _row("basins, two_predators", basins, predators, _grid(y1=(1, 40), y2=(1, 40)), loop=True),
        _row(
            "basins, rosenzweig_macarthur (a cycle)",
            basins,
            enriched.with_values(K=4),
            _grid(x=(0.1, 4), y=(0.1, 2)),
        ),
    ]
    print_table(
        f"Maps of {SIZE} by {SIZE} points, on one thread",
        ["Map", "popc", f"popc / {TARGET:g} s", "odeint loop", "Times faster"],
        rows,
    )
