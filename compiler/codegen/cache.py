"""The user's cache of generated sources and binaries. Deleting it, at any time, only costs time.

Each entry is one file, named by what it was made from, checked when read and renamed into place
when written. A hit imports nothing heavy.
"""

import atexit
import hashlib
import os
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import platformdirs

import popc.grammar
from popc.runtime.errors import PopcError, PopcWarning
from popc.runtime.files import replacing, write_bytes


def root() -> Path:
    return Path(os.environ.get("POPC_CACHE_DIR") or platformdirs.user_cache_dir("popc"))


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:24]


@cache
def _compiler_version() -> str:
    """Changes whenever the code that generates sources does."""
    compiler = Path(__file__).parents[1]
    folders = [Path(popc.grammar.__file__).parent, compiler / "frontend", compiler / "codegen"]
    files = [*compiler.glob("*.py"), *(path for folder in folders for path in folder.rglob("*.*"))]
    stats = [(path.name, path.stat()) for path in sorted(files) if ".pyc" not in path.name]
    return digest([(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats])


def _archive(key: str) -> Path:
    return root() / "sources" / f"{digest(key, _compiler_version())}.zip"


def read_sources(key: str) -> dict[str, bytes] | None:
    try:
        with zipfile.ZipFile(_archive(key)) as archive:
            files = {name: archive.read(name) for name in archive.namelist()}
            return files if archive.comment.decode() == digest(*files) else None
    except Exception:  # A damaged archive fails in many ways, and each is only a miss.
        return None


def write_sources(key: str, files: Mapping[str, bytes]) -> None:
    path = _archive(key)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            archive.comment = digest(*files).encode()
            for name, content in files.items():
                archive.writestr(name, content)
    except (OSError, PopcError):
        _warn_unwritable(root())


def binary_folder() -> Path:
    """Binaries from another compiler or other flags are kept apart."""
    settings = [os.environ.get(name, "") for name in ("CC", "CFLAGS", "CPPFLAGS", "LDFLAGS")]
    return root() / "binaries" / (digest(settings)[:8] if any(settings) else "default")


def write_binary(name: str, content: bytes) -> Path:
    path = binary_folder() / name
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_bytes(path, content)
    except (OSError, PopcError):
        _warn_unwritable(root())
        path = _temporary_folder() / name
        write_bytes(path, content)
    return path


@cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="popc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@cache
def _warn_unwritable(folder: Path) -> None:
    """Once in a process."""
    message = (
        f"cannot write to the cache {folder}, so each run compiles anew; "
        f"set POPC_CACHE_DIR to a folder that can be written"
    )
    warnings.warn(message, PopcWarning, stacklevel=2)
