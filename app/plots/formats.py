"""The file formats of figures. Commands check them before any work, so this imports little."""

import os
from pathlib import Path

from popc.runtime.errors import InputError

FORMATS = ("png", "svg", "pdf")


def is_figure(path: str | os.PathLike[str]) -> bool:
    return _suffix(path) in FORMATS


def check_format(path: str | os.PathLike[str]) -> str:
    """The format that the file's suffix names."""
    if not is_figure(path):
        raise InputError(f"cannot draw to {path}: the name must end in .png, .svg or .pdf")
    return _suffix(path)


def _suffix(path: str | os.PathLike[str]) -> str:
    return Path(path).suffix.lower().removeprefix(".")
