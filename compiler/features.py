"""The one gate that keeps a model from the engines that do not handle all its features.

An engine lists what it handles, never what it does not. So a feature that is added to the
language is refused everywhere, with a reason, until each engine has been taught it.
"""

from collections.abc import Collection
from dataclasses import dataclass

from popc.compiler.system import Feature, System
from popc.runtime.errors import InputError


@dataclass(frozen=True)
class Engine:
    task: str
    """What it does with a model. It completes "popc cannot ..."."""
    handles: Collection[Feature]
    remedy: str = ""

    def refusal(self, system: System) -> str | None:
        """Why it cannot take this model, or None if it can."""
        lacking = sorted(f.value for f in system.features if f not in self.handles)
        if not lacking:
            return None
        reason = f"`{system.name}` {' and '.join(lacking)}, so popc cannot {self.task}"
        return f"{reason}; {self.remedy}" if self.remedy else reason

    def require(self, system: System) -> None:
        if reason := self.refusal(system):
            raise InputError(reason)
