import os
import signal

import pytest
from catalogue_analyses import analysis_of, lasting_worker  # noqa: F401 - fixtures
from click.testing import CliRunner
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a compiled model or the catalogue's analyses go to one worker."""
    for item in items:
        group = "analyses" if "analysis_of" in item.fixturenames else item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group(group))
        if group == "analyses" and "many_predators" in item.name:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell starts background jobs with Ctrl-C ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """One build cache for the whole run, shared by its workers, unless the caller names one."""
    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("POPC_CACHE_DIR", os.environ.get("POPC_CACHE_DIR", str(root / "cache")))
        yield


@pytest.fixture
def numpy_backend(monkeypatch):
    """Load models without compiling them."""
    monkeypatch.setenv("POPC_BACKEND", "numpy")


@pytest.fixture
def cli():
    """Run `popc ARGS...` in this process. The result has exit_code, stdout and stderr."""
    from popc.cli.main import main

    return lambda *args: CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False)
