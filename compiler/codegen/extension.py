"""The child process of a build: Cython and the platform's C compiler, through setuptools.

Both keep global state and print as they please, which is why they run apart from the caller.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from setuptools import Distribution, Extension
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

from popc.compiler.codegen.toolchain import FLAGS, FLAGS_OF, NO_COMPILER, PRODUCT

_INSTRUCTIONS = {
    "base": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw"],
}

_MACROS = [("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"), ("CYTHON_CLINE_IN_TRACEBACK", "0")]


class _Build(build_ext):
    instructions = "base"

    def build_extension(self, extension: Extension) -> None:
        try:
            with ThreadPoolExecutor() as pool:
                others = pool.map(self._compile, [s for s in FLAGS_OF if s != "kernel.c"])
                objects = [self._compile(_cythonize("kernel.pyx")), *others]
            self.compiler.link_shared_object(
                objects,
                PRODUCT,
                libraries=self.get_libraries(extension) + ["m"] * (os.name == "posix"),
                export_symbols=self.get_export_symbols(extension),
            )
        except (BaseError, CCompilerError) as error:
            print(error, file=sys.stderr)
            sys.exit(1 if self._compiles_anything() else NO_COMPILER)

    def _compile(self, source: str) -> str:
        flags = [*FLAGS, *_INSTRUCTIONS[self.instructions], *FLAGS_OF.get(source, [])]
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
        sys.exit(1)
    return Path(result.c_file).name


def main(folder: str, instructions: str) -> None:
    os.chdir(folder)
    _Build.instructions = instructions
    command = _Build(Distribution({"ext_modules": [Extension("kernel", ["kernel.c"])]}))
    command.ensure_finalized()
    command.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
