"""Turning the sources under `native/` into a binary, in a private folder and a child process."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Mapping
from pathlib import Path

from popc.runtime.errors import ComputationError

PRODUCT = "kernel.binary"
NO_COMPILER = 3
"""The child's exit status when not even an empty extension compiles."""

# Nothing here changes what NaN and infinity do, or reorders a sum.
FLAGS = ["-O2", "-g0", "-w", "-ftree-vectorize", "-fno-math-errno", "-fno-trapping-math"]
FLAGS_OF = {
    "kernel.c": ["-ffp-contract=fast"],
    "single.c": ["-ffp-contract=fast", "-O3"],
    "jump.c": ["-ffp-contract=off", "-fno-tree-vectorize"],
    "lanes.c": ["-ffp-contract=fast", "-O3"],
}

_LOG_LINES = 8


class NoCompiler(ComputationError):
    """This machine cannot compile any extension module."""


def compile_binary(files: Mapping[str, bytes], instructions: str) -> bytes:
    _require_compiler()
    try:
        with tempfile.TemporaryDirectory(prefix="popc-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            for path, content in files.items():
                if path.startswith("native/"):
                    (folder / Path(path).name).write_bytes(content)
            _run_child(folder, instructions)
            return (folder / PRODUCT).read_bytes()
    except OSError as error:
        raise ComputationError(f"cannot compile in a temporary folder: {error}") from None


def _require_compiler() -> None:
    """Spare the child process where the answer is plain."""
    command = os.environ.get("CC") or sysconfig.get_config_var("CC")
    if command and not shutil.which(program := next(iter(shlex.split(command)), "")):
        raise NoCompiler(f"the C compiler `{program}` was not found")


def _run_child(folder: Path, instructions: str) -> None:
    child = subprocess.run(
        [sys.executable, "-P", "-m", "popc.compiler.codegen.extension", folder, instructions],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if child.returncode == NO_COMPILER:
        raise NoCompiler("the C compiler does not work, or Python's headers are missing")
    if child.returncode:
        lines = child.stdout.strip().splitlines() or [f"exit status {child.returncode}"]
        errors = [line for line in lines if "error" in line.lower()][:_LOG_LINES]
        log = "".join(f"\n  {line[:300]}" for line in errors or lines[-_LOG_LINES:])
        raise ComputationError(f"the generated code did not compile:{log}")
