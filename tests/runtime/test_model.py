"""Values, threads and pickles."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import popc


def test_setting_values_makes_a_new_model_and_never_compiles(monkeypatch):
    model = popc.load("hierarchical")
    monkeypatch.setattr("subprocess.Popen", None)
    other = model.with_values({"k[2]": 5, "p": [0.1, 0.2, 0]}, e=0.5)
    assert list(other.parameters.values()) == [1, 5, 9, 0.5, 0.5, 0.5]
    assert other.simulate(100).y[:, -1] == pytest.approx([0.5, 0.3, 0])
    assert model.parameters["k[2]"] == 3 and model.species == ("p[1]", "p[2]", "p[3]")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"kk": 1}, "did you mean `k`"),
        ({"k[4]": 1}, r"k\[4\]"),
        ({"k": [1, 2]}, r"shape \(3,\)"),
        ({"k": "1"}, "real numbers"),
        ({"k": np.inf}, "finite"),
        ({"k": -1}, "is a rate and cannot be -1"),
        ({"p": -1}, "is a species and cannot be -1"),
    ],
)
def test_wrong_values_are_named(values, message):
    with pytest.raises(popc.InputError, match=message):
        popc.load("hierarchical").with_values(values)


def test_a_missing_value_is_asked_for(numpy_backend):
    model = popc.loads("species x = 1\nrate r\nx' = -r*x")
    assert model.parameters == {"r": None}
    with pytest.raises(popc.InputError, match="no value for `r`"):
        model.simulate(1)
    assert model.with_values(r=2).simulate(1)["x"][-1] == pytest.approx(np.exp(-2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate r = 1\nparam s = log(-r)\nx' = s", "the formula for `s` gives no number"),
        ("rate r\nrate s = 2*r\nx' = s", "no value for `r`:"),
        ("0 -> x @ 1e308\n0 -> x @ 1.1e308", "beyond 1.8e308"),
    ],
)
def test_numbers_that_do_not_exist_are_named(numpy_backend, text, message):
    with pytest.raises(popc.InputError, match=message):
        popc.loads(f"species x = 1\n{text}").simulate(1)


def test_a_run_gives_its_lets():
    run = popc.load("hierarchical").simulate(3)
    np.testing.assert_allclose(run["u"], 1 - run["p"].sum(axis=0))


def test_threads_share_a_model():
    model = popc.load("food_chain")
    methods = ["LSODA", "native", "BDF"] * 8

    def run(method):
        return model.simulate(20, method=method).y

    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(run, methods))
    alone = {method: run(method) for method in set(methods)}
    assert all(np.array_equal(y, alone[m]) for y, m in zip(together, methods, strict=True))


def test_a_model_goes_to_a_spawned_worker_and_its_run_comes_back():
    model = popc.load("logistic").with_values(K=50)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        run = pool.submit(model.simulate, 5).result()
    assert run.model.parameters["K"] == 50
    assert np.array_equal(run.y, model.simulate(5).y)


def test_a_pickle_carries_its_tables(numpy_backend, tmp_path):
    (tmp_path / "k.csv").write_text("1,2\n")
    spec = tmp_path / "decay.pop"
    spec.write_text("set S = 1..2\nspecies x[S] = 1\nrate k[S] = csv(\"k.csv\")\n"
                    "x[i]' = -k[i]*x[i] for i in S")  # fmt: skip
    saved = pickle.dumps(popc.load(spec))
    (tmp_path / "k.csv").write_text("3,4\n")
    assert popc.load(spec).parameters == {"k[1]": 3, "k[2]": 4}
    assert pickle.loads(saved).parameters == {"k[1]": 1, "k[2]": 2}


def test_errors_pickle_with_their_details(numpy_backend):
    with pytest.raises(popc.SimulationError) as failed:
        popc.loads("species x = 1\nx' = -1").simulate(2)
    with pytest.raises(popc.SpecError) as refused:
        popc.loads("species x = 1\nx' = y")
    failure, refusal = pickle.loads(pickle.dumps([failed.value, refused.value]))
    assert failure.time == pytest.approx(1) and len(failure.partial.t) >= 100
    assert str(refusal) == str(refused.value)
