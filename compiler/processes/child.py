"""The program of a child process: it runs one task after another, and ends with its parent."""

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

from popc.compiler.processes import messages
from popc.compiler.processes.messages import Done, OutOfMemory, OutOfTime, Request
from popc.runtime.errors import ComputationError, PopcError

_BACKSTOP_SECONDS = 10
_LONGEST_TIMER = 1e8
"""In seconds. The system's timers overflow not far above it."""


class _TimeIsUp(BaseException):
    """Not an Exception, so that no library takes it for a failure of its own."""


def serve(idle_seconds: float | None, low_priority: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Windows, Ctrl-C reaches this process too.
    if low_priority and hasattr(os, "nice"):
        os.nice(5)
    answers = open(os.dup(1), "wb", buffering=0)  # noqa: SIM115 - lives as long as the process
    os.dup2(2, 1)  # Whatever a library prints must not end up among the answers.
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    with suppress(Empty, OSError):
        messages.write(answers, Done())
        while True:
            messages.write(answers, Done(_run(requests.get(timeout=idle_seconds), answers)))
    os._exit(0)


def _listen(requests: SimpleQueue[bytes]) -> None:
    with suppress(EOFError, OSError), open(0, "rb", buffering=0, closefd=False) as stream:
        while True:
            requests.put(messages.read(stream))
    os._exit(0)


def _run(payload: bytes, answers: IO[bytes]) -> PopcError | None:
    try:
        request: Request = pickle.loads(payload)
        seconds = min(request.seconds, _LONGEST_TIMER)
        with _tied_to_parent(seconds), _Alarm(seconds) as alarm:
            for result in request.task(*request.arguments):
                with alarm.held():
                    messages.write(answers, result)
    except _TimeIsUp:
        return OutOfTime()
    except (MemoryError, RecursionError):
        return OutOfMemory("out of memory")
    except PopcError as error:
        return error
    except Exception as error:
        if _TimeIsUp.__name__ in str(error):  # ctypes wraps what is raised inside its calls.
            return OutOfTime()
        return ComputationError(f"{type(error).__name__}: {error}"[:200])
    return None


@contextmanager
def _tied_to_parent(seconds: float) -> Iterator[None]:
    """End with the parent even while FLINT holds the interpreter's lock and `_listen` cannot."""
    faulthandler.dump_traceback_later(seconds + _BACKSTOP_SECONDS, exit=True)
    _die_on_input(True)
    try:
        yield
    finally:
        _die_on_input(False)
        faulthandler.cancel_dump_traceback_later()


def _die_on_input(armed: bool) -> None:
    """The parent sends nothing during a task, so input then means that its pipe has closed.

    That sends a fatal SIGIO to this process's group, and so to any C compiler that it started.
    """
    if sys.platform == "linux":
        import fcntl

        fcntl.fcntl(0, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC if armed else 0)


class _Alarm:
    """Interrupts Python code at the time limit, so that the process need not be killed."""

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
        """Do not interrupt this block: half a message would break the pipe's framing."""
        self._is_held = True
        yield
        self._is_held = False

    def _ring(self, *signal_and_frame: Any) -> None:
        if not self._is_held:
            raise _TimeIsUp
