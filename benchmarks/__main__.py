"""Run benchmarks by name, or all of them: `python -m benchmarks [NAME ...]`."""

import argparse
import importlib
import os
import platform
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

NAMES = ("trajectories", "sweeps", "jumps", "builds", "reports", "scans", "maps", "explorer")


def _machine() -> str:
    from popc.runtime.binaries import instruction_sets

    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if "model name" in line).partition(": ")[2]
    return (
        f"{processor} ({instruction_sets()[0]}), {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark {min(unknown)}; choose from {', '.join(NAMES)}")
    if len(names) > 1:  # Each in its own process, so that none inherits another's memory.
        runs = [subprocess.run([sys.executable, "-m", "benchmarks", name]) for name in names]
        sys.exit(any(run.returncode for run in runs))
    for library in "OPENBLAS", "OMP", "MKL":
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    print(f"## {names[0]}: {_machine()}\n", flush=True)
    importlib.import_module(f"benchmarks.{names[0]}").main()


if __name__ == "__main__":
    main()
