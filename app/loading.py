"""From a spec to a Model, and from a Model back to what the compiler knows of it."""

import os
import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from popc import building, specs
from popc.compiler.frontend.reading import read_spec
from popc.runtime import binaries
from popc.runtime.errors import InputError, PopcWarning
from popc.runtime.model import Model
from popc.runtime.source import Source

if TYPE_CHECKING:
    from popc.compiler.equations import Equations
    from popc.compiler.system import System

CATALOGUE = Path(specs.__file__).parent

Spec = str | os.PathLike[str]


def load(spec: Spec) -> Model:
    """The model in a `.pop` file, or the catalogue's model of that name.

    It is compiled the first time, and comes from the user's cache afterwards.
    """
    return _ready(open_spec(spec))


def loads(text: str) -> Model:
    """The model that a text declares. A `csv()` in it is read from the current folder."""
    if not isinstance(text, str):
        raise InputError(f"loads takes the text of a spec, not {type(text).__name__}")
    return _ready(open_source(Source(text), Path.cwd()))


def _ready(model: Model) -> Model:
    model._values.check()
    model._blueprint.binary  # noqa: B018 - compiles
    return model


def locate(spec: Spec) -> Path:
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"a spec is a path or a catalogue name, not {type(spec).__name__}")
    path = Path(spec)
    if os.path.exists(path) and not path.is_dir():
        return path
    catalogue = {entry.stem: entry for entry in sorted(CATALOGUE.glob("*.pop"))}
    name = os.fspath(spec).removesuffix(".pop")
    if name in catalogue:
        return catalogue[name]
    raise InputError(_not_found(path, list(catalogue)))


def _not_found(path: Path, catalogue: list[str]) -> str:
    if os.path.isdir(path):
        return f"{path} is a folder, not a spec"
    if "\n" in str(path):
        return "that is the text of a spec, not a path: use popc.loads"
    nearby = map(str, path.parent.glob("*.pop")) if os.path.isdir(path.parent) else ()
    close = get_close_matches(str(path), [*nearby, *catalogue], n=1)
    hint = f"did you mean {close[0]}?" if close else f"the catalogue has {', '.join(catalogue)}"
    return f"there is no file or catalogue model {path}; {hint}"


def open_spec(spec: Spec) -> Model:
    """As `load`, but it is compiled only when it first runs, and values are checked when set."""
    path = locate(spec)
    return open_source(read_spec(path), path.absolute().parent)


def open_source(source: Source, folder: Path | None) -> Model:
    generated = building.generate(source, folder)
    for warning in generated.warnings:
        warnings.warn(warning, PopcWarning, stacklevel=4)
    return Model(building.blueprint_of(generated, source.label, not binaries.numpy_is_forced()))


def restore(source: Source, compiled: bool = True) -> Model:
    """The model of a pickle. A worker that is sent many chunks builds it once."""
    return _restored(source, compiled and not binaries.numpy_is_forced())


@lru_cache(maxsize=16)
def _restored(source: Source, compiled: bool) -> Model:
    return Model(building.blueprint_of(building.generate(source, None), source.label, compiled))


def source_of(model: Model) -> Source:
    if not isinstance(model, Model):
        raise InputError(f"expected a model from popc.load, not {type(model).__name__}")
    return model._blueprint.source


def given_of(model: Model) -> Mapping[str, float]:
    """The values that were set on top of the spec's."""
    return model._values.given_by_name()


def system_of(model: Model) -> "System":
    return building.check(source_of(model)).system


def equations_of(model: Model) -> "Equations":
    from popc.compiler.equations import expand

    return expand(system_of(model), given_of(model))
