"""A child process that runs tasks, and is killed when one takes too much time or memory.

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
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf
from queue import Empty, SimpleQueue
from typing import IO, Any, Self
from weakref import WeakSet

from popc.compiler.processes import messages
from popc.compiler.processes.messages import Done, OutOfMemory, OutOfTime, Request, Task
from popc.runtime.errors import ComputationError

_GRACE_SECONDS = 0.5
"""How long a task has to obey its own alarm, before its process is killed."""
_POLL_SECONDS = 0.05
_PROGRAM = """
import gc
gc.disable()  # What is imported stays for good, and looking through it costs a quarter of the time.
import {0.module}
from popc.compiler.processes.child import serve
gc.freeze()
gc.set_threshold(50_000)
gc.enable()
serve({0.idle_seconds}, {0.low_priority})
"""
_SETTINGS = {"PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
"""The same order of sets gives the same result on every run."""

_started: WeakSet["ChildProcess"] = WeakSet()


@atexit.register
def close_all() -> None:
    """End every child process, so that no thread is left waiting for one."""
    for child in list(_started):
        child.close()


@dataclass(eq=False)
class ChildProcess:
    """Runs one task at a time. The process is kept for the next, or replaced if it was killed."""

    module: str
    """Imported when the process starts, outside the time limit of any task."""
    max_bytes: float = inf
    idle_seconds: float | None = None
    """The process ends by itself after this long without a task."""
    low_priority: bool = False
    output: IO[bytes] | int | None = subprocess.DEVNULL
    """Where its standard output and error go. None is this process's standard error."""
    _connection: "_Connection | None" = field(default=None, init=False)
    _is_closed: bool = field(default=False, init=False)

    def __enter__(self) -> Self:
        self._connect()
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def call(self, function: Callable[..., Any], *arguments: Any, seconds: float = inf) -> Any:
        """The value of a module's function. Starting the process counts against `seconds`."""
        deadline = time.monotonic() + seconds
        (value,) = self.results(messages.yield_result, (function, *arguments), seconds, deadline)
        return value

    def results(self, task: Task, arguments: Any, seconds: float, deadline: float) -> Iterator[Any]:
        """What the task yields, as it comes. Starting the process counts against the deadline only.

        Raises OutOfTime, OutOfMemory, the task's own PopcError, or else a ComputationError.
        """
        connection = self._connect()
        try:
            if not connection.is_ready:
                connection.receive(deadline, self.max_bytes)
                connection.is_ready = True
            message = Done(OutOfTime())
            if (seconds := min(seconds, deadline - time.monotonic())) > 0:
                limit = min(deadline, time.monotonic() + seconds + _GRACE_SECONDS)
                connection.send(Request(task, arguments, seconds))
                while not isinstance(message := connection.receive(limit, self.max_bytes), Done):
                    yield message
        except BaseException:
            self.kill()
            raise
        if message.error is not None:
            raise message.error

    def kill(self) -> None:
        """The next task gets a new process."""
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.kill()

    def close(self) -> None:
        """End the task that is running, from any thread, and refuse all later ones."""
        self._is_closed = True
        self.kill()

    def _connect(self) -> "_Connection":
        if self._is_closed:
            raise ComputationError("popc is stopping")
        connection = self._connection
        if connection is None or not connection.is_usable:
            connection = self._connection = _Connection(_PROGRAM.format(self), self.output)
            _started.add(self)
        return connection


class _Connection:
    """One operating-system process, and a thread that reads its answers."""

    def __init__(self, program: str, output: IO[bytes] | int | None) -> None:
        path = os.pathsep.join(entry for entry in sys.path if entry and isinstance(entry, str))
        try:
            self._popen = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", program],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                env={**os.environ, **_SETTINGS, "PYTHONPATH": path},
                start_new_session=True,  # Ctrl-C is for the parent, which then ends this one.
            )
        except OSError as error:
            raise ComputationError(f"cannot start a child process: {error}") from None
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
            messages.write(self._popen.stdin, request)

    def receive(self, deadline: float, max_bytes: float) -> Any:
        while (left := deadline - time.monotonic()) > 0:
            try:
                payload = self._inbox.get(timeout=min(left, _POLL_SECONDS))
            except Empty:
                if max_bytes < inf and self._memory() > max_bytes:
                    raise OutOfMemory("out of memory") from None
                continue
            if payload is None:
                raise ComputationError(f"the child process ended with {self._popen.returncode}")
            return pickle.loads(payload)
        raise OutOfTime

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
        import psutil

        total = 0
        with suppress(psutil.Error):
            process = psutil.Process(self._popen.pid)
            for member in (process, *process.children(recursive=True)):
                with suppress(psutil.Error):
                    total += member.memory_info().rss
        return total
