"""The report of each three-species catalogue model, beside `sympy.solve` on the same system.

The targets are 10 s for each report and 3 s for the median. A report is the whole command
`popc report`, from its start. `sympy.solve` only finds the equilibria, and is stopped after a
minute. Both are timed once by the processor's clock, with their child processes.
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

LIMIT = 60


def _report_seconds(name: str) -> float:
    before = os.times()
    subprocess.run([sys.executable, "-m", "popc", "report", name], check=True, capture_output=True)
    after = os.times()
    return (
        after.children_user + after.children_system - before.children_user - before.children_system
    )


def solve(name: str) -> Iterator[str]:
    equations = equations_of(open_spec(name))
    began = time.process_time()
    found = sympy.solve(equations.rhs, equations.states, dict=True)
    yield f"{duration(time.process_time() - began)}, {len(found)} solutions"


def _plain_sympy(name: str) -> str:
    results: list[str] = []
    with Worker() as worker:
        worker.start(__name__)
        end = worker.run(solve, (name,), results.append, LIMIT, time.monotonic() + LIMIT)
    return results[0] if results else end.detail or f"no answer in {LIMIT} s"


def main() -> None:
    names = [p.stem for p in sorted(CATALOGUE.glob("*.pop")) if len(open_spec(p).species) == 3]
    seconds = {name: _report_seconds(name) for name in names}
    rows = [[name, duration(seconds[name]), _plain_sympy(name)] for name in names]
    rows.append(["median", duration(median(seconds.values())), ""])
    print_table("Reports on three species", ["Model", "popc report", "sympy.solve"], rows)
