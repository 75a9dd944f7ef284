"""What passes between a child process and its parent: pickles, each after its length."""

import io
import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import IO, Any

from popc.runtime.errors import ComputationError, PopcError

Task = Callable[..., Iterable[Any]]
"""A module's function that yields its results as it gets them."""

_HEADER = 8


def yield_result(function: Callable[..., Any], *arguments: Any) -> Iterable[Any]:
    """The task whose one result is the value of an ordinary function."""
    yield function(*arguments)


class OutOfTime(ComputationError):
    """A task reached its time limit."""


class OutOfMemory(ComputationError):
    """A task reached its memory limit, or overflowed the stack."""


@dataclass(frozen=True)
class Request:
    task: Task
    arguments: tuple[Any, ...]
    seconds: float


@dataclass(frozen=True)
class Done:
    """Follows the last result of a task. A new process also sends it, once it is ready."""

    error: PopcError | None = None


def _unevaluated(kind: Callable[..., Any], args: tuple[Any, ...]) -> Any:
    return kind(*args, evaluate=False)


class _Pickler(pickle.Pickler):
    """SymPy would simplify each expression anew as it is read, outside of any time limit."""

    def reducer_override(self, value: Any) -> Any:
        if type(value).__module__.startswith("sympy."):
            import sympy  # Only here, since most processes never need it.

            if isinstance(value, sympy.Add | sympy.Mul | sympy.Pow | sympy.Rel):
                return _unevaluated, (type(value), value.args)
        return NotImplemented


def write(stream: IO[bytes], message: Any) -> None:
    buffer = io.BytesIO()
    _Pickler(buffer, pickle.HIGHEST_PROTOCOL).dump(message)
    payload = buffer.getvalue()
    unsent = memoryview(len(payload).to_bytes(_HEADER) + payload)
    while unsent:
        unsent = unsent[stream.write(unsent) :]


def read(stream: IO[bytes]) -> bytes:
    return _exactly(stream, int.from_bytes(_exactly(stream, _HEADER)))


def _exactly(stream: IO[bytes], size: int) -> bytes:
    received = bytearray()
    while len(received) < size:
        if not (part := stream.read(size - len(received))):
            raise EOFError
        received += part
    return bytes(received)
