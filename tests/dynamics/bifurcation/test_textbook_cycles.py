"""Branches of cycles and their bifurcations, against closed forms and shooting."""

import math

import numpy as np
import pytest
from bifurcation import textbook
from bifurcation.checks import (
    found,
    kinds,
    multipliers,
    path,
    reasons,
    scan,
    stabilities,
    values,
)
from pytest import approx

from popc.dynamics.bifurcation import cycle_branches

pytestmark = pytest.mark.usefixtures("numpy_backend")


def test_a_subcritical_hopf_point_and_a_fold_of_cycles():
    diagram = scan(textbook.BAUTIN, "mu", -0.5, 0.2)
    assert kinds(diagram) == ["cycle_fold", "hopf"]
    assert values(diagram) == approx([-0.25, 0], abs=1e-9)
    # With <q, q> = 1 the normal form's coordinate is r/sqrt(2), so l1 = 2 a/w.
    assert (diagram.points[1].l1, diagram.points[1].criticality) == (approx(1), "subcritical")
    (branch,) = diagram.cycles
    assert stabilities(branch) == ["unstable", "stable"]
    square = branch.maximum["x"] ** 2
    np.testing.assert_allclose(branch.values + square - square**2, 0, atol=1e-6)
    exponents = np.log([cycle.multipliers[0].real for cycle in branch.cycles])
    np.testing.assert_allclose(exponents, math.pi * (2 * square - 4 * square**2), atol=1e-5)


def test_a_torus_point():
    diagram = scan(textbook.LANGFORD, "mu", 0.45, 0.68)
    assert (kinds(diagram), values(diagram)) == (["hopf", "torus"], approx([0.5, 2 / 3], abs=1e-9))
    assert diagram.points[1].period == approx(2 * math.pi / 3)


def test_period_doublings():
    diagram = scan(textbook.ROSSLER, "c", 2.5, 4.15)
    assert kinds(diagram) == ["period_doubling"] * 3
    for point in diagram.points:

        def rossler(x, y, z, c=point.value):
            return -y - z, x + 0.2 * y, 0.2 + z * (x - c)

        assert multipliers(rossler, point.state, point.period)[0] == approx(-1, abs=1e-4)
    assert any("a cascade has no end" in note for note in diagram.notes)


@pytest.mark.slow
def test_doubled_cycles_that_join_their_parent_again():
    diagram = scan(textbook.HASTINGS_POWELL, "b1", 2.1, 2.56)
    bubble = next(b for b in diagram.cycles if b.ends[0].value == approx(2.2908832))
    assert reasons(bubble) == ["period_doubling"] * 2
    assert bubble.ends[1].value in [point.value for point in found(diagram, "period_doubling")]
    short = [point for point in diagram.points if point.period and point.period < 170]
    assert {point.type for point in short} == {"period_doubling", "cycle_fold"}
    for point in short:

        def chain(x, y, z, b1=point.value):
            eaten, hunted = 5 * x * y / (1 + b1 * x), 0.1 * y * z / (1 + 2 * y)
            return x * (1 - x) - eaten, eaten - hunted - 0.4 * y, hunted - 0.01 * z

        critical = multipliers(chain, point.state, point.period, closure=1e-5)[0]
        assert critical == approx(1 if point.type == "cycle_fold" else -1, abs=0.03)
        halfway = path(chain, list(point.state.values()), [0, point.period / 2])
        assert np.abs(halfway[1] - halfway[0]).max() > 1e-3


def test_canards_between_two_hopf_points():
    diagram = scan(textbook.FITZHUGH_NAGUMO, "I", 0, 2)
    assert kinds(diagram) == ["cycle_fold", "hopf", "hopf", "cycle_fold"]
    v = -math.sqrt(1 - 0.064)
    first, hopf, _, last = values(diagram)
    assert hopf == approx(v**3 / 3 - v + (v + 0.7) / 0.8, abs=1e-9)
    assert first + last == approx(1.75, abs=1e-8)
    (branch,) = diagram.cycles
    assert (reasons(branch), stabilities(branch)) == (
        ["hopf"] * 2,
        ["unstable", "stable", "unstable"],
    )
    for current, spikes in (first - 1e-4, False), (first + 1e-4, True):

        def neuron(v, w, current=current):
            return v - v**3 / 3 - w + current, 0.08 * (v + 0.7 - 0.8 * w)

        assert (np.ptp(path(neuron, [2, 0], np.arange(900))[700:, 0]) > 2) == spikes


