import pytest

import popc
import popc.analysis
from popc.compiler.analysis.certificates.plan import GlobalJobs


@pytest.fixture
def local_only(monkeypatch):
    """Saves the long searches for what happens from every start."""
    for search in "seek_theorems", "decide_the_rest":
        monkeypatch.setattr(GlobalJobs, search, lambda *_: None)


@pytest.fixture
def analyse(lasting_worker, numpy_backend, monkeypatch):
    """`popc.analyze` of a model or a spec's text, with one process for all the tests."""
    monkeypatch.setattr(popc.analysis, "Worker", lambda _: lasting_worker)

    def run(model, fix=None, timeout=240, **values):
        model = popc.loads(model) if isinstance(model, str) else model
        return popc.analyze(model.with_values(values), fix=fix, timeout=timeout)

    return run
