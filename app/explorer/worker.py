"""Runs the page's computations in a child process, so that they can be stopped at a time limit."""

import pickle
import threading
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from popc.compiler.processes.messages import OutOfTime
from popc.compiler.processes.parent import ChildProcess
from popc.loading import system_of
from popc.runtime.errors import ComputationError, PopcWarning
from popc.runtime.model import Model

BUILD_SECONDS = 300


class ModelProcess:
    """One job at a time. The process stays, with its model loaded, until a job runs too long."""

    def __init__(self, seconds: float, *, low_priority: bool = False) -> None:
        self._seconds = seconds
        self._lock = threading.Lock()
        self._child = ChildProcess("popc.runtime.solve", low_priority=low_priority, output=None)

    def call(self, job: Callable[..., Any], pickled_model: bytes, *arguments: Any) -> Any:
        """The result of `job(model, *arguments)`. Building the model is not held against it."""
        with self._lock:
            self._within(BUILD_SECONDS, _prepare, job, pickled_model)
            return self._within(self._seconds, _run, job, pickled_model, *arguments)

    def close(self) -> None:
        self._child.close()

    def _within(self, seconds: float, *call: Any) -> Any:
        try:
            return self._child.call(*call, seconds=seconds)
        except OutOfTime:
            self._child.kill()  # A solver that was interrupted may have left its state behind.
            raise ComputationError(
                f"stopped after {seconds:g} s, the limit on this page: "
                "try a shorter time, or use the command line"
            ) from None


_unpickled: Callable[[bytes], Model] = lru_cache(maxsize=1)(pickle.loads)


def _prepare(job: Callable[..., Any], pickled_model: bytes) -> None:
    """Receiving the job has imported its module. This compiles the model and checks its spec."""
    model = _unpickled(pickled_model)
    model.backend  # noqa: B018
    system_of(model)


def _run(job: Callable[..., Any], pickled_model: bytes, *arguments: Any) -> Any:
    """A job that wants its warnings on the page records them. None go to the terminal."""
    with warnings.catch_warnings(action="ignore", category=PopcWarning):
        return job(_unpickled(pickled_model), *arguments)
