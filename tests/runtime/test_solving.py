"""The ways in which solvers usually go wrong on population models."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import popc

# One spec holds many small systems, so that it is compiled once. They start at rest, at zero.
BENCH = """
rate pulse = 0, harvest = 0, season = 0, spike = 0, begin = 50, K = 1, dip = 0
species x = 0, y = 0, X = 0, a = 0, b = 0, N = 0, M = 0, Q = 0, G = 0, P = 0, D = 0
species S = 0, E = 0, I = 0
variable clock = 0
x' = x*(1 - y)
y' = y*(x - 1)
X' = X^2.5/(9^2.5 + X^2.5) - 4.6*X
a' = a*(1 - a - 0.1*b)
b' = b*(1 - b - 5*a)
N' = N*(1 - N/K) - (pulse*N if begin < t < begin + 0.5 else 0)
M' = M*(1 - M) - harvest
Q' = Q^2
G' = G*log(2/G)
P' = 4/3*P^(2/3) - P/2
D' = dip*(t - 1)
S' = S*(1 - S) - 30*S*I
E' = 30*S*I - E
I' = E - I
clock' = season*(mod(t, 1) < 0.001) + spike*(sin(t) > 0.9999)
"""

METHODS = ["LSODA", "native", "Radau", "BDF", "RK45", "DOP853"]
MAIN = ["LSODA", "native"]


@pytest.fixture(scope="module", params=["compiled", "numpy"])
def bench(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("POPC_BACKEND", request.param)
        model = popc.loads(BENCH)
    assert model.backend == request.param
    return model


@pytest.mark.parametrize("method", MAIN)
def test_wide_cycles_stay_positive_and_keep_their_integral(bench, method):
    run = bench.with_values(x=40, y=1).simulate(200, method=method)
    x, y = run["x"], run["y"]
    assert x.min() > 0 and y.min() > 0
    np.testing.assert_allclose(x - np.log(x) + y - np.log(y), 41 - np.log(40), rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_decay_under_a_fractional_power_stays_positive(bench, method):
    X = bench.with_values(X=0.2).simulate(20, method=method)["X"]
    assert (np.diff(X) < 0).all() and X[-1] > 0
    assert X[-1] / X[-11] == pytest.approx(np.exp(-4.6), rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_absent_species_stay_exactly_absent(bench, method):
    run = bench.with_values(b=0.1, S=0.5).simulate(50, method=method)
    for name in "a", "E", "I", "G", "P":
        assert not run[name].any()
    assert run["b"][-1] == pytest.approx(1)


@pytest.mark.parametrize("method", MAIN)
def test_a_pulse_is_not_stepped_over(bench, method):
    run = bench.with_values(N=1, pulse=5).simulate(method=method, times=[50, 50.5])
    assert run["N"] == pytest.approx([1, 4 / (5 * np.exp(2) - 1)], rel=1e-6)


@pytest.mark.parametrize("method", MAIN)
def test_repeated_and_curved_switches_are_all_found(bench, method):
    seasons = bench.with_values(season=1).simulate(7.5, method=method)
    assert seasons["clock"][-1] == pytest.approx(0.008, rel=1e-8)
    spikes = bench.with_values(spike=1).simulate(10, method=method)
    assert spikes["clock"][-1] == pytest.approx(4 * np.arccos(0.9999), rel=1e-8)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("v if sqrt((t - 50.3)^2 + 1)/5 < 0.2002 else 0", 2 * (1.001**2 - 1) ** 0.5),
        ("v if log(t^2 - 100*t + 2501)/2 < 0.001 else 0", 2 * np.expm1(0.002) ** 0.5),
        ("max(0, 500*v*(0.01 - (t - 50.3)^2))", 2 / 3),
    ],
)
def test_pulses_in_disguise_are_found(numpy_backend, rate, integral):
    run = popc.loads(f"species v = 1\nv' = -({rate})").simulate(5000)
    assert run["v"][-1] == pytest.approx(np.exp(-integral), rel=1e-6)


def test_a_condition_that_stays_at_its_threshold_is_no_obstacle(numpy_backend):
    model = popc.loads("variable v = 0\nrate a = 1\nv' = max(sin(t), a*sin(t)) + (5 < t < 5.001)")
    with pytest.warns(popc.PopcWarning, match="stays at its threshold"):
        assert model.simulate(9)["v"][-1] == pytest.approx(1.001 - np.cos(9), rel=1e-6)


def test_a_start_below_the_absolute_tolerance_keeps_its_digits(bench):
    """While E and I are rare they are linear, and E + sqrt(30) I grows at sqrt(30) - 1."""
    seeded = bench.with_values(S=1)
    run, swept = seeded.with_values(E=1e-20).simulate(2), seeded.sweep({"E": [0, 1e-20]}, 2)
    for result in run, swept:
        growth = (result["E"][-1] + 30**0.5 * result["I"][-1]) / 1e-20
        assert growth == pytest.approx(np.exp(2 * (30**0.5 - 1)), rel=1e-4)


def test_a_long_run_of_an_oscillator_stays_on_the_native_integrator():
    model = popc.load("rosenzweig_macarthur").with_values(K=30)
    assert model.simulate(1e5, method="native").method == "native"


def test_each_member_of_a_sweep_has_its_own_switches(bench):
    begins = np.array([1, 2.5, 4])
    swept = bench.with_values(N=1, pulse=5).sweep({"begin": begins}, until=5)
    after_pulse = 4 / (5 * np.exp(2) - 1)
    expected = 1 / (1 + (1 / after_pulse - 1) * np.exp(begins + 0.5 - 5))
    np.testing.assert_allclose(swept["N"], expected, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_running_out_is_named_with_its_time(bench, method):
    with pytest.raises(popc.SimulationError, match=r"`M` ran out at t = 3\.14159") as caught:
        bench.with_values(M=1, harvest=0.5).simulate(10, method=method)
    assert caught.value.time == pytest.approx(np.pi, rel=1e-6)
    assert caught.value.partial.t[-1] == pytest.approx(3.1)
    assert caught.value.partial["M"].min() > 0


@pytest.mark.parametrize("method", MAIN)
def test_a_dip_below_zero_between_two_rows_is_noticed(bench, method):
    with pytest.raises(popc.SimulationError, match="`D` ran out") as caught:
        bench.with_values(D=0.3, dip=1).simulate(5, points=2, method=method)
    assert caught.value.time == pytest.approx(1 - np.sqrt(0.4), rel=1e-6)


@pytest.mark.parametrize("method", ["LSODA", "native", "BDF", "RK45"])
def test_a_blow_up_is_an_error_that_keeps_the_rows(bench, method):
    with pytest.raises(popc.SimulationError, match="`Q` grows without bound") as caught:
        bench.with_values(Q=1).simulate(2, points=20, method=method)
    assert caught.value.time == pytest.approx(1, abs=1e-4)
    partial = caught.value.partial
    assert len(partial.t) == 10
    np.testing.assert_allclose(partial["Q"], 1 / (1 - partial.t), rtol=1e-4)


@pytest.mark.parametrize("method", MAIN)
def test_fractions_and_logarithms_reach_their_equilibria(bench, method):
    run = bench.with_values(P=1, G=1e-9).simulate(150, method=method)
    assert run["P"][-1] == pytest.approx((8 / 3) ** 3, rel=1e-7)
    np.testing.assert_allclose(run["G"], 2 * (1e-9 / 2) ** np.exp(-run.t), rtol=1e-6)


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
def test_a_stiff_run_on_its_slow_manifold_does_not_crawl(monkeypatch, backend):
    """From this start, LSODA on its own keeps to steps of 1e-4 for ever."""
    monkeypatch.setenv("POPC_BACKEND", backend)  # One goes through odeint, the other by steps.
    model = popc.loads("""
        species a = 0.0935403750, b = 4.12210378e-07, c = 0.906459213
        a -> b         @ 0.04 * a
        2*b -> b + c   @ 3e7 * b^2
        b + c -> a + c @ 1e4 * b * c
    """)
    a = model.simulate(32064.6)["a"][-1]
    assert a == pytest.approx(model.simulate(32064.6, method="Radau")["a"][-1], rel=1e-6)


MAY_LEONARD = """
set S = 0..2
species x[S] = [0.6, 0.6, 0.1]
x[i]' = x[i]*(1 - x[i] - 0.8*x[mod(i + 1, 3)] - 1.3*x[mod(i + 2, 3)]) for i in S
"""


@pytest.mark.parametrize("method", MAIN)
def test_species_come_back_from_below_the_smallest_double(method):
    def in_logs(t, u):
        x = np.exp(u)
        return 1 - x - 0.8 * np.roll(x, -1) - 1.3 * np.roll(x, -2)

    run = popc.loads(MAY_LEONARD).simulate(20_000, points=2001, method=method, rtol=1e-10)
    logs = solve_ivp(
        in_logs, (0, 20_000), np.log([0.6, 0.6, 0.1]), "DOP853", run.t, rtol=1e-13, atol=1e-13
    ).y
    assert run.method == method
    assert logs.min() < -1000
    np.testing.assert_allclose(run.y, np.exp(logs), rtol=1e-3, atol=1e-300)


@pytest.mark.parametrize("method", METHODS)
def test_prey_that_reaches_zero_stays_there(method):
    model = popc.load("zip_rosenzweig").with_values(S=0.25, x1=1, x2=0)
    run = model.simulate(100, method=method, times=[0.616, 0.6168, 1, 50, 100])
    assert run["S"][0] > 0 and not run["S"][1:].any()
    assert run["x1"][3] / run["x1"][2] == pytest.approx(np.exp(-49), rel=1e-5)


@pytest.mark.parametrize("method", MAIN)
def test_leaving_an_assumption_warns_with_the_time(method):
    model = popc.load("territorial")
    with pytest.warns(popc.PopcWarning, match=r"leaves `assume .*` at t = ") as caught:
        model.simulate(30, method=method)
    time = float(str(caught[0].message).rpartition("= ")[2])
    assert model.simulate(time - 1e-4)["y1"][-1] == pytest.approx(100, rel=1e-3)


def test_drift_off_an_unstable_simplex_is_called_wrong(numpy_backend):
    model = popc.loads("""
        species H = 0.1, D = 0.9
        assume H + D == 1
        let hawk = 2*D - H - 3, dove = D - 3, mean = H*hawk + D*dove
        H' = H*(hawk - mean)
        D' = D*(dove - mean)
    """)
    with pytest.warns(popc.PopcWarning, match="the run is wrong from there on"):
        model.simulate(8)


def test_a_start_on_the_edge_of_an_assumption_does_not_warn(recwarn):
    run = popc.load("hierarchical").with_values(p=[0.7, 0.2, 0.1]).simulate(5)
    assert run["p"][:, 0].sum() == pytest.approx(1) and not recwarn


@pytest.mark.parametrize(
    ("equation", "reason"),
    [
        ("variable v = 1\nv' = -sign(v)", "switch back and forth"),
        ("variable v = 1\nv' = -1 + 0.001*log(v)", "undefined|not a number"),
        ("variable v = 1\nv' = -factorial(ceil(4*v))/25", "undefined|not a number"),
        ("variable v = 0\nv' = 1/v", "not a number"),
        ("species v = 1\nv' = v", "grows without bound"),
    ],
)
def test_a_run_that_cannot_go_on_says_why(numpy_backend, monkeypatch, equation, reason):
    monkeypatch.setattr("popc.runtime.stepping._STEPS_BETWEEN_PROGRESS_CHECKS", 1000)
    with pytest.raises(popc.SimulationError, match=reason):
        popc.loads(equation).simulate(1000)
