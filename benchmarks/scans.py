"""`popc.bifurcate` on each catalogue model, over each parameter that has a range.

The target is 10 s for a scan, cycles included. Of an indexed parameter, the first element is
scanned. Each scan runs once, and is timed by the processor's clock.
"""

from collections.abc import Iterator
from statistics import median
from time import process_time

import popc
from benchmarks.measure import duration, print_table
from popc.loading import CATALOGUE, open_spec

TARGET = 10.0


def _ranged(model: popc.Model) -> Iterator[str]:
    firsts = {name.partition("[")[0]: name for name in reversed(model.parameters)}
    return (name for name in reversed(firsts.values()) if model.range_of(name))


def _row(model: popc.Model) -> list[object]:
    seconds, points = {}, 0
    for name in _ranged(model):
        began = process_time()
        points += len(popc.bifurcate(model, name).points)
        seconds[name] = process_time() - began
    slowest = max(seconds, key=seconds.__getitem__)
    times = duration(median(seconds.values())), f"{duration(seconds[slowest])} ({slowest})"
    return [model.name, len(seconds), points, *times, f"{seconds[slowest] / TARGET:.2f}"]


def main() -> None:
    popc.bifurcate(open_spec("logistic"), "r")  # The imports are paid once.
    print_table(
        "Bifurcation scans over the specs' ranges",
        ["Model", "Scans", "Points", "Median", "Slowest", f"Slowest / {TARGET:g} s"],
        [_row(open_spec(path)) for path in sorted(CATALOGUE.glob("*.pop"))],
    )
