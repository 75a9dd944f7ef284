"""Running a large job in chunks: here, on threads, or on the workers of a Dask cluster."""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

from popc.runtime.arguments import progress_function, thread_count
from popc.runtime.errors import ComputationError, InputError, PopcError
from popc.runtime.problem import carry_on

T = TypeVar("T")
Task = Callable[[range, Callable[[], None]], T]
"""Computes some members. It calls its second argument often, which raises to abandon the work."""
Progress = Callable[[int, int], None]

_LANES = 8
_HEARTBEAT_SECONDS = 0.2


@dataclass(frozen=True)
class Workers:
    count: int
    client: Any = None
    progress: Progress | None = None

    @classmethod
    def of(cls, threads: Any, client: Any, progress: Progress | None) -> "Workers":
        progress = None if progress is None else progress_function(progress)
        if client is None:
            return cls(thread_count(threads), None, progress)
        if not hasattr(client, "nthreads"):
            raise InputError(f"`client` must be a dask.distributed.Client, not {client!r:.60}")
        return cls(max(1, sum(client.nthreads().values())), client, progress)

    def chunk_size(self, total: int, largest: int) -> int:
        """Enough chunks to even out the load, or to move a bar, and each fills the lanes."""
        each = 32 if self.progress else 8 if self.count > 1 else 4
        size = -(-total // (self.count * each))
        return max(1, min(largest, size + -size % _LANES))

    def run(self, task: Task[T], total: int, size: int) -> Iterator[tuple[range, T]]:
        """The chunks in order. Only a few are held at a time, so the results can be streamed."""
        spans = (range(k, min(k + size, total)) for k in range(0, total, size))
        if self.client is not None:
            results = self._on_cluster(task, spans)
        elif self.count == 1 or total <= size:
            results = ((span, task(span, carry_on)) for span in spans)
        else:
            results = self._on_threads(task, spans)
        with closing(results):
            for span, result in results:
                if self.progress is not None:
                    self.progress(span.stop, total)
                yield span, result

    def _on_threads(self, task: Task[T], spans: Iterable[range]) -> Any:
        abandoned = threading.Event()

        def poll() -> None:
            if abandoned.is_set():
                raise CancelledError

        with ThreadPoolExecutor(self.count, thread_name_prefix="popc") as pool:
            futures = self._in_order(lambda span: pool.submit(task, span, poll), spans)
            try:
                for span, future in futures:
                    while not future.done():  # Ctrl-C does not end a wait on every system.
                        wait([future], timeout=_HEARTBEAT_SECONDS)
                    yield span, future.result()
            finally:
                abandoned.set()
                futures.close()

    def _on_cluster(self, task: Task[T], spans: Iterable[range]) -> Any:
        # As a task, not scattered data, so that the scheduler can make it again if a worker dies.
        # The model in it travels as its source, and each worker builds it for its own processor.
        packed = self.client.submit(bytes, pickle.dumps(task), pure=False)
        futures = self._in_order(
            lambda span: self.client.submit(_run_packed, packed, span, pure=False), spans
        )
        try:
            with closing(futures):
                yield from ((span, future.result()) for span, future in futures)
        except PopcError:
            raise
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"
            raise ComputationError(f"the cluster could not finish the work: {reason}") from error

    def _in_order(self, submit: Callable[[range], Any], spans: Iterable[range]) -> Any:
        """Each span with its future. A few are submitted ahead, and cancelled on closing."""
        pending: deque[tuple[range, Any]] = deque()
        try:
            for span in spans:
                pending.append((span, submit(span)))
                if len(pending) > 4 * self.count:
                    yield pending[0]
                    pending.popleft()
            while pending:
                yield pending[0]
                pending.popleft()
        finally:
            for _, future in pending:
                future.cancel()


def _run_packed(packed: bytes, span: range) -> Any:
    return pickle.loads(packed)(span, carry_on)
