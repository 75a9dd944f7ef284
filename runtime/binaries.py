"""Naming and loading compiled kernels.

A binary's name says what it was made from, what it needs and what it holds, so one that is stale,
foreign or damaged is noticed before it is loaded.
"""

import hashlib
import importlib.util
import os
import sysconfig
import threading
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

from popc.runtime.errors import PopcWarning

_loaded: dict[str, ModuleType] = {}
_explained: set[str] = set()
_lock = threading.Lock()


def numpy_is_forced() -> bool:
    return os.environ.get("POPC_BACKEND") == "numpy"


def explain_fallback(reason: str, remedy: str) -> None:
    """Say, once in a process, why a model runs slowly."""
    if reason not in _explained:
        _explained.add(reason)
        message = f"using the slower NumPy back end because {reason}; {remedy}"
        warnings.warn(message, PopcWarning, stacklevel=2)


@cache
def instruction_sets() -> Sequence[str]:
    """Those that this processor runs, the best first."""
    simd = np.show_config(mode="dicts").get("SIMD Extensions", {})
    found = {*simd.get("baseline", ()), *simd.get("found", ())}
    avx2 = "X86_V3" in found or {"AVX2", "FMA3"} <= found
    avx512 = avx2 and bool({"X86_V4", "AVX512_SKX"} & found)
    return [*["avx512"] * avx512, *["avx2"] * avx2, "base"]


def _prefix(kernel: str, instructions: str) -> str:
    return f"{kernel}-{instructions}-numpy{'.'.join(np.__version__.split('.')[:2])}-"


def file_name(kernel: str, instructions: str, content: bytes) -> str:
    checksum = hashlib.sha256(content).hexdigest()[:12]
    return _prefix(kernel, instructions) + checksum + sysconfig.get_config_var("EXT_SUFFIX")


def find(folder: Path, kernel: str, accepted: Sequence[str]) -> Path | None:
    """A sound binary of these sources for this Python and NumPy, and an accepted processor."""
    for instructions in accepted:
        for path in sorted(folder.glob(f"{_prefix(kernel, instructions)}*")):
            try:
                if path.name == file_name(kernel, instructions, path.read_bytes()):
                    return path
            except OSError:
                continue
    return None


def load(path: Path) -> ModuleType:
    """Raises ImportError if the system refuses the file."""
    with _lock:
        if path.name not in _loaded:
            name = f"popc_{path.name.partition('.')[0]}.kernel"
            spec = importlib.util.spec_from_file_location(name, path.resolve())
            assert spec and spec.loader
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            _loaded[path.name] = module
        return _loaded[path.name]
