"""Sharing a time limit among jobs, so that a hopeless one does not starve the others."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

from popc.compiler.analysis.findings import Obstacle, Step, Unfinished
from popc.compiler.analysis.running.worker import TaskEnd, Worker
from popc.compiler.processes.messages import Task, yield_result

_SHARE = 1 / 5
"""The share of the remaining time that the first try of a job gets."""
_EXTRA_SHARE = 1 / 6
_LEAST_SECONDS = 1.0
_RESERVE_SHARE, _MAX_RESERVE_SECONDS = 1 / 10, 3.0
"""Jobs are cut off this long before the deadline, which leaves time to put the results together."""


@dataclass
class Job:
    task: Task
    arguments: tuple[Any, ...]
    result: Any = None
    """Each result of a task improves on the one before. No try got beyond this, the `stage`-th."""
    stage: int = 0
    end: TaskEnd = TaskEnd(Obstacle.TIME)  # noqa: RUF009 - it is immutable

    @classmethod
    def calling(cls, function: Callable[..., Any], *arguments: Any) -> "Job":
        return cls(yield_result, (function, *arguments))

    def unfinished(self, step: Step, *faces: tuple[str, ...]) -> Iterator[Unfinished]:
        if self.end.obstacle is not None:
            yield Unfinished(step, self.end.obstacle, faces, self.end.detail)

    def cut_short(self, step: Step, *faces: tuple[str, ...]) -> Iterator[Unfinished]:
        """As `unfinished`, for an extra job: that its method does not apply needs no mention."""
        if self.end.obstacle in (Obstacle.TIME, Obstacle.FAILED):
            yield from self.unfinished(step, *faces)


class Schedule:
    def __init__(self, worker: Worker, seconds: float) -> None:
        self._worker = worker
        self._deadline = time.monotonic() + seconds
        self._cutoff = self._deadline - min(_RESERVE_SHARE * seconds, _MAX_RESERVE_SECONDS)
        self._interrupted: deque[tuple[Job, float]] = deque()

    def attempt(self, job: Job, share: float = _SHARE) -> Job:
        """Run it for a share of the time. If that is too little, it is kept for `catch_up`."""
        seconds = self._seconds(share)
        if self._run(job, seconds, self._cutoff).end.obstacle is Obstacle.TIME:
            self._interrupted.append((job, seconds))
        return job

    @property
    def is_behind(self) -> bool:
        """Whether interrupted jobs wait for `catch_up`."""
        return bool(self._interrupted)

    def extra(self, job: Job, share: float = _EXTRA_SHARE) -> Job:
        """Run it once, for a short time: for a job that only adds to what is known."""
        return self._run(job, self._seconds(share), self._cutoff)

    def for_extras(self, share: float = _EXTRA_SHARE) -> "Schedule":
        """One for several jobs, which together get the time of one `extra`."""
        return Schedule(self._worker, self._seconds(share))

    def _seconds(self, share: float) -> float:
        left = self._cutoff - time.monotonic()
        return max(share * left, min(left, _LEAST_SECONDS))

    def insist(self, job: Job) -> Job:
        """Run it with all the time that is left: for a job that many others depend on."""
        return self._run(job, self._cutoff - time.monotonic(), self._cutoff)

    def catch_up(self) -> None:
        """Try the interrupted jobs again, where there is at least twice the time that they had."""
        while self._interrupted:
            left = self._cutoff - time.monotonic()
            job, had = self._interrupted.popleft()
            seconds = max(left / (1 + len(self._interrupted)), 2 * had)
            if seconds <= left:
                self._run(job, seconds, self._cutoff)

    def conclude(self, job: Job) -> Job:
        """Run a final job, which puts results together. It may use the time held in reserve."""
        return self._run(job, self._deadline - time.monotonic(), self._deadline)

    def _run(self, job: Job, seconds: float, deadline: float) -> Job:
        stages = count(1)

        def receive(result: Any) -> None:
            if (stage := next(stages)) >= job.stage:
                job.result, job.stage = result, stage

        if seconds > 0:
            job.end = self._worker.run(job.task, job.arguments, receive, seconds, deadline)
        return job
