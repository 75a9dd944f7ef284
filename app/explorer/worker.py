"""Runs the page's computations in another process, the one way to stop them at a time limit."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from importlib import import_module
from typing import Any

from popc.loading import system_of
from popc.runtime.errors import ComputationError, PopcError
from popc.runtime.model import Model

BUILD_SECONDS = 300


class Worker:
    """One job at a time. The process stays, with its model loaded, until a job runs too long."""

    def __init__(self, seconds: float, *, yielding: bool = False) -> None:
        """A `yielding` one runs at a low priority, where the system has priorities."""
        self._seconds, self._yielding = seconds, yielding
        self._lock = threading.Lock()
        self._running: tuple[Any, Any] | None = None
        self._closed = False

    def call(self, job: Callable[..., Any], pickled_model: bytes, *arguments: Any) -> Any:
        """The result of `job(model, *arguments)`. Building the model is not held against it."""
        with self._lock:
            if self._closed:
                raise ComputationError("the explorer is stopping")
            _, pipe = self._running = self._running or _start(self._yielding)
            try:
                pipe.send((job, pickled_model, arguments))
                self._receive(pipe, BUILD_SECONDS)
                return self._receive(pipe, self._seconds)
            except (EOFError, OSError):
                self._stop()
                raise ComputationError("the computation ended without an answer") from None

    def close(self) -> None:
        """End the job that is running, and refuse those that wait."""
        self._closed = True
        self._stop()

    def _stop(self) -> None:
        running, self._running = self._running, None
        if running is not None:
            process, _ = running
            process.kill()
            process.join()

    def _receive(self, pipe: Any, seconds: float) -> Any:
        if not pipe.poll(seconds):
            self._stop()
            raise ComputationError(
                f"stopped after {seconds:g} s, the limit on this page: "
                "try a shorter time, or use the command line"
            )
        answer = pipe.recv()
        if isinstance(answer, PopcError):
            raise answer
        return answer


def _start(yielding: bool) -> tuple[Any, Any]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, yielding), daemon=True)
    process.start()
    theirs.close()
    return process, ours


@lru_cache(maxsize=1)
def _built(pickled_model: bytes) -> Model:
    model: Model = pickle.loads(pickled_model)
    # The first use of a model compiles it, checks its spec and imports the solvers.
    model.backend  # noqa: B018
    system_of(model)
    import_module("popc.runtime.solve")
    return model


def _serve(pipe: Any, yielding: bool) -> None:
    # Ctrl-C reaches the whole group of processes, and it is the server that ends this one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if yielding and hasattr(os, "nice"):
        os.nice(5)
    with suppress(EOFError, OSError):
        while True:
            job, pickled_model, arguments = pipe.recv()
            try:
                model = _built(pickled_model)
                pipe.send(None)
                pipe.send(job(model, *arguments))
            except PopcError as error:
                pipe.send(ComputationError(str(error)))