@pytest.mark.parametrize(
    ("text", "low", "high", "end"),
    [(textbook.SADDLE_LOOP, -0.2, 0.1, 0), (textbook.CIRCLE, 0.5, 1.5, 1)],
    ids=["saddle loop", "saddle-node on the cycle"],
)
def test_the_period_diverges(text, low, high, end):
    diagram = scan(text, "mu", low, high)
    (branch,) = diagram.cycles
    assert [e.value for e in branch.ends if e.reason == "infinite_period"] == approx(
        [end], abs=1e-6
    )
    assert stabilities(branch) == ["stable"]
    assert [point for point in diagram.points if point.period] == []


def test_a_heteroclinic_end():
    (branch,) = scan(textbook.ALLEE, "m", 0.4, 0.8).cycles
    assert reasons(branch) == ["hopf", "infinite_period"]
    for offset, survives in (-1e-5, False), (1e-5, True):

        def allee(x, y, m=branch.ends[1].value + offset):
            return x * (x - 0.2) * (1 - x) - x * y, y * (x - m)

        # The orbit that leaves the prey's capacity passes on one side of the Allee threshold.
        assert (path(allee, [1, 1e-7], np.arange(160))[:, 0].min() > 0.2) == survives


def test_a_species_invades_a_cycle():
    diagram = scan(textbook.ARMSTRONG_MCGEHEE, "d", 0.3, 0.5)
    (resident,) = [branch for branch in diagram.cycles if branch.present == ("R", "A")]
    (crossing,) = resident.crossings

    def with_integral(R, A, _):
        return R * (1 - R / 4) - 4 * R * A / (1 + R), A * (2 * R / (1 + R) - 1), R / 4

    start = crossing.state["R"], crossing.state["A"], 0
    mean = path(with_integral, start, [0, crossing.period])[-1, 2] / crossing.period
    assert (crossing.value, crossing.invaders, crossing.invades) == (approx(mean), ("B",), "below")
    (coexistence,) = [branch for branch in diagram.cycles if "B" in branch.present]
    assert stabilities(coexistence) == ["stable"]


@pytest.mark.parametrize("bounds", [(3, 6), (2, 8), (3, 5.5)])
def test_a_fold_of_cycles_that_cross_a_kink(bounds):
    diagram = scan(textbook.HOLLING_I, "K", *bounds)
    (fold,), (branch,) = diagram.points, diagram.cycles
    assert (fold.type, fold.value) == ("cycle_fold", approx(4.226183, abs=2e-6))
    assert reasons(branch) == ["range", "range"]
    for capacity, swings in (fold.value - 0.01, False), (fold.value + 0.01, True):

        def holling(x, y, K=capacity):
            return x * (1 - x / K) - min(x, 1) * y, y * (min(x, 1) - 0.5)

        assert (np.ptp(path(holling, [4, 0.01], np.arange(900))[800:, 0]) > 1) == swings
    assert "switches" in diagram.notes[0]


def test_neutral_cycles_are_named_and_not_followed():
    diagram = scan(textbook.LOTKA_VOLTERRA, "a", 0.5, 2)
    assert (diagram.points, diagram.cycles) == ((), ())
    assert "family of neutral cycles" in diagram.notes[0]


def test_the_limit_on_work_is_reported(monkeypatch):
    monkeypatch.setattr(cycle_branches, "BUDGET", 30)
    diagram = scan(textbook.BAUTIN, "mu", -0.1, 0)
    assert reasons(diagram.cycles[0]) == ["hopf", "steps"]
    assert any("not followed past" in note for note in diagram.notes)
