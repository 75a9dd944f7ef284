import pytest
from matplotlib import pyplot

import popc
from popc.loading import open_spec


@pytest.fixture(autouse=True)
def headless():
    pyplot.switch_backend("Agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def zip_diagram():
    return popc.bifurcate(open_spec("zip_ivlev"), "K", (2, 8), cycles=False)


@pytest.fixture(scope="session")
def enrichment():
    return popc.bifurcate(popc.load("rosenzweig_macarthur"), "K", (0.5, 4))
