"""What lies behind the server: answers for awkward models, time limits, and following a file."""

import json
import pickle

import pytest

import popc
from popc.compiler import json_text
from popc.explorer import answers, controls
from popc.explorer.live_spec import LiveSpec
from popc.explorer.query import parse
from popc.explorer.worker import ModelProcess

pytestmark = pytest.mark.usefixtures("numpy_backend")


def answer_for(text, **question):
    model = popc.loads(text)
    answer = answers.trajectories(model, parse(question, model))
    return json.loads(json_text.encode(answer))


def test_a_run_that_blows_up_is_shown_as_far_as_it_goes():
    answer = answer_for("species N = 1\nN' = N^2", until=2)
    assert "grows without bound" in answer["failure"]
    assert 0.99 < answer["t"][-1] <= 1
    assert answer["windows"] == [[0, 6]]  # 1/(1 - t) up to t = 0.8.


def test_a_field_with_no_value_in_places_is_still_json():
    spec = "variable u = 1, v = -1\nu' = sqrt(u) - u\nv' = -v"
    answer = answer_for(spec, until=1, keep_in_view=[{"u": -1}])
    assert answer["windows"][0][0] < -1
    assert min(u for u, *_ in answer["field"]["arrows"]) >= 0


def test_a_start_that_breaks_an_assumption_does_not_spoil_the_run():
    spec = "species x = 0.1, y = 0.1\nassume x + y <= 1\nx' = -x\ny' = -y"
    answer = answer_for(spec, starts=[{"x": -1}, {"x": 0.5}])
    assert [other["x"][0] for other in answer["others"]] == [0.5]
    assert answer["notes"][0].startswith("added trajectory 1:")


def test_a_start_follows_the_parameter_that_it_is_made_of():
    answer = answer_for("rate K = 2\nspecies N = K/2\nN' = N*(1 - N/K)", values={"K": 8})
    assert answer["values"] == {"K": 8, "N": 4}


def test_large_tables_get_no_sliders():
    model = popc.loads(
        "set S = 1..20\nspecies x[S] = 1\nparam A[S, S] = -1\nrate r = 1\n"
        "x[i]' = x[i] * (r + sum(A[i,j] * x[j] for j in S)) for i in S"
    )
    described = controls.describe(model, {})
    assert {slider["name"] for slider in described["sliders"]} == {"r", *model.species}
    assert described["without_slider"] == 400


def test_missing_values_get_defaults():
    model = popc.loads("species x\nrate r in [2, 4]\nx' = -r*x")
    assert controls.default_values(model) == {"x": 1, "r": 3}


def test_endless_work_is_stopped_and_the_next_job_runs():
    model = popc.loads("variable u = 1, v = 0\nu' = v\nv' = -u")
    worker, pickled = ModelProcess(seconds=2), pickle.dumps(model)
    try:
        with pytest.raises(popc.ComputationError, match="stopped after 2 s"):
            worker.call(answers.table, pickled, parse({"until": 1e6}, model))
        assert worker.call(repr, pickled) == repr(model)
    finally:
        worker.close()
    with pytest.raises(popc.ComputationError, match="stopping"):
        worker.call(repr, pickled)


def test_a_spec_follows_its_table_and_outlives_its_file(tmp_path):
    spec, table = tmp_path / "decay.pop", tmp_path / "k.csv"
    table.write_text("1\n2\n")
    spec.write_text(
        'set S = 1..2\nspecies x[S] = 1\nrate k[S] = csv("k.csv")\nx[i] -> 0 @ k[i]*x[i] for i in S'
    )
    live = LiveSpec(spec)
    first = live.refresh()
    table.write_text("1\n30\n")
    second = live.refresh()
    assert second.model.parameters["k[2]"] == 30
    assert second.revision != first.revision
    spec.unlink()
    assert "decay.pop" in live.refresh().error
    assert live.refresh().model is second.model
