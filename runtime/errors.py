"""The errors and warnings that popc raises. Every layer shares them."""

from typing import Any


class PopcError(Exception):
    """Base of every error that popc raises on purpose."""


class InputError(PopcError, ValueError):
    """A spec, file, value or option is wrong. Commands exit with status 2."""


class ComputationError(PopcError):
    """The input is valid but the work could not be finished. Commands exit with status 1."""


class SimulationError(ComputationError):
    """A run stopped at `time`. `partial` holds the result up to there."""

    def __init__(self, message: str, time: float | None = None, partial: Any = None) -> None:
        super().__init__(message)
        self.time = time
        self.partial = partial


class PopcWarning(UserWarning):
    """The result stands, but there is something to know about it."""
