"""Solvers do not step over a narrow peak in a rate, whether it lies at a density or at a time."""

from math import exp, log, pi, sqrt

import pytest
from scipy.special import i0e

import popc
from popc.runtime import switches

pytestmark = pytest.mark.filterwarnings("error::popc.PopcWarning")

EQUATIONS = f"""
pit' = pit*(0.1 - 0.2*max(0, 1 - abs(pit - 150)/50))
bell' = bell*(0.1 - 0.2*exp(-((bell - 150)/20)^2))
fished' = fished*(0.1 - (0.09 if 100 < fished < 200 else 0))
bats' = bats*(exp(-130*cos(pi*t/50)^2)/{i0e(65)} - 1)/100
flood' = -flood*100*exp(-((t - 377.7)/0.01)^2)
cull' = -cull*(tanh(50*(t - 300)) - tanh(50*(t - 300.5)))
"""
AT_A_DENSITY, AT_A_TIME = ["pit", "bell", "fished"], ["bats", "flood", "cull"]
# Species: its start, the time, and its density then.
CASES = {
    "pit": (1, 400, 125),
    "bell": (1e-6, 400, 150 - 20 * sqrt(log(2))),
    "fished": (1, 150, exp(15 - 9 * log(2))),
    "bats": (1000, 10_000, 1000),
    "flood": (1, 1000, exp(-sqrt(pi))),
    "cull": (1, 1000, exp(-1)),
}


def check(together, species, method):
    """The others that are compiled `together` with the species are absent."""
    start, until, expected = CASES[species]
    lines = [line for line in EQUATIONS.splitlines() if line.split("'")[0] in together]
    model = popc.loads("\n".join([*(f"species {name} = 0" for name in together), *lines]))
    run = model.with_values({species: start}).simulate(until, points=2, method=method)
    assert run[species][-1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("method", ["LSODA", "native"])
@pytest.mark.parametrize("species", AT_A_TIME)
def test_compiled_code_feels_a_smooth_pulse(species, method):
    check(AT_A_TIME, species, method)


@pytest.mark.parametrize("species", AT_A_DENSITY)
def test_compiled_code_feels_a_peak_at_a_density(species):
    check(AT_A_DENSITY, species, "LSODA")


@pytest.mark.parametrize("method", ["LSODA", "BDF", "Radau", "RK45", "DOP853"])
@pytest.mark.parametrize("species", [*AT_A_DENSITY, "flood", "cull"])
def test_every_method_feels_them(numpy_backend, species, method):
    check([species], species, method)


@pytest.mark.parametrize(
    "forcing",
    [
        "exp(-2*(1 - exp(t - 50)/(1 + exp(t - 50))))",
        "exp(-(5*t^4/(10^4 + t^4) - 5)^2/50)",
        "1 + exp(-t)*exp(-1/(1 + cos(t)))",
    ],
)
def test_a_forcing_that_levels_off_is_no_pulse(numpy_backend, forcing):
    run = popc.loads(f"species x = 1\nx' = x*({forcing} - x)").simulate(500)
    assert run["x"][-1] == pytest.approx(1)


@pytest.mark.parametrize(("depth", "count"), [(0.3, 1), (30, 8)])
def test_only_steep_seasons_restart_the_solver(numpy_backend, depth, count):
    model = popc.loads(f"species x = 1\nrate a = {depth}\nx' = x*(exp(a*(sin(2*pi*t) - 1)) - x)")
    assert switches.cuts(model._blueprint, model._values.varied({}), 1, 2.0).size == count


def test_many_members_share_out_the_search_for_cuts(numpy_backend, monkeypatch):
    monkeypatch.setattr(switches, "_MOST_OPEN", 200)
    model = popc.loads("species x = 1\nrate on = 0.1\nx' = -x if mod(t, 1) < on else 0")
    shares = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
    swept = model.sweep({"on": shares}, until=5, threads=1)
    assert swept["x"] == pytest.approx([exp(-5 * share) for share in shares], rel=1e-6)
