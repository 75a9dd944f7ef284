"""Waiting times: starting a command, the first build of a model, and how builds grow with size."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from benchmarks import workloads
from benchmarks.measure import best_times, duration, print_table

BARE_MODULE = "def rhs(double t, double x):\n    return -x\n"


def _python(*arguments: object, cwd: str | None = None, **env: str) -> None:
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, cwd=cwd, env={**os.environ, **env})


def _bare_module() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bare.pyx").write_text(BARE_MODULE)
        _python("-m", "Cython.Build.Cythonize", "--inplace", "bare.pyx", cwd=folder)


def _first_load(spec: object) -> None:
    with tempfile.TemporaryDirectory() as cache:
        code = "import sys, popc; assert popc.load(sys.argv[1]).backend == 'compiled'"
        _python("-c", code, spec, POPC_CACHE_DIR=cache)


def _first_build(spec: object) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _python("-m", "popc", "build", spec, cwd=folder, POPC_CACHE_DIR=f"{folder}/cache")


def _compare(title: str, jobs: Mapping[str, Callable[[], None]], rounds: int) -> None:
    """The first job is the baseline."""
    times = best_times(jobs, seconds=0, rounds=rounds)
    baseline = next(iter(times.values()))
    rows = [[name, duration(time), f"{time / baseline:.2f}"] for name, time in times.items()]
    print_table(title, ["Job", "Time", "Ratio"], rows)


def main() -> None:
    simulate = "-m", "popc", "simulate", "food_chain", "--until", 200
    _compare(
        "A command on a model that was built before",
        {
            "import scipy.integrate": lambda: _python("-c", "import scipy.integrate"),
            "popc simulate food_chain": lambda: _python(*simulate),
        },
        rounds=10,
    )
    _compare(
        "First build, from an empty cache, in a new process, on all cores",
        {
            "a bare Cython module": _bare_module,
            "popc.load, food_chain": lambda: _first_load("food_chain"),
            "popc build, food_chain, with its report": lambda: _first_build("food_chain"),
        },
        rounds=3,
    )
    with tempfile.TemporaryDirectory() as folder:
        small, large = (workloads.write_community(Path(folder), size) for size in (100, 1000))
        for name, first in ("popc.load", _first_load), ("popc build", _first_build):
            specs = {"food_chain": "food_chain", "100 species": small, "1,000 species": large}
            _compare(
                f"W4: first {name} of a dense community whose matrix is a CSV file",
                {label: lambda s=spec, first=first: first(s) for label, spec in specs.items()},
                rounds=1,
            )
