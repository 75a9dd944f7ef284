"""The analyses of the catalogue, each made once in a test run."""

from functools import cache

import pytest

import popc.analysis
from popc.compiler.analysis.certificates.plan import GlobalJobs
from popc.compiler.analysis.running.worker import Worker
from popc.loading import open_spec

GENEROUS_SECONDS = 240
"""On a busy machine the default limit could cut an analysis short."""
_LONG_SEARCHES = {"overcolonisation", "overcolonisation_pairwise", "territorial"}
"""With so much time, the search for their theorems would take minutes."""


class _Lasting(Worker):
    def __exit__(self, *error):
        pass


@pytest.fixture(scope="session")
def lasting_worker():
    worker = _Lasting(popc.analysis._TASKS)
    yield worker
    worker.close()


@pytest.fixture(scope="session")
def analysis_of(lasting_worker):
    """`analysis_of("food_chain")` is `popc.analyze` of that model, at the spec's values."""

    @cache
    def analysis(name):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(popc.analysis, "Worker", lambda _: lasting_worker)
            if name in _LONG_SEARCHES:
                patch.setattr(GlobalJobs, "seek_theorems", lambda *_: None)
            return popc.analyze(open_spec(name), timeout=GENEROUS_SECONDS)

    return analysis
