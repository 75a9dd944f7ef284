"""A process that runs tasks, and is killed when one takes too much time or memory.

It is a plain subprocess and not one of `multiprocessing`'s, so it needs no guard in the main
script, and can be started from any thread and from a daemonic process.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import IO, Any

import psutil

from popc.compiler.analysis.findings import Obstacle
from popc.compiler.analysis.running import messages
from popc.compiler.analysis.running.messages import Request, Task, TaskEnd
from popc.runtime.errors import ComputationError

MAX_BYTES = 2 * 2**30

_START_SECONDS = 120
_GRACE_SECONDS = 0.5
_POLL_SECONDS = 0.05
_PROGRAM = """
import gc
gc.disable()  # What is imported stays for good, and looking through it costs a quarter of the time.
import {}
from popc.compiler.analysis.running.child import serve
gc.freeze()
gc.set_threshold(50_000)
gc.enable()
serve()
"""
_SETTINGS = {"PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
"""The same order of sets gives the same report on every run."""


class _Lost(Exception):
    def __init__(self, obstacle: Obstacle, detail: str = "") -> None:
        self.end = TaskEnd(obstacle, detail)


class Worker:
    """Its process imports the module that holds the tasks. Entering it sets that going."""

    def __init__(self, module: str) -> None:
        self._module = module
        self._process: _Process | None = None

    def __enter__(self) -> "Worker":
        self._running()
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def wait(self) -> None:
        """Until the process is ready."""
        deadline = time.monotonic() + _START_SECONDS
        for _ in range(2):  # One that was idle may end just now.
            end = self.run(tuple, (), lambda _: None, _START_SECONDS, deadline)
            if end.obstacle is None:
                return
        reason = end.detail or end.obstacle
        raise ComputationError(f"cannot start a process for the analysis: {reason}")

    def run(
        self,
        task: Task,
        arguments: tuple[Any, ...],
        receive: Callable[[Any], None],
        seconds: float,
        deadline: float,
    ) -> TaskEnd:
        """Pass on each result. Starting a process counts against the deadline alone."""
        try:
            process = self._running()
            if not process.is_ready:
                process.receive(deadline)
                process.is_ready = True
            seconds = min(seconds, deadline - time.monotonic())
            if seconds <= 0:
                return TaskEnd(Obstacle.TIME)
            limit = min(deadline, time.monotonic() + seconds + _GRACE_SECONDS)
            process.send(Request(task, arguments, seconds))
            while not isinstance(message := process.receive(limit), TaskEnd):
                receive(message)
            return message
        except BaseException as error:
            self.close()
            if isinstance(error, _Lost):
                return error.end
            raise

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()

    def _running(self) -> "_Process":
        if self._process is None or not self._process.is_usable:
            self._process = _Process(self._module)
        return self._process


_spare: list[Worker] = []


@atexit.register
def _close_spare() -> None:
    for worker in _spare:
        worker.close()


@contextmanager
def spare_worker(module: str) -> Iterator[Worker]:
    """One that stays for the next call, until it has been idle for a while."""
    try:
        worker = _spare.pop()
    except IndexError:
        worker = Worker(module)
    try:
        yield worker
    finally:
        _spare.append(worker)


class _Process:
    def __init__(self, module: str) -> None:
        path = os.pathsep.join(entry for entry in sys.path if entry and isinstance(entry, str))
        try:
            self._popen = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM.format(module)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, **_SETTINGS, "PYTHONPATH": path},
                start_new_session=True,  # Ctrl-C is for the parent, which then ends this one.
            )
        except OSError as error:
            raise ComputationError(f"cannot start a process for the analysis: {error}") from None
        self.is_ready = False
        self._parent = os.getpid()
        self._inbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._reader = threading.Thread(target=self._read, args=(self._popen.stdout,), daemon=True)
        self._reader.start()

    @property
    def is_usable(self) -> bool:
        """A fork of the parent inherits this object, but not the thread that reads for it."""
        return self._parent == os.getpid() and self._reader.is_alive()

    def send(self, request: Request) -> None:
        assert self._popen.stdin is not None
        with suppress(OSError, ValueError):  # If it has ended, the reader says so.
            messages.write(self._popen.stdin, messages.encode(request))

    def receive(self, deadline: float) -> Any:
        while (left := deadline - time.monotonic()) > 0:
            try:
                payload = self._inbox.get(timeout=min(left, _POLL_SECONDS))
            except Empty:
                if self._memory() > MAX_BYTES:
                    raise _Lost(Obstacle.SIZE) from None
                continue
            if payload is None:
                raise _Lost(Obstacle.FAILED, f"its process ended with {self._popen.returncode}")
            return pickle.loads(payload)
        raise _Lost(Obstacle.TIME)

    def kill(self) -> None:
        if self.is_usable:
            with suppress(OSError):
                if sys.platform == "win32":
                    self._popen.kill()
                else:  # With it goes a C compiler that it may have started.
                    os.killpg(self._popen.pid, signal.SIGKILL)
            self._reader.join()

    def _read(self, stream: IO[bytes]) -> None:
        with self._popen, suppress(EOFError, OSError):
            while True:
                self._inbox.put(messages.read(stream))
        self._inbox.put(None)

    def _memory(self) -> int:
        """With its children: in a Windows environment, the executable only launches Python."""
        total = 0
        with suppress(psutil.Error):
            process = psutil.Process(self._popen.pid)
            for member in (process, *process.children(recursive=True)):
                with suppress(psutil.Error):
                    total += member.memory_info().rss
        return total
