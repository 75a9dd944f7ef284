"""Species keep their digits however rare they are, on every path, or the run says that they do not.

Expected values are closed forms, or SciPy's at 1e-12 in the logarithms of the species.
"""

from math import exp, log

import numpy as np
import pytest
from scipy.special import gammaln

import popc

pytestmark = pytest.mark.filterwarnings("error::popc.PopcWarning")

# Each part rests at zero unless a test sets it going. They are compiled together, once.
PARTS = {
    "seir": """
        species S = 0, E = 0, I = 0
        rate b0 = 0, b1 = 0, mu = 0, size = 1, sigma = 1, gamma = 1, cut = 0, lifted = 250
        let beta = b0*(1 + b1*cos(2*pi*t))*(1 - cut*(30 < t < lifted))
        S' = mu*size - beta*S*I - mu*S
        E' = beta*S*I - (sigma + mu)*E
        I' = sigma*E - (gamma + mu)*I
    """,
    "ratio": """
        species x = 0, y = 0
        x' = x*(1 - x) - 3*x*y/(x + y)
        y' = x*y/(x + y) - 0.3*y
    """,
    "pulse": "species N = 0\nN' = N*(1 - N/100) - (5*N if 50 < t < 50.5 else 0)",
    "dose": "species c = 0\nrate dose = 0\nc' = (dose if 100 < t < 101 else 0) - c",
    "binding": """
        species p = 0, q = 0
        rate supply = 0
        p' = 1000*supply - 1e14*p*q
        q' = 10000*supply - q - 1e14*p*q
    """,
    "threshold": """
        species g = 0, h = 0, j = 0
        g' = g/100
        h' = 1 if g > 2 else 0
        j' = h
    """,
    "square": "species m = 0, z = 0\nm' = -m\nz' = m^2 + z",
    "chain": """
        set Stage = 1..12
        species s[Stage] = 0
        s[i]' = (s[i - 1] if i > 1 else 0) - s[i] for i in Stage
    """,
    "difference": "species v = 0, w = 0\nrate full = 0\nv' = full - v\nw' = full - v - 10*w",
    "root": "species r = 0\nr' = -sqrt(r)",
    "encounters": """
        species a = 0, e1 = 0, e2 = 0, e3 = 0
        rate k = 2
        a' = -a
        e1' = log(1 + a) - 2*e1
        e2' = 1 - (k/(k + a))^k - 2*e2
        e3' = (sqrt(1 + 4*a) - (1 - 0.1*a)^10)/3 - 2*e3
    """,
    "sexes": """
        species F = 0, M = 0
        let births = (0.2 if t < 500 else 2)*sqrt(F*M)
        F' = births - F
        M' = births - M
    """,
    "fifth root": "species d = 0, f = 0\nd' = -d\nf' = d^0.2 - f",
}

TROUGHS = {"S": 9999990, "I": 10, "b0": 5e-8, "mu": 1 / 25550, "size": 1e7, "sigma": 1 / 8}
TROUGHS["gamma"] = 1 / 5
MEASLES = {"S": 0.998, "E": 0.001, "I": 0.001, "mu": 0.02, "sigma": 35.84, "gamma": 100}
MEASLES |= {"b0": 1800, "b1": 0.1}
WAVE = {"S": 0.999, "I": 0.001, "b0": 0.6, "cut": 11 / 12, "sigma": 1 / 3, "gamma": 1 / 4}
SINCE_THRESHOLD = 100 - 100 * log(2)
FED = {"h": SINCE_THRESHOLD, "j": SINCE_THRESHOLD**2 / 2}
ENCOUNTERS = dict.fromkeys(["e1", "e2", "e3"], exp(-60))


def poisson(k, t):
    return np.exp(k * np.log(t) - t - gammaln(k + 1))


