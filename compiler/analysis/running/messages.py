"""What passes between a worker and the process that it works for."""

import io
import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import IO, Any

from popc.compiler.analysis.findings import Obstacle

Task = Callable[..., Iterable[Any]]
"""A module's function that yields its results as it gets them."""

_HEADER = 8


@dataclass(frozen=True)
class Request:
    task: Task
    arguments: tuple[Any, ...]
    seconds: float


@dataclass(frozen=True)
class TaskEnd:
    """Follows the last result of a task."""

    obstacle: Obstacle | None = None
    detail: str = ""


def _unevaluated(kind: Callable[..., Any], args: tuple[Any, ...]) -> Any:
    return kind(*args, evaluate=False)


class _Pickler(pickle.Pickler):
    """SymPy would simplify each expression anew as it is read, outside of any time limit."""

    def reducer_override(self, value: Any) -> Any:
        import sympy  # Not at the top, since a worker is set going before SymPy is imported.

        if isinstance(value, sympy.Add | sympy.Mul | sympy.Pow | sympy.Rel):
            return _unevaluated, (type(value), value.args)
        return NotImplemented


def encode(message: Any) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer, pickle.HIGHEST_PROTOCOL).dump(message)
    return buffer.getvalue()


def write(stream: IO[bytes], payload: bytes) -> None:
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
