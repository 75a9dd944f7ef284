"""Building specs into importable modules, each with its sources, its binary and its report."""

import os
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from popc import building
from popc.building import Generated
from popc.compiler.codegen import folder as module_folder
from popc.compiler.frontend.reading import read_spec
from popc.loading import locate
from popc.runtime import binaries
from popc.runtime.errors import InputError
from popc.runtime.generated import BINARY_FOLDER
from popc.runtime.model import Model

REPORT = "report.md"


def find_specs(names: Sequence[str]) -> list[Path]:
    """Each name is a spec, a folder of specs or a catalogue model."""
    return list({path.resolve(): path for name in names for path in _specs_at(name)}.values())


def _specs_at(name: str) -> Iterator[Path]:
    if not os.path.isdir(name):
        yield locate(name)
    elif found := sorted(Path(name).glob("*.pop")):
        yield from found
    else:
        raise InputError(f"there is no .pop file in {name}")


@dataclass(frozen=True)
class Module:
    spec: Path
    generated: Generated
    model: Model
    folder: Path

    def is_current(self, timeout: float) -> bool:
        has_sources = module_folder.holds(self.folder, self.generated.files)
        if not (has_sources and _report_is_current(self.folder / REPORT, timeout)):
            return False
        accepted = binaries.instruction_sets()[:1]
        binary = binaries.find(self.folder / BINARY_FOLDER, self.generated.kernel, accepted)
        return binary is not None or _binary(self.generated) is None


def prepare(spec: Path, out: Path) -> Module:
    """The first part of a build: every step that can find an error in the spec."""
    generated = building.generate(read_spec(spec), spec.absolute().parent)
    blueprint = building.blueprint_of(generated, str(spec), not binaries.numpy_is_forced())
    folder = out / blueprint.manifest["name"]
    module_folder.require_ours(folder)
    return Module(spec, generated, Model(blueprint).with_values(), folder)


def build(module: Module, timeout: float, pool: Executor) -> bool:
    """Write the module unless it is up to date, and say whether it was written."""
    if module.is_current(timeout):
        return False
    report = pool.submit(_report, module.model, timeout)
    files = dict(module.generated.files)
    if (binary := _binary(module.generated)) is not None:
        files[f"{BINARY_FOLDER}/{binary.name}"] = binary.read_bytes()
    module_folder.install(module.folder, {**files, REPORT: report.result().encode()})
    return True


def _binary(generated: Generated) -> Path | None:
    return None if binaries.numpy_is_forced() else building.binary_path(generated)


def _report(model: Model, timeout: float) -> str:
    from popc.analysis import analyze
    from popc.compiler.analysis.findings import Obstacle

    analysis = analyze(model, timeout=timeout)
    cut_short = any(entry.obstacle is Obstacle.TIME for entry in analysis.unfinished)
    return analysis.report("md") + f"\n<!-- cut short at {timeout!r} s -->\n" * cut_short


def _report_is_current(report: Path, timeout: float) -> bool:
    """One that was cut short is made again when more time is allowed."""
    if not report.is_file():
        return False
    limit = re.search(rb"<!-- cut short at (\d+\.?\d*(e[-+]\d+)?) s -->\s*\Z", report.read_bytes())
    return limit is None or timeout <= float(limit[1])
