"""The analyses of the catalogue, each made once in a test run and shared by its workers."""

import fcntl
import os
import pickle
from functools import cache

import pytest

GENEROUS_SECONDS = 240
"""On a busy machine the default limit could cut an analysis short."""


@pytest.fixture(scope="session")
def analysis_of(tmp_path_factory):
    """`analysis_of("food_chain")` is `popc.analyze` of that model, at the spec's values."""
    import popc
    from popc.loading import open_spec

    root = tmp_path_factory.getbasetemp()
    folder = (root.parent if "PYTEST_XDIST_WORKER" in os.environ else root) / "analyses"
    folder.mkdir(exist_ok=True)

    @cache
    def analysis(name):
        with open(folder / name, "a+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            if not file.seek(0, os.SEEK_END):
                file.write(pickle.dumps(popc.analyze(open_spec(name), timeout=GENEROUS_SECONDS)))
            file.seek(0)
            return pickle.load(file)

    return analysis
