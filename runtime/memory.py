"""Refusing a result that cannot fit, before any work is done."""

import sys
from contextlib import suppress
from pathlib import Path

from popc.runtime.errors import InputError

_ALWAYS_FITS = 2**26


def require_room(numbers: int, what: str, remedy: str) -> None:
    """Raise unless this many doubles fit in the memory that the process can still get."""
    size = 8 * numbers
    if size > _ALWAYS_FITS and size > (room := _room()):
        raise InputError(f"{what} needs {_spelled(size)}, but {_spelled(room)} is free; {remedy}")


def _room() -> int:
    import psutil

    limits = [psutil.virtual_memory().available]
    if sys.platform != "win32":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            limits.append(cap - psutil.Process().memory_info().vms)
    with suppress(OSError, ValueError):  # Only a container has this file, and it may say "max".
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return max(0, min(limits))


def _spelled(size: int) -> str:
    if size >= 10**30:
        return "over 10^30 bytes"
    for power, unit in (15, "PB"), (12, "TB"), (9, "GB"):
        if size >= 10**power:
            return f"{size * 10 // 10**power / 10:,} {unit}"
    return f"{size // 10**6} MB"