# Name: the part, its values, the time, what the species are then, and to what accuracy.
CASES = {
    "troughs": ("seir", TROUGHS, 54750, {"S": 4679359}, 2e-5),
    "measles": ("seir", MEASLES, 15, {"S": 0.0640811}, 2e-6),
    "second wave": ("seir", WAVE, 600, {"S": 0.458794}, 2e-5),
    "end of a lockdown": ("seir", WAVE, 250, {"I": 7.0075e-18}, 2e-5),
    "back from 1e-500": ("seir", {**WAVE, "lifted": 8000}, 20000, {"I": 1.46576e-19}, 1e-3),
    "collapse": ("ratio", {"x": 0.5, "y": 0.5}, 5000, {"x": 0, "y": 0}, 0),
    "during the collapse": ("ratio", {"x": 0.5, "y": 0.5}, 1000, {"y": 4.287549e-131}, 1e-5),
    "pulse at rest": ("pulse", {"N": 100}, 51, {"N": 17.1117196}, 1e-6),
    "late dose": ("dose", {"dose": 1e6}, 102, {"c": 232544.158}, 1e-6),
    "late dose on a trace": ("dose", {"dose": 1e6, "c": 1e-200}, 102, {"c": 232544.158}, 1e-6),
    "fast binding": ("binding", {"p": 1, "supply": 1}, 10, {"p": 1.11116e-15, "q": 8999.59}, 1e-5),
    "threshold": ("threshold", {"g": 1}, 100, FED, 1e-6),
    "threshold on a trace": ("threshold", {"g": 1, "h": 1e-200}, 100, FED, 1e-6),
    "fed by 1e-400": ("square", {"m": 1e-200}, 900, {"z": exp(900 - 400 * log(10)) / 3}, 1e-5),
    "chain from zero": ("chain", {"s[1]": 1}, 0.01, {"s[12]": poisson(11, 0.01)}, 1e-5),
    "chain in decay": ("chain", {"s[1]": 1}, 500, {"s[12]": poisson(11, 500)}, 1e-4),
    "decay to nothing": ("chain", {"s[1]": 1}, 1e5, {"s[2]": 0, "s[12]": 0}, 0),
    "root": ("root", {"r": 1}, 3, {"r": 0}, 0),
    "rare encounters": ("encounters", {"a": 1}, 60, ENCOUNTERS, 1e-5),
    "product underflows": ("sexes", {"F": 1, "M": 1}, 900, {"F": 1}, 1e-4),
    "root of 1e-435": ("fifth root", {"d": 1}, 1000, {"f": exp(-200) / 0.8}, 1e-4),
}  # fmt: skip
STEPWISE = ["LSODA", "Radau", "BDF", "RK45", "RK23", "DOP853"]
TOO_STIFF = ["fast binding", "decay to nothing"]
QUICK = {
    "LSODA": [
        "second wave",
        "collapse",
        "threshold on a trace",
        "fed by 1e-400",
        "product underflows",
    ],
    "BDF": ["pulse at rest", "late dose", "fast binding"],
    "RK23": ["threshold on a trace"],
    "DOP853": ["threshold", "chain from zero", "root"],
}


@pytest.fixture(scope="module")
def bench():
    return popc.loads("\n".join(PARTS.values()))


def final(model, until, path):
    """By a method of `simulate`, or by a sweep that keeps this."""
    if path in (*STEPWISE, "native"):
        run = model.simulate(until, points=2, method=path)
        return lambda name: run[name][-1]
    swept = model.sweep({model.species[0]: model.initial[:1]}, until, keep=path, points=2)
    return lambda name: swept[name].ravel()[-1]


def check(model, case, path):
    _, values, until, expected, accuracy = CASES[case]
    found = final(model.with_values(values), until, path)
    assert {name: found(name) for name in expected} == pytest.approx(expected, rel=accuracy, abs=0)


@pytest.mark.parametrize(
    "path",
    [
        "LSODA",
        "native",
        "final",
        *(pytest.param(k, marks=pytest.mark.slow) for k in ("series", "range")),
    ],
)
@pytest.mark.parametrize("case", CASES)
def test_compiled_code_gives_the_right_value(bench, case, path):
    check(bench, case, path)


@pytest.mark.parametrize(
    ("case", "path"),
    [
        pytest.param(case, path, marks=[] if case in QUICK.get(path, ()) else pytest.mark.slow)
        for case in CASES
        for path in (*STEPWISE, "native", "range")
        if not (case in TOO_STIFF and path in ("RK45", "RK23", "DOP853", "native"))
    ],
)
def test_numpy_gives_the_right_value(numpy_backend, case, path):
    check(popc.loads(PARTS[CASES[case][0]]), case, path)


@pytest.mark.parametrize(
    "method", ["BDF", *(pytest.param(m, marks=pytest.mark.slow) for m in ("Radau", *STEPWISE[3:]))]
)
@pytest.mark.parametrize("case", ["pulse at rest", "late dose"])
def test_compiled_rates_suit_every_method(bench, case, method):
    check(bench, case, method)


@pytest.mark.parametrize(
    ("values", "until", "peaks", "within"),
    [
        (TROUGHS, 54750, np.multiply([0.42, 64.72, 103.33, 131.15], 365), 4),
        (MEASLES, 15, [0.04, 6.43, 9.94, 13.16], 0.01),
    ],
)
@pytest.mark.parametrize("method", ["LSODA", "native"])
def test_outbreaks_come_on_time(bench, method, values, until, peaks, within):
    run = bench.with_values(values).simulate(until, points=20001, method=method)
    infected = run["I"]
    is_peak = (infected[1:-1] > np.maximum(infected[:-2], infected[2:])) & (infected[1:-1] > 1e-4)
    assert run.method == method
    assert run.t[1:-1][is_peak] == pytest.approx(peaks, abs=within)


def test_a_sweep_has_the_digits_of_each_trough(bench):
    model, ends = bench.with_values(WAVE), [250, 1000]
    series = model.sweep({"lifted": ends}, 560, keep="series", points=2, transient=250)
    assert series["I"][0] == pytest.approx([7.0075e-18, 0.002158], rel=3e-4, abs=0)
    least = model.sweep({"lifted": ends}, 1100, keep="range", transient=100).minimum["I"]
    assert least == pytest.approx([5.88813e-22, 4.46956e-73], rel=1e-3, abs=0)


