"""Answers the page's requests about one spec. Slow kinds have child processes of their own."""

import pickle
from collections.abc import Mapping
from typing import Any

from popc.dynamics.horizon import USUAL
from popc.explorer import answers, controls, equilibria
from popc.explorer.commands import command_lines
from popc.explorer.live_spec import LiveSpec, SpecVersion
from popc.explorer.query import Query
from popc.explorer.worker import ModelProcess
from popc.loading import locate
from popc.plots.horizon import horizon
from popc.runtime.errors import PopcError

RUN_SECONDS, JUMP_SECONDS = 5, 20
ANALYSIS_SECONDS = 5 * equilibria.SECONDS
"""A last resort: the analysis keeps to its own limit, and returns what it has found by then."""


class Session:
    def __init__(self, spec: str, settings: Mapping[str, float]) -> None:
        self._spec = spec
        self._settings = settings
        self.live = LiveSpec(locate(spec))
        self._runs = ModelProcess(RUN_SECONDS)
        self._jumps = ModelProcess(JUMP_SECONDS)
        self._analyses = ModelProcess(ANALYSIS_SECONDS, low_priority=True)

    def status(self) -> dict[str, Any]:
        version = self.live.refresh()
        return {"revision": version.revision, "error": version.error, "warnings": version.warnings}

    def describe(self, version: SpecVersion, query: Query) -> dict[str, Any]:
        spec = version.model
        known = {*spec.species, *spec.parameters}
        missing = controls.default_values(spec)
        settings = missing | {name: v for name, v in self._settings.items() if name in known}
        model = spec.with_values(settings)
        try:
            until = self._runs.call(horizon, pickle.dumps(model))
        except PopcError:
            until = USUAL  # The run itself will meet the same obstacle, and name it.
        guessed = [name for name in missing if name not in self._settings]
        return controls.describe(model, settings) | {"until": until, "guessed": guessed}

    def run(self, version: SpecVersion, query: Query) -> dict[str, Any]:
        commands = {"commands": command_lines(self._spec, query)}
        try:
            return commands | self._runs.call(answers.trajectories, version.pickled, query)
        except PopcError as error:
            return commands | {"problem": str(error)}

    def equilibria(self, version: SpecVersion, query: Query) -> Any:
        return self._analyses.call(equilibria.find, version.pickled, query.values)

    def jumps(self, version: SpecVersion, query: Query) -> Any:
        return self._jumps.call(answers.jumps, version.pickled, query)

    def csv(self, version: SpecVersion, query: Query) -> Any:
        return self._runs.call(answers.table, version.pickled, query)

    def close(self) -> None:
        for worker in self._runs, self._jumps, self._analyses:
            worker.close()
