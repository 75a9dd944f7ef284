"""What a release wrote opens in this one. The files in stored/ are never edited."""

import json
import lzma
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest

import popc
from popc.output import diagram_tables as tables
from popc.output import maps as presentation

FORMAT_1 = Path(__file__).parent / "stored" / "format_1"


def unpacked(name):
    return lzma.decompress((FORMAT_1 / name).read_bytes())


@pytest.fixture
def saved(numpy_backend):
    return pickle.loads(unpacked("results.pickle.xz"))


@pytest.fixture
def more(numpy_backend):
    return pickle.loads(unpacked("more_results.pickle.xz"))


def as_json(result):
    writers = {"Diagram": tables.diagram_json, "Settlement": tables.settlement_json}
    if hasattr(result, "report"):
        return result.report("json")
    return writers.get(type(result).__name__, presentation.as_json)(result)


def assert_contains(now, then):
    """A later release may add keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_contains(now[key], value)
    elif isinstance(then, list):
        for a, b in zip(now, then, strict=True):
            assert_contains(a, b)
    else:
        assert now == then


def test_a_generated_module_gives_the_saved_results(saved):
    module = runpy.run_path(FORMAT_1 / "islands" / "__init__.py")
    model = module["model"].with_values({"K[north]": 20})
    assert model.parameters == saved["model"].parameters
    assert module["rhs"](0, [10, 20, 1]).tolist() == [6.5, 0, 0]
    for other in model, saved["model"]:
        run = other.simulate(5, 6)
        np.testing.assert_allclose(run["total"], saved["run"]["total"], rtol=1e-6)
        swept = other.sweep({"m": [1, 2]}, 5, keep="range")
        np.testing.assert_allclose(swept.mean["y"], saved["sweep"].mean["y"], rtol=1e-6)
        assert np.array_equal(other.gillespie(1, 2, 3, seed=1).y, saved["paths"].y)


def test_saved_results_are_whole(saved):
    np.testing.assert_allclose(saved["summary"].mean["y"], saved["paths"]["y"].mean(axis=0))
    assert list(saved["events"].flow[1:]) == ["crowding[south]", "predation"]
    equilibria = json.loads(saved["analysis"].report("json"))["numeric"]["equilibria"]
    (stable,) = (point["state"] for point in equilibria if point["stability"] == "stable")
    assert stable == pytest.approx({"x[north]": 10, "x[south]": 20, "y": 5})
    assert "cosymmetry" in str(saved["continuum"])
    assert [point.value for point in saved["diagram"].points] == pytest.approx([30, 30])
    assert saved["cycle"].cycle.period == pytest.approx(13.0780990)
    assert "no stable equilibrium" in str(saved["regions"])
    assert "attracts only while there is no y" in str(saved["basins"])


def test_every_class_of_result_gives_the_json_that_its_release_wrote(more):
    for name, written in json.loads(unpacked("more_results.json.xz")).items():
        assert_contains(json.loads(as_json(more[name])), written)
        assert more[name].model.name in str(more[name])
        assert as_json(pickle.loads(pickle.dumps(more[name]))) == as_json(more[name])


def test_saved_errors_and_statistics_are_whole(more):
    assert more["simulation_error"].partial["x"] == pytest.approx([1, 2])
    assert "`q`" in str(more["spec_error"])
    assert sum(more["range"].values()) == pytest.approx([1, 1])


def test_what_a_newer_release_saved_is_refused(saved):
    restore, (_, *state) = saved["model"].__reduce__()
    with pytest.raises(popc.InputError, match="newer popc"):
        restore(2, *state)
