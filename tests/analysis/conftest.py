import pytest

import popc
import popc.analysis
from popc.compiler.analysis.running.worker import Worker


class _Lasting(Worker):
    def __exit__(self, *error):
        pass


@pytest.fixture(scope="session")
def _lasting_worker():
    worker = _Lasting(popc.analysis._TASKS)
    yield worker
    worker.close()


@pytest.fixture
def analyse(_lasting_worker, numpy_backend, monkeypatch):
    """`popc.analyze` of a model or a spec's text, with one process for all the tests."""
    monkeypatch.setattr(popc.analysis, "Worker", lambda _: _lasting_worker)

    def run(model, fix=None, timeout=240, **values):
        model = popc.loads(model) if isinstance(model, str) else model
        return popc.analyze(model.with_values(values), fix=fix, timeout=timeout)

    return run
