"""Answers the page's questions about one spec. Slow ones never wait in line with quick ones."""

import pickle
from collections.abc import Mapping
from typing import Any

from popc.dynamics.horizon import USUAL
from popc.explorer import answers, controls, equilibria
from popc.explorer.commands import command_lines
from popc.explorer.live_spec import Edition, LiveSpec
from popc.explorer.query import Query
from popc.explorer.worker import ModelProcess
from popc.loading import locate
from popc.plots.horizon import horizon
from popc.runtime.errors import PopcError

RUN_SECONDS, JUMP_SECONDS = 5, 20
ANALYSIS_SECONDS = 5 * equilibria.SECONDS
"""A backstop: the analysis keeps to its own limit, and returns what it has found by then."""


class Session:
    def __init__(self, spec: str, settings: Mapping[str, float]) -> None:
        self._spec = spec
        self._settings = settings
        self.live = LiveSpec(locate(spec))
        self._runs = ModelProcess(RUN_SECONDS)
        self._jumps = ModelProcess(JUMP_SECONDS)
        self._analyses = ModelProcess(ANALYSIS_SECONDS, low_priority=True)

    def status(self) -> dict[str, Any]:
        edition = self.live.refresh()
        return {"revision": edition.revision, "error": edition.error, "warnings": edition.warnings}

    def describe(self, edition: Edition, query: Query) -> dict[str, Any]:
        spec = edition.model
        known = {*spec.species, *spec.parameters}
        missing = controls.stand_ins(spec)
        settings = missing | {name: v for name, v in self._settings.items() if name in known}
        model = spec.with_values(settings)
        try:
            until = self._runs.call(horizon, pickle.dumps(model))
        except PopcError:
            until = USUAL  # The run itself will meet the same obstacle, and name it.
        guessed = [name for name in missing if name not in self._settings]
        return controls.describe(model, settings) | {"until": until, "guessed": guessed}

    def run(self, edition: Edition, query: Query) -> dict[str, Any]:
        commands = {"commands": command_lines(self._spec, query)}
        try:
            return commands | self._runs.call(answers.trajectories, edition.pickled, query)
        except PopcError as error:
            return commands | {"problem": str(error)}

    def equilibria(self, edition: Edition, query: Query) -> Any:
        return self._analyses.call(equilibria.find, edition.pickled, query.values)

    def jumps(self, edition: Edition, query: Query) -> Any:
        return self._jumps.call(answers.jumps, edition.pickled, query)

    def csv(self, edition: Edition, query: Query) -> Any:
        return self._runs.call(answers.table, edition.pickled, query)

    def close(self) -> None:
        for worker in self._runs, self._jumps, self._analyses:
            worker.close()
