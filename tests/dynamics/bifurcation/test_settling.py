"""What a run settles on."""

import math

import numpy as np
import pytest
from bifurcation import textbook
from bifurcation.checks import multipliers
from pytest import approx

import popc
from popc.dynamics import settling


def settled(spec, **settings):
    return popc.find_cycle(popc.load(spec).with_values(settings))


def test_a_predator_prey_cycle():
    cycle = settled("rosenzweig_macarthur", K=4).cycle
    assert cycle.period == approx(13.0780990, abs=1e-7)
    assert (cycle.minimum["x"], cycle.maximum["x"]) == approx((0.152942223, 3.13968682), rel=1e-8)

    def rates(x, y):
        return x * (1 - x / 4) - 4 * x * y / (1 + x), y * (2 * x / (1 + x) - 1)

    state = dict(zip(cycle.species, cycle.y[:, 0], strict=True))
    assert cycle.multipliers == approx(multipliers(rates, state, cycle.period), abs=1e-6)
    assert (cycle.stability, cycle.reliable, cycle.feasible) == ("stable", True, True)


def test_a_cycle_on_a_face_that_the_absent_predator_could_invade():
    cycle = settled("zip_ivlev", x1=0).cycle
    assert (cycle.present, cycle.period) == (("S", "x2"), approx(8.413558192, abs=1e-8))
    assert cycle.multipliers == approx([0.38471], abs=1e-5)
    assert cycle.invasion_rates["x1"] > 0


def test_one_cycle_of_a_cylinder():
    cycle = settled("zip_ivlev", a1=1, K=3.5, S=1, x1=0.2, x2=0.1, **{"lambda": math.log(2)}).cycle
    np.testing.assert_allclose(cycle["x2"] / cycle["x1"] ** 2, 2.5, rtol=1e-6)


@pytest.mark.slow
def test_the_territorial_cycle():
    cycle = settled("territorial", r=0.8, Td=0.59, F=360, y2=0).cycle
    assert cycle.period == approx(5.86802851, abs=1e-8)


@pytest.mark.slow
def test_a_slow_transient_is_no_cycle():
    result = settled("territorial", F=500, y2=0)
    assert (result.outcome, result.cycle) == ("equilibrium", None)
    assert result.decay_time == approx(2000, rel=0.15)
    assert "transient" in result.explanation


def test_a_run_that_is_cut_short_is_undecided():
    model = popc.load("rosenzweig_macarthur").with_values(K=2.99)
    result = popc.find_cycle(model, until=400)
    assert (result.outcome, result.time) == ("undecided", approx(400))


def test_a_species_that_dies_out_is_left_out():
    result = settled("food_chain")
    assert result.state == approx({"x": 2 / 9, "y": 0, "z": 77 / 81})


def test_chaos():
    result = popc.find_cycle(popc.loads(textbook.ROSSLER))
    assert (result.outcome, result.lyapunov_exponent) == ("chaos", approx(0.07, abs=0.015))


@pytest.mark.parametrize(("c", "loops"), [(2.82, 1), (2.85, 2), (4, 4), (5.3, 3)])
def test_the_period_is_the_shortest_one(c, loops):
    # Just before a doubling, the run comes closer to closing after two loops than after one.
    cycle = popc.find_cycle(popc.loads(textbook.ROSSLER).with_values(c=c)).cycle
    assert cycle.period / loops == approx(5.8, abs=0.05)


@pytest.mark.usefixtures("numpy_backend")
class TestUncompiled:
    def test_a_neutral_cycle(self):
        cycle = popc.find_cycle(popc.loads(textbook.LOTKA_VOLTERRA)).cycle
        assert cycle.stability == "marginal"
        assert cycle.mean == approx({"x": 1, "y": 1})

    def test_a_heteroclinic_cycle_is_no_cycle(self):
        result = popc.find_cycle(popc.loads(textbook.MAY_LEONARD).with_values(b=1.8))
        assert result.outcome == "undecided"

    def test_a_run_that_blows_up(self):
        with pytest.raises(popc.ComputationError, match="t = "):
            popc.find_cycle(popc.loads("species N = 1\nN' = N^2"))

    @pytest.mark.parametrize("text", ["species x = 1\nx' = x", "variable x = 0\nx' = 2 - sin(x)"])
    def test_a_run_that_never_returns(self, text, monkeypatch):
        monkeypatch.setattr(settling, "MAX_WINDOWS", 14)
        assert popc.find_cycle(popc.loads(text)).outcome == "undecided"

    def test_a_run_keeps_to_a_simplex_that_repels(self):
        model = popc.loads(textbook.ROCK_PAPER_SCISSORS)
        assert popc.find_cycle(model).state == approx(dict.fromkeys("xyz", 1 / 3))
        cycle = popc.find_cycle(model.with_values(a=2)).cycle
        np.testing.assert_allclose(cycle.y.prod(axis=0), 0.03, rtol=1e-6)
        assert (cycle.stability, cycle.feasible) == ("marginal", True)
        with pytest.raises(popc.InputError, match="equalities"):
            popc.find_cycle(model.with_values(x=1))
