"""What a generated module calls when it is imported. Modules that users keep rely on this name."""

from pathlib import Path
from types import ModuleType

from popc.runtime import binaries
from popc.runtime.blueprint import Blueprint
from popc.runtime.errors import InputError, PopcError
from popc.runtime.model import Model

BINARY_FOLDER = "binary"


def open_module(init_file: str) -> Model:
    folder = Path(init_file).parent

    def find_binary(blueprint: Blueprint) -> ModuleType | None:
        return None if binaries.numpy_is_forced() else _binary(folder, blueprint.manifest["kernel"])

    try:
        blueprint = Blueprint(lambda name: (folder / name).read_bytes(), str(folder), find_binary)
    except PopcError:
        raise
    except (OSError, ValueError, KeyError, SyntaxError) as error:
        raise InputError(f"{folder} is damaged ({error}): run `popc build` again") from None
    blueprint.binary  # noqa: B018 - now, since a later build may replace the folder
    return Model(blueprint)


def _binary(folder: Path, kernel: str) -> ModuleType | None:
    path = binaries.find(folder / BINARY_FOLDER, kernel, binaries.instruction_sets())
    if path is not None:
        try:
            return binaries.load(path)
        except ImportError as error:
            reason = f"the binary in {folder} does not load ({error})"
    elif any((folder / BINARY_FOLDER).glob("*")):
        reason = f"the binary in {folder} is damaged, or is for another CPU, Python or NumPy"
    else:
        reason = f"{folder} has no binary"
    binaries.explain_fallback(reason, "run `popc build` here, with a C compiler installed")
    return None