def test_a_group_that_dies_out_stays_on_the_native_integrator(bench):
    run = bench.with_values(WAVE, lifted=1e9).simulate(20000, method="native")
    assert run.method == "native" and run["I"][-1] == 0


@pytest.mark.slow
def test_a_threshold_may_be_below_the_densities_that_are_rescaled():
    model = popc.loads("species x = 1\nx' = -x*(2 if x < 1e-100 else 1)")
    found = model.simulate(300, method="native")["x"][-1]
    assert found == pytest.approx(exp(100 * log(10) - 600), rel=1e-5, abs=0)


def test_atol_loosens_no_species(bench):
    run = bench.with_values(WAVE).simulate(250, atol=1e-3)
    assert run["I"][-1] == pytest.approx(7.0075e-18, rel=1e-4, abs=0)


@pytest.mark.parametrize("path", ["LSODA", "native", "final", "range", "BDF"])
def test_digits_that_rounding_takes_are_announced(bench, path):
    """w is (e^-t - e^-10t)/9, but 1 - v has no digits left once it is below 1e-16."""
    model = bench.with_values(full=1)
    assert final(model, 12, path)("w") == pytest.approx(exp(-12) / 9, rel=1e-5)
    with pytest.warns(popc.PopcWarning, match=r"`w` is inaccurate from t = (1[5-9]|2\d)\."):
        assert final(model, 50, path)("w") == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("method", ["LSODA", "DOP853"])
def test_a_total_is_kept_while_its_parts_become_rare(numpy_backend, method):
    model = popc.loads("""
        species A = 1e-9, B = 0, C = 0
        assume A + B + C == 1e-9
        A -> B @ A
        B -> A @ B/10
        B -> C @ B
    """)
    run = model.simulate(200, method=method)
    assert 0 < run["B"][-1] < 1e-60
    np.testing.assert_allclose(run.y.sum(axis=0), 1e-9, rtol=1e-8)


def test_a_high_power_in_a_ratio_may_underflow(numpy_backend):
    model = popc.loads("species x = 1, y = 1\nx' = -x\ny' = -2*y*x^8/(x^8 + y^8)")
    assert model.simulate(200)["y"][-1] == pytest.approx(exp(-200), rel=1e-5, abs=0)


@pytest.mark.parametrize("order", ["x > y", "not y >= x"])
@pytest.mark.parametrize("species", ["x = 2, y = 1", "y = 1, x = 2"])
def test_species_below_the_smallest_double_are_still_compared(numpy_backend, species, order):
    model = popc.loads(
        f"species {species}\nvariable v = 0\nx' = -x\ny' = -y\nv' = 1 if {order} else 0"
    )
    assert model.simulate(2000, points=2)["v"][-1] == pytest.approx(2000)


@pytest.mark.parametrize(
    ("rate", "rtol", "expected"),
    [
        ("(1 if y > 70 else 0) - 1e9*x", 1e-8, 1e-9),
        ("max(0, y - 70)", 1e-13, 450),
        ("1 - cos(t)", 1e-13, 100 - np.sin(100)),
    ],
)
def test_a_start_from_zero_may_be_stiff_or_begin_in_rounding(numpy_backend, rate, rtol, expected):
    model = popc.loads(f"species x = 0, y = 0\ny' = 1\nx' = {rate}")
    assert model.simulate(100, rtol=rtol)["x"][-1] == pytest.approx(expected, rel=1e-8, abs=0)


def test_a_species_that_is_still_fed_does_not_run_out(numpy_backend):
    model = popc.loads("species x = 1\nx' = 0.5 - x/(1e-20 + x)")
    assert model.simulate(3)["x"][-1] == pytest.approx(1e-20, rel=1e-6, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["LSODA", "native"])
def test_a_thousand_stages_fill_and_empty(method):
    model = popc.loads(PARTS["chain"].replace("12", "1000")).with_values({"s[1]": 1})
    run = model.simulate(times=np.linspace(100, 2000, 20), method=method)
    assert run.method == method
    expected = poisson(np.arange(1000)[:, None], run.t)
    np.testing.assert_allclose(run.y, expected, rtol=1e-4, atol=1e-249)


def test_a_start_is_whole_within_the_rounding_of_its_terms(numpy_backend):
    model = popc.loads("rate N = 1e6, p = 0.999999\nspecies X = N*(1 - p)\nX -> 0 @ X")
    assert model.initial[0] != 1
    assert model.gillespie(1, seed=1)["X"][0, 0] == 1
    for fractional in {"p": 0.9999985}, {"p": 0.999999 - 1e-12}, {"X": 1 + 1e-11}:
        with pytest.raises(popc.InputError, match="must be a whole number"):
            model.with_values(fractional).gillespie(1)
