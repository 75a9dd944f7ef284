"""Writing files so that a reader sees the old content or the new, never a part."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from popc.runtime.errors import ComputationError, InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    given = Path(path)
    if given.is_dir():
        raise InputError(f"cannot write {given}: it is a folder")
    try:
        if given.exists() and not given.is_file():
            yield given  # A device or a pipe cannot be replaced, only written.
            return
        target = given.resolve()
        if not target.parent.is_dir():
            raise InputError(f"cannot write {given}: there is no folder {given.parent}")
        scratch = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(4)}{target.suffix}")
        try:
            yield scratch
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ComputationError(f"cannot write {given}: {error.strerror or error}") from None


def write_bytes(path: str | os.PathLike[str], content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
