"""Turning the sources under `native/` into a binary, in a private folder and a child process."""

import os
import shlex
import shutil
import sysconfig
import tempfile
from collections.abc import Mapping
from pathlib import Path

from popc.compiler.processes.parent import ChildProcess
from popc.runtime.errors import ComputationError

# Nothing here changes what NaN and infinity do, or reorders a sum.
FLAGS = ["-O2", "-g0", "-w", "-ftree-vectorize", "-fno-math-errno", "-fno-trapping-math"]
FLAGS_OF = {
    "kernel.c": ["-ffp-contract=fast"],
    "single.c": ["-ffp-contract=fast", "-O3"],
    "jump.c": ["-ffp-contract=off", "-fno-tree-vectorize"],
    "lanes.c": ["-ffp-contract=fast", "-O3"],
}
_INSTRUCTIONS = {
    "base": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw"],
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
            return _compile_in(folder, instructions)
    except OSError as error:
        raise ComputationError(f"cannot compile in a temporary folder: {error}") from None


def _require_compiler() -> None:
    """Spare the child process where there plainly is no compiler."""
    command = os.environ.get("CC") or sysconfig.get_config_var("CC")
    if command and not shutil.which(program := next(iter(shlex.split(command)), "")):
        raise NoCompiler(f"the C compiler `{program}` was not found")


def _compile_in(folder: Path, instructions: str) -> bytes:
    log = folder / "build.log"
    try:
        with log.open("wb") as output, ChildProcess(__name__, output=output) as child:
            binary: bytes | None = child.call(_build, folder, instructions)
    except ComputationError as error:
        lines = [*log.read_text(errors="replace").strip().splitlines(), str(error)]
        errors = [line for line in lines if "error" in line.lower()][:_LOG_LINES]
        quoted = "".join(f"\n  {line[:300]}" for line in errors or lines[-_LOG_LINES:])
        raise ComputationError(f"the generated code did not compile:{quoted}") from None
    if binary is None:
        raise NoCompiler("the C compiler does not work, or Python's headers are missing")
    return binary


def _build(folder: Path, instructions: str) -> bytes | None:
    from popc.compiler.codegen.extension import build  # Only the child imports setuptools.

    common = [*FLAGS, *_INSTRUCTIONS[instructions]]
    return build(folder, {source: common + own for source, own in FLAGS_OF.items()})
