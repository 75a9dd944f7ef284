"""The report of each three-species catalogue model, beside `sympy.solve` on the same system.

A report is the whole command `popc report`, from its start, with its global proofs. `sympy.solve`
only finds the equilibria, and is stopped after 10 s. Each is timed once.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from statistics import median

import sympy

from benchmarks.measure import duration, print_table
from popc.compiler.analysis.running.worker import Worker
from popc.loading import CATALOGUE, equations_of, open_spec

LIMIT = 10


def _report_seconds(name: str) -> tuple[float, float]:
    """Elapsed, and on the processor in the command's two processes together."""
    before = os.times()
    subprocess.run([sys.executable, "-m", "popc", "report", name], check=True, capture_output=True)
    _, _, user, system, elapsed = (b - a for a, b in zip(before, os.times(), strict=True))
    return elapsed, user + system


def solve(name: str) -> Iterator[str]:
    equations = equations_of(open_spec(name))
    began = time.process_time()
    found = sympy.solve(equations.rhs, equations.states, dict=True)
    yield f"{duration(time.process_time() - began)}, {len(found)} solutions"


def _plain_sympy(name: str) -> str:
    results: list[str] = []
    with Worker(__name__) as worker:
        worker.wait()
        end = worker.run(solve, (name,), results.append, LIMIT, time.monotonic() + LIMIT)
    return results[0] if results else end.detail or f"no answer in {LIMIT} s"


def main() -> None:
    names = [p.stem for p in sorted(CATALOGUE.glob("*.pop")) if len(open_spec(p).species) == 3]
    seconds = {name: _report_seconds(name) for name in names}
    rows = [[name, *map(duration, seconds[name]), _plain_sympy(name)] for name in names]
    medians = (duration(median(column)) for column in zip(*seconds.values(), strict=True))
    header = ["Model", "popc report", "Its processor time", "sympy.solve"]
    print_table("Reports on three species", header, [*rows, ["median", *medians, ""]])
