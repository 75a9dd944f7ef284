"""A spec that is read again whenever its file, or one of its tables, changes."""

import hashlib
import pickle
import threading
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from time import monotonic

from popc.loading import open_spec, source_of
from popc.runtime.errors import PopcError, PopcWarning
from popc.runtime.model import Model

RETRY_SECONDS = 2


@dataclass(frozen=True)
class SpecVersion:
    """The last text of the spec that was valid, and what is wrong with the file now."""

    model: Model
    pickled: bytes
    revision: str
    warnings: tuple[str, ...]
    error: str = ""


class LiveSpec:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self.version = _read(path)
        self._seen: object = None

    def refresh(self) -> SpecVersion:
        with self._lock:
            stamp = self._stamp()
            if stamp != self._seen:
                self._seen = stamp
                try:
                    self.version = _read(self._path)
                except PopcError as error:
                    self.version = replace(self.version, error=str(error))
            return self.version

    def _stamp(self) -> object:
        tables = [self._path.parent / name for name, _ in source_of(self.version.model).tables]
        # A broken spec may name a new table that is still missing, so it is retried.
        retry = monotonic() // RETRY_SECONDS if self.version.error else None
        return [_modified(path) for path in (self._path, *tables)], retry


def _modified(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def _read(path: Path) -> SpecVersion:
    with warnings.catch_warnings(record=True, action="always", category=PopcWarning) as caught:
        model = open_spec(path)
    source = source_of(model)
    revision = hashlib.sha256(repr(source).encode()).hexdigest()[:16]
    return SpecVersion(model, pickle.dumps(model), revision, tuple(str(w.message) for w in caught))
