"""Timing and tables, as every benchmark does them."""

import importlib
import sys
import tracemalloc
from collections.abc import Callable, Iterable, Mapping, Sequence
from time import perf_counter
from types import ModuleType

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def best_times(
    contestants: Mapping[str, Callable[[], object]], seconds: float = 2, rounds: int = 3
) -> dict[str, float]:
    """The best time of each. With any `seconds` to spend, a call to warm up comes first.

    They take turns, so that a slow spell of the machine falls on all alike.
    """
    best = dict.fromkeys(contestants, float("inf"))
    for run in contestants.values() if seconds else ():
        run()
    for _ in range(rounds):
        for name, run in contestants.items():
            turn_ends = perf_counter() + seconds / rounds / len(contestants)
            while True:
                began = perf_counter()
                run()
                ended = perf_counter()
                best[name] = min(best[name], ended - began)
                if ended > turn_ends:
                    break
    return best


def best_time(run: Callable[[], object], seconds: float = 1, rounds: int = 3) -> float:
    return best_times({"": run}, seconds, rounds)[""]


def peak_memory(run: Callable[[], object]) -> str:
    """The most that one call holds at a time. Generated code takes its memory from NumPy."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.2f} MB"


def duration(seconds: float) -> str:
    for unit, size in ("s", 1), ("ms", 1e-3), ("µs", 1e-6):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def peer(name: str) -> ModuleType | None:
    """A peer's module, or None with a line that says how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        print(f'{name} is left out; pip install ".[peers]" adds it', file=sys.stderr)
        return None


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, ready for the docs."""
    table = Table(*header, box=box.MARKDOWN)
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    console = Console(width=160, highlight=False)
    console.print(Text(title))
    console.print(table)
