"""Putting a generated module in place: whole or not at all, and never over someone else's files."""

import ctypes
import os
import secrets
import shutil
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from popc.runtime.errors import ComputationError, InputError

LISTING = ".popc-files"
"""Marks a folder as popc's, and names the files that popc wrote there."""

_REGENERATED = ("binary", "__pycache__", "report.md", LISTING)
_ABANDONED_AFTER = 3600
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def require_ours(folder: Path) -> None:
    if not os.path.lexists(folder) or (folder / LISTING).is_file():
        return
    if not folder.is_dir() or any(folder.iterdir()):
        raise InputError(
            f"{folder} exists and popc did not write it; move it, or choose another --out"
        )


def holds(folder: Path, files: Mapping[str, bytes]) -> bool:
    try:
        return all((folder / name).read_bytes() == content for name, content in files.items())
    except OSError:
        return False


def install(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace the module in `folder`. Files that the user has added there are kept."""
    require_ours(folder)
    target = folder.resolve()
    staging = target.with_name(f".{target.name}.{secrets.token_hex(4)}.staging")
    listing = "".join(f"{name}\n" for name in sorted(files) if not _is_regenerated(name))
    try:
        for name, content in {**files, LISTING: listing.encode()}.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_bytes(content)
        _carry_over(target, staging)
        _swap(staging, target)
    except OSError as error:
        raise ComputationError(f"cannot write {folder}: {error.strerror or error}") from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    _remove_leftovers(target)


def _is_regenerated(name: str) -> bool:
    return name.partition("/")[0] in _REGENERATED


def _carry_over(old: Path, new: Path) -> None:
    try:
        ours = set((old / LISTING).read_text(encoding="utf-8", errors="replace").splitlines())
        names = [p.relative_to(old).as_posix() for p in old.rglob("*") if not _is_folder(p)]
    except FileNotFoundError:  # It is new, or another build has just replaced it.
        return
    for name in names:
        if name not in ours and not _is_regenerated(name) and not (new / name).exists():
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(old / name, new / name, follow_symlinks=False)


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _swap(staging: Path, target: Path) -> None:
    """Afterwards `staging` is gone or holds the old module."""
    try:
        staging.rename(target)
    except OSError:
        if not target.exists():
            raise
        if not _exchange(staging, target):
            _swap_in_two_steps(staging, target)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    if sys.platform == "win32":
        return False
    library, a, b = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    if hasattr(library, "renameat2"):
        return bool(library.renameat2(_AT_FDCWD, a, _AT_FDCWD, b, _RENAME_EXCHANGE) == 0)
    return hasattr(library, "renamex_np") and library.renamex_np(a, b, _RENAME_EXCHANGE) == 0


def _swap_in_two_steps(staging: Path, target: Path) -> None:
    aside = staging.with_suffix(".old")
    with suppress(FileNotFoundError):
        target.rename(aside)
    try:
        staging.rename(target)
    except OSError:
        if not target.exists():  # Otherwise another build got there first, which is as good.
            aside.rename(target)
            raise
    shutil.rmtree(aside, ignore_errors=True)


def _remove_leftovers(target: Path) -> None:
    """Remove what killed builds left behind."""
    for leftover in target.parent.glob(f".{target.name}.????????.staging"):
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(leftover)
