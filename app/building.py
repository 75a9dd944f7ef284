"""The build pipeline behind the cache: spec -> generated sources -> binary."""

import json
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from popc.compiler.codegen import cache
from popc.compiler.frontend.reading import read_table
from popc.runtime import binaries
from popc.runtime.blueprint import Blueprint
from popc.runtime.errors import ComputationError, InputError, PopcError
from popc.runtime.source import Source

if TYPE_CHECKING:
    from popc.compiler.frontend.pipeline import Checked

GET_A_COMPILER = "for full speed, install gcc or clang and Python's headers"

_TOO_LARGE = "the numbers in a rate combine to one beyond 1.8e308; rescale the model"
_WARNINGS = "warnings.json"
_compiling: dict[str, threading.Lock] = {}


@dataclass(frozen=True)
class Generated:
    files: Mapping[str, bytes]
    warnings: list[str]

    @property
    def kernel(self) -> str:
        return str(json.loads(self.files["model.json"])["kernel"])


def generate(source: Source, folder: Path | None) -> Generated:
    """The sources of a spec's module. Tables that are not in `source` are read from `folder`."""
    key = cache.digest(source.text, source.stem, source.label, source.tables, folder)
    files = cache.read_sources(key)
    if files is None or not _tables_are_current(files, folder):
        from popc.compiler.codegen.render import render
        from popc.compiler.frontend.pipeline import compile_spec

        checked = compile_spec(source, folder)
        try:
            files = render(checked.system, checked.source)
        except OverflowError:
            raise InputError(f"{source.label}: {_TOO_LARGE}") from None
        files[_WARNINGS] = json.dumps(list(map(str, checked.warnings))).encode()
        cache.write_sources(key, files)
    warnings = json.loads(files.pop(_WARNINGS))
    return Generated(files, warnings)


def _tables_are_current(files: Mapping[str, bytes], folder: Path | None) -> bool:
    tables = json.loads(files["model.json"])["tables"]
    try:
        return folder is None or all(
            read_table(folder, name).encode() == files[file] for name, file in tables.items()
        )
    except PopcError:
        return False  # The front end reports it, with its place in the spec.


@lru_cache(maxsize=16)
def check(source: Source) -> "Checked":
    """Run the front end on a source that already holds its tables."""
    from popc.compiler.frontend.pipeline import compile_spec

    return compile_spec(source)


def binary_path(generated: Generated) -> Path | None:
    """The compiled kernel in the cache, or None if there is no compiler to make it with."""
    best = binaries.instruction_sets()[0]
    with _compiling.setdefault(generated.kernel, threading.Lock()):
        if path := binaries.find(cache.binary_folder(), generated.kernel, [best]):
            return path
        from popc.compiler.codegen.toolchain import NoCompiler, compile_binary

        try:
            content = compile_binary(generated.files, best)
        except NoCompiler as error:
            binaries.explain_fallback(str(error), GET_A_COMPILER)
            return None
        return cache.write_binary(binaries.file_name(generated.kernel, best, content), content)


def blueprint_of(generated: Generated, label: str, compiled: bool) -> Blueprint:
    def find_binary(blueprint: Blueprint) -> ModuleType | None:
        try:
            path = binary_path(generated) if compiled else None
            return binaries.load(path) if path else None
        except (ComputationError, ImportError) as error:
            binaries.explain_fallback(str(error), "the results are the same")
            return None

    return Blueprint(generated.files.__getitem__, label, find_binary)
