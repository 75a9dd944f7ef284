"""The program of a worker process: it runs one task after another, and ends with its parent."""

import faulthandler
import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import IO, Any

from popc.compiler.analysis.findings import Obstacle
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.running import messages
from popc.compiler.analysis.running.messages import Request, TaskEnd

IDLE_SECONDS = 90
_BACKSTOP_SECONDS = 10


class _TimeIsUp(BaseException):
    """Not an Exception, so that no library takes it for a failure of its own."""


def serve() -> None:
    answers = open(os.dup(1), "wb", buffering=0)  # noqa: SIM115 - lives as long as the process
    os.dup2(2, 1)  # Whatever a library prints must not end up among the answers.
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    messages.write(answers, messages.encode(TaskEnd()))
    with suppress(Empty, OSError):
        while True:
            payload = requests.get(timeout=IDLE_SECONDS)
            messages.write(answers, messages.encode(_run(payload, answers)))
    os._exit(0)


def _listen(requests: SimpleQueue[bytes]) -> None:
    with suppress(EOFError, OSError), open(0, "rb", buffering=0, closefd=False) as stream:
        while True:
            requests.put(messages.read(stream))
    os._exit(0)


def _run(payload: bytes, answers: IO[bytes]) -> TaskEnd:
    try:
        request: Request = pickle.loads(payload)
        with _tied_to_parent(request.seconds), _Alarm(request.seconds) as alarm:
            for result in request.task(*request.arguments):
                with alarm.held():
                    messages.write(answers, messages.encode(result))
    except _TimeIsUp:
        return TaskEnd(Obstacle.TIME)
    except Exception as error:
        return ending(error)
    return TaskEnd()


def ending(error: Exception) -> TaskEnd:
    if isinstance(error, Obstructed):
        return TaskEnd(error.obstacle)
    if isinstance(error, MemoryError | RecursionError):
        return TaskEnd(Obstacle.SIZE)
    if _TimeIsUp.__name__ in str(error):  # ctypes wraps what is raised while it converts arguments.
        return TaskEnd(Obstacle.TIME)
    return TaskEnd(Obstacle.FAILED, f"{type(error).__name__}: {error}"[:200])


@contextmanager
def _tied_to_parent(seconds: float) -> Iterator[None]:
    """FLINT can hold the interpreter's lock for hours, so the listener may never see the end."""
    faulthandler.dump_traceback_later(seconds + _BACKSTOP_SECONDS, exit=True)
    _die_on_input(True)
    try:
        yield
    finally:
        _die_on_input(False)
        faulthandler.cancel_dump_traceback_later()


def _die_on_input(armed: bool) -> None:
    """During a task the only news from the parent is that its pipe has closed. SIGIO is fatal."""
    if sys.platform == "linux":
        import fcntl

        fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC if armed else 0)


class _Alarm:
    """Interrupts Python code, which spares the start of a new process."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._is_held = False

    def __enter__(self) -> "_Alarm":
        if sys.platform != "win32":
            signal.signal(signal.SIGALRM, self._ring)
            # It rings again, because a destructor swallows what is raised in it.
            signal.setitimer(signal.ITIMER_REAL, self._seconds, 0.05)
        return self

    def __exit__(self, *error: object) -> None:
        self._is_held = True
        if sys.platform != "win32":
            signal.setitimer(signal.ITIMER_REAL, 0)

    @contextmanager
    def held(self) -> Iterator[None]:
        self._is_held = True
        yield
        self._is_held = False

    def _ring(self, *signal_and_frame: Any) -> None:
        if not self._is_held:
            raise _TimeIsUp
