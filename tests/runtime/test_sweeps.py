import numpy as np
import pytest
from scipy.integrate import quad

import popc

MIXED = """
rate K = 2, pull = 1, boom = 0, q = 0.5
let half = K/2
species N = half, x = 1
variable v = 0
assume q < 1
N' = N*(1 - N/K)
x' = boom*x^2
v' = -pull*(v - N*q)
"""


@pytest.fixture(scope="module", params=["compiled", "numpy"])
def mixed(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("POPC_BACKEND", request.param)
        return popc.loads(MIXED)


def logistic(t, r, K, start=10):
    return K / (1 + (K / start - 1) * np.exp(-r * t))


def test_a_grid_has_an_axis_for_each_name():
    r, K, x = np.linspace(0.1, 2, 7), np.linspace(5, 200, 5), np.array([0.5, 1, 300])
    grid = popc.load("logistic").sweep({"r": r, "K": K, "x": x}, until=3)
    assert grid.shape == (7, 5, 3) and not grid.failed.any()
    np.testing.assert_allclose(grid["x"], logistic(3, r[:, None, None], K[:, None], x), rtol=1e-7)


def test_lists_are_paired_and_series_are_kept():
    r, K = np.linspace(0.1, 2, 11), np.linspace(5, 200, 11)
    runs = popc.load("logistic").sweep(
        {"r": r, "K": K}, until=8, grid=False, keep="series", points=13, transient=2
    )
    np.testing.assert_allclose(runs.t, np.linspace(2, 8, 13))
    np.testing.assert_allclose(runs["x"], logistic(runs.t, r[:, None], K[:, None]), rtol=1e-6)


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
def test_the_range_of_a_cycle_and_its_mean(monkeypatch, backend):
    monkeypatch.setenv("POPC_BACKEND", backend)
    period = 13.0780990
    swept = popc.load("rosenzweig_macarthur").sweep(
        {"K": [4]}, until=300 + 2 * period, keep="range", transient=300
    )
    assert swept.minimum["x"][0] == pytest.approx(0.152942223, rel=1e-5)
    assert swept.maximum["x"][0] == pytest.approx(3.13968682, rel=1e-5)
    means = popc.load("logistic").sweep({"r": [0.5]}, until=9, keep="range", transient=1).mean
    assert means["x"][0] == pytest.approx(quad(logistic, 1, 9, (0.5, 100))[0] / 8, rel=1e-6)


def test_results_do_not_depend_on_threads_or_neighbours():
    model, etas = popc.load("food_chain"), np.linspace(6, 14, 101)
    alone = model.sweep({"eta1": etas}, 50, threads=1)["z"]
    assert np.array_equal(alone, model.sweep({"eta1": etas}, 50, threads=3)["z"])
    assert np.array_equal(alone[::-7], model.sweep({"eta1": etas[::-7]}, 50)["z"])


def test_a_start_follows_what_it_is_made_of(mixed):
    K = np.array([1.0, 4, 10])
    np.testing.assert_allclose(mixed.sweep({"K": K}, 1)["N"], logistic(1, 1, K, K / 2), rtol=1e-6)
    assert mixed.with_values(K=8).initial[0] == 4
    pinned = mixed.with_values(N=3)
    assert pinned.with_values(K=8).initial[0] == 3
    np.testing.assert_allclose(pinned.sweep({"K": K}, 1)["N"], logistic(1, 1, K, 3), rtol=1e-6)


def test_stiff_members_are_solved_with_the_rest(mixed):
    swept = mixed.sweep({"pull": [1, 1e4, 1e12, 2]}, until=100)
    np.testing.assert_allclose(swept["v"], 1, rtol=1e-7)


def test_failed_members_spoil_nothing(mixed):
    with pytest.warns(popc.PopcWarning, match=r"4 of 6 members failed.*boom = 0.0, q = 1.0.*q < 1"):
        swept = mixed.sweep({"boom": [0, 0.1, 1], "q": [0.5, 1]}, until=5)
    assert swept.failed.tolist() == [[False, True], [False, True], [True, True]]
    assert np.isnan(swept["N"][swept.failed]).all()
    np.testing.assert_allclose(swept["x"][:2, 0], [1, 2], rtol=1e-6)


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "needs a dictionary"),
        ({"k": [1]}, {}, "`K`"),
        ({"K": 1}, {}, "sequence of values"),
        ({"K": []}, {}, "sequence of values"),
        ({"K": [1, np.nan]}, {}, "finite"),
        ({"K": [1, -1]}, {}, "cannot be -1"),
        ({"K": [1], "r": [1, 2]}, {"grid": False}, "same number"),
        ({"K": [1]}, {"keep": "all"}, "one of final, series, range"),
        ({"K": [1]}, {"transient": 5}, "less than `until`"),
        ({"K": [1]}, {"threads": 0}, "`threads`"),
        ({"K": [1]}, {"client": "somewhere"}, "Client"),
    ],
)
def test_wrong_arguments_are_named(vary, options, message):
    with pytest.raises(popc.InputError, match=message):
        popc.load("logistic").sweep(vary, 5, **options)


def test_axes_may_not_overlap():
    with pytest.raises(popc.InputError, match="overlap"):
        popc.load("hierarchical").sweep({"k[2]": [1, 2], "k": [1, 2]}, 5)


def test_tables_have_labelled_axes():
    pytest.importorskip("xarray")
    model = popc.load("logistic")
    swept = model.sweep({"r": [0.5, 1], "x": [10, 20]}, 4, keep="series", points=5)
    expected = pytest.approx(logistic(3, 1, 100, 20), rel=1e-6)
    assert float(swept.to_xarray()["x"].sel({"r": 1, "x(0)": 20, "t": 3})) == expected
    assert swept.to_pandas().loc[(1, 20, 3), "x"] == expected
    run = model.with_values(r=1, x=20).simulate(4, points=5)
    assert run.to_pandas().loc[3, "x"] == expected
    assert float(run.to_xarray()["x"].sel(t=3)) == expected
