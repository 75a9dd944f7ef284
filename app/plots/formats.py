"""The file formats of figures. Commands check them before any work, so this imports little."""

import os
from pathlib import Path

from popc.runtime.errors import InputError


def is_figure(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".png", ".svg", ".pdf")


def check_format(path: str | os.PathLike[str]) -> str:
    """The format that the file's suffix names."""
    if not is_figure(path):
        raise InputError(f"cannot draw to {path}: the name must end in .png, .svg or .pdf")
    return Path(path).suffix.lower().removeprefix(".")
