"""The file formats of figures. Commands check them before any work, so this imports little."""

import os
from pathlib import Path

from popc.runtime.errors import InputError

FORMATS = ("png", "svg", "pdf")


def check_format(path: str | os.PathLike[str]) -> str:
    """The format that the file's suffix names."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError(f"cannot draw to {path}: the name must end in .png, .svg or .pdf")
    return suffix
