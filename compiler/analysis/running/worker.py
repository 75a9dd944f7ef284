"""The child process of an analysis. A task that cannot finish is an obstacle, not an error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from popc.compiler.analysis.findings import Obstacle, Obstructed
from popc.compiler.processes.messages import OutOfMemory, OutOfTime, Task
from popc.compiler.processes.parent import ChildProcess
from popc.runtime.errors import ComputationError, PopcError

MAX_BYTES = 2 * 2**30
IDLE_SECONDS = 90
_START_SECONDS = 120


@dataclass(frozen=True)
class TaskEnd:
    """How a task ended. There is no obstacle if it finished."""

    obstacle: Obstacle | None = None
    detail: str = ""


class Worker(ChildProcess):
    def __init__(self, module: str) -> None:
        super().__init__(module, MAX_BYTES, IDLE_SECONDS)

    def wait(self) -> None:
        """Wait until the process is ready."""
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
        """Pass each result to `receive`, and return how the task ended."""
        try:
            for result in self.results(task, arguments, seconds, deadline):
                receive(result)
        except Obstructed as stop:
            return TaskEnd(stop.obstacle)
        except OutOfTime:
            return TaskEnd(Obstacle.TIME)
        except OutOfMemory:
            return TaskEnd(Obstacle.SIZE)
        except PopcError as error:
            if self._is_closed:
                raise
            return TaskEnd(Obstacle.FAILED, str(error)[:200])
        return TaskEnd()


_spare: list[Worker] = []


@contextmanager
def spare_worker(module: str) -> Iterator[Worker]:
    """A worker that is kept for the next call, until it has been idle for a while."""
    try:
        worker = _spare.pop()
    except IndexError:
        worker = Worker(module)
    try:
        yield worker
    finally:
        _spare.append(worker)
