"""The child process of a build: Cython and the platform's C compiler, through setuptools.

Both keep global state and print as they please, which is why they run apart from the caller.
"""

import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from setuptools import Distribution, Extension
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

from popc.runtime.errors import ComputationError

_MACROS = [("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"), ("CYTHON_CLINE_IN_TRACEBACK", "0")]


def build(folder: Path, flags: Mapping[str, list[str]]) -> bytes | None:
    """The binary of the C files that `flags` names. None if nothing at all compiles."""
    os.chdir(folder)
    command = _Build(Distribution({"ext_modules": [Extension("kernel", ["kernel.c"])]}))
    command.flags = flags
    command.ensure_finalized()
    command.run()
    return command.binary


class _Build(build_ext):
    flags: Mapping[str, list[str]]
    binary: bytes | None = None

    def build_extension(self, extension: Extension) -> None:
        try:
            with ThreadPoolExecutor() as pool:
                others = pool.map(self._compile, [s for s in self.flags if s != "kernel.c"])
                objects = [self._compile(_cythonize("kernel.pyx")), *others]
            self.compiler.link_shared_object(
                objects,
                "kernel.binary",
                libraries=self.get_libraries(extension) + ["m"] * (os.name == "posix"),
                export_symbols=self.get_export_symbols(extension),
            )
            self.binary = Path("kernel.binary").read_bytes()
        except (BaseError, CCompilerError) as error:
            if self._compiles_anything():
                raise ComputationError(str(error)) from None

    def _compile(self, source: str) -> str:
        flags = self.flags.get(source, self.flags["kernel.c"])
        objects: list[str] = self.compiler.compile(
            [source],
            macros=_MACROS,
            include_dirs=[np.get_include()],
            extra_postargs=["/std:c11"] if self.compiler.compiler_type == "msvc" else flags,
        )
        return objects[0]

    def _compiles_anything(self) -> bool:
        Path("probe.c").write_text("#include <Python.h>\n")
        try:
            return Path(self._compile("probe.c")).exists()
        except (BaseError, CCompilerError):
            return False


def _cythonize(source: str) -> str:
    from Cython.Compiler.Main import compile as translate

    result = translate(source)
    if result.num_errors:
        raise ComputationError(f"Cython refused {source}")
    return Path(result.c_file).name
