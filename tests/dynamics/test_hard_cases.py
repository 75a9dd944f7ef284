"""Models on which floating point is easily wrong: cancellation, stiffness, kinks and crowding."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import popc
from popc.analysis import equilibria
from popc.dynamics.bifurcation.intervals import attractors
from popc.dynamics.continuation.implicit import ImplicitCurve
from popc.dynamics.regimes import grid_search

pytestmark = pytest.mark.usefixtures("numpy_backend")

REACTOR = """
species x = 0.5, y = 1
rate D = 1.2, B = 1
x' = D*(1 - x)*exp(y) - x
y' = B*D*(1 - x)*exp(y) - y"""
EXCHANGE = """
species x = 3, y = 0.2
rate k = {}, s = 1, d = 1
x' = k*(y - x) + s - d*x^2
y' = k*(x - y)"""
KINK = """
species x = 0.5
rate r = 1, K = 1, h = 1.5
x' = x*(r*(1 - x/K) + h*max(x/K - 1, 0) - max(x/K - 1, 0)^2)"""
TWO_SEXES = """
species m = 0.5, f = 1
rate d = 0.5, e = 2
m' = min(m, f) - d*m - m^2
f' = min(m, f) - e*f - f^2"""
RING = """
set P = 1..{0}
species x[P] = 0.8
rate A = 0.4, d = 0.001
let around[i] = x[mod(i, {0}) + 1] + x[mod(i - 2, {0}) + 1] for i in P
x[i]' = x[i]*(x[i] - A)*(1 - x[i]) + d*(around[i] - 2*x[i]) for i in P
"""
ALLEE = "species x = 2\nrate A = 10, K = 1e12\nx' = x*(x/A - 1)*(1 - x/K)\n"
RING_AXES = {"A": np.linspace(0.35, 0.45, 9), "d": np.linspace(0.0005, 0.002, 9)}


def stabilities(branch):
    return [stretch.stability for stretch in branch.stretches]


@pytest.mark.parametrize(("name", "bounds"), [("D", (1, 2)), ("B", (0.5, 3))])
def test_huge_terms_that_cancel_make_no_curve_of_equilibria(name, bounds):
    diagram = popc.bifurcate(popc.loads(REACTOR), name, bounds)
    (branch,) = diagram.branches
    assert (diagram.families, diagram.notes, stabilities(branch)) == ((), (), ["stable"])
    assert branch["y"] == approx(branch["x"] * (branch.values if name == "B" else 1))


def test_the_reactor_has_one_equilibrium_in_every_command():
    model = popc.loads(REACTOR)
    (found,) = equilibria(model, timeout=60).equilibria
    for state in found.state, popc.find_cycle(model).state:
        assert state == approx({"x": 0.709205, "y": 0.709205}, abs=1e-6)
    result = popc.regions(model, {"D": [1, 1.5, 2], "B": [1, 1.5, 2]})
    assert [regime.name for regime in result.regimes] == ["x + y"]


@pytest.mark.parametrize("k", ["1e6", "1e9", "1e12", "1e18"])
@pytest.mark.slow
def test_a_slow_manifold_is_no_continuum(k):
    model = popc.loads(EXCHANGE.format(k))
    (regime,) = popc.regions(model, {"s": [1, 2], "d": [1, 2]}).regimes
    diagram = popc.bifurcate(model, "s", (1, 4), cycles=False)
    assert not diagram.families
    for branch in diagram.branches:
        assert branch["x"] == approx(np.sqrt(branch.values), rel=1e-4)
    if float(k) < 1e10:
        assert regime.name == "x + y"
        assert list(map(stabilities, diagram.branches)) == [["stable"]]
    else:  # The slow eigenvalue is lost in the rounding of the fast one.
        assert regime.name == "undecided: x + y (marginal)"


@pytest.mark.parametrize("rate", ["x/(1 + x) - m", "1 - m - exp(-x)"])
def test_a_rate_that_levels_off_at_zero_has_no_root(rate):
    model = popc.loads(f"species x = 1\nrate m = 1, c = 1\nx' = -c*x*({rate})")
    result = popc.regions(model, {"m": [1, 2], "c": [1, 2]})
    assert [regime.name for regime in result.regimes] == ["no stable equilibrium"]


def test_a_slow_mode_keeps_its_sign_beside_a_fast_one():
    model = popc.loads(
        "species x = 1, y = 1\nrate K = 2\nx' = 1e-9*x*(K - x - y/2)\ny' = 1e9*y*(1 - y - x/4)"
    )
    diagram = popc.bifurcate(model, "K", (1, 2), cycles=False)
    assert list(map(stabilities, diagram.branches)) == [["unstable"]] * 3 + [["stable"]]


def test_a_very_rare_species_with_an_inflow_is_found():
    model = popc.loads("species x = 1, y = 1\nrate s = 1, k = 1e24\nx' = s - k*x*y\ny' = 2 - y")
    (branch,) = popc.bifurcate(model, "s", (1, 2), cycles=False).branches
    assert (branch["x"], stabilities(branch)) == (approx(branch.values / 2e24, 1e-9, 0), ["stable"])


@pytest.mark.parametrize("gap", [0.02, 1e-4, 1e-8])
def test_stability_is_checked_between_close_bifurcations(gap):
    model = popc.loads(
        f"""species x = 0.5, y = 0.1, z = 0.1
        rate K = 2
        x' = x*(K - x - y - z)
        y' = y*(1 - x - y)
        z' = z*(x - {1 + gap} - z)"""
    )
    diagram = popc.bifurcate(model, "K", (0.1, 10), cycles=False)
    (alone,) = (branch for branch in diagram.branches if branch.present == ("x",))
    assert stabilities(alone) == ["unstable", "stable", "unstable"]
    assert alone.values[[alone.stretches[1].first, alone.stretches[1].last]] == approx(
        [1, 1 + gap], abs=1e-11
    )
    assert f"K = 1 to {1 + gap} equilibrium with x K" in " ".join(str(diagram).split())


@pytest.mark.parametrize("gap", [1e-3, 1e-7])
def test_a_narrow_window_between_two_hopf_points(gap):
    rates = "{0}' = ({2})*{0} - {3}*{1}\n{1}' = {3}*{0} + ({2})*{1}\n"
    text = "variable u = 1, v = 1, p = 1, q = 1\nrate K = 1\n"
    text += rates.format("u", "v", "1.3 - K", 1) + rates.format("p", "q", f"K - 1.3 - {gap}", 2)
    diagram = popc.bifurcate(popc.loads(text), "K", (1, 2), cycles=False)
    assert [point.value for point in diagram.points] == approx([1.3, 1.3 + gap], abs=1e-11)
    assert stabilities(diagram.branches[0]) == ["unstable", "stable", "unstable"]


def test_an_equilibrium_on_a_kink_has_one_verdict():
    model = popc.loads(KINK)
    assert [e.stability for e in equilibria(model).equilibria] == [
        "unstable",
        "undefined",
        "stable",
    ]
    fate = popc.find_cycle(model)
    assert (fate.state, fate.decay_time) == (approx({"x": 1}), None)
    assert "no Jacobian" in fate.explanation
    (regime,) = popc.regions(model, {"r": np.linspace(0.5, 1.2, 8), "h": [1.4, 1.7, 2]}).regimes
    assert (regime.kind, regime.communities, regime.undecided) == ("stable", (("x",),), (("x",),))
    diagram = popc.bifurcate(model, "h", (1.4, 2))
    assert sorted(map(stabilities, diagram.branches)) == [["stable"], ["undefined"], ["unstable"]]
    (outcome,) = popc.basins(model, {"x": [0.3, 0.6]}).outcomes
    assert outcome.state == approx({"x": 1})
    assert "does not say whether it is stable" in outcome.note


def test_the_mean_of_two_slopes_makes_no_bifurcation():
    # At x = 1 the slopes are -r and h - r, and their mean changes sign at h = 2.
    diagram = popc.bifurcate(popc.loads(KINK), "h", (1.4, 3))
    assert diagram.points == ()
    assert any("1.4 to 3, an equilibrium with x has no Jacobian" in note for note in diagram.notes)


def test_invaders_with_a_kink_are_not_judged_from_one_side():
    # The scarcer sex limits births, so both die out if either death rate is above 1.
    model = popc.loads(TWO_SEXES)
    result = popc.regions(model, {"d": [0.5, 1.5], "e": [0.6, 1.4]})
    assert {regime.undecided for regime in result.regimes} == {((),)}
    for deaths in {"d": 0.5, "e": 2}, {"d": 2, "e": 0.5}:
        fate = popc.find_cycle(model.with_values(deaths))
        assert (fate.outcome, fate.state) == ("equilibrium", {"m": 0, "f": 0})


@pytest.mark.parametrize(
    ("rate", "before"), [("x^p - x/2 - x^2", "undefined"), ("-max(p - 1, 0)*x - x^2", "marginal")]
)
def test_a_stretch_without_a_verdict_ends_where_it_should(rate, before):
    model = popc.loads(f"species x = 0.5\nrate p = 2\nx' = {rate}")
    empty = popc.bifurcate(model, "p", (0.2, 1.9)).branches[0]
    assert stabilities(empty) == [before, "stable"]
    assert empty.values[empty.stretches[0].last] == approx(1, abs=1e-6)


def test_a_branch_that_is_followed_in_pieces_counts_once(monkeypatch):
    monkeypatch.setattr(ImplicitCurve, "control", replace(ImplicitCurve.control, most=15))
    diagram = popc.bifurcate(popc.loads("species x = 1\nrate K = 1\nx' = x*(K - x)"), "K", (1, 9))
    assert sum(branch.present == ("x",) for branch in diagram.branches) > 1
    assert max(band.what.total() for band in attractors(diagram)) == 1


def test_a_kink_at_zero_is_judged_from_the_side_that_a_species_can_reach():
    model = popc.loads("species y = 1\nrate a = 1\ny' = a*abs(y) - y - y^2")
    assert stabilities(popc.bifurcate(model, "a", (0.5, 2)).branches[0]) == ["stable", "unstable"]


def test_all_the_stable_states_of_weakly_coupled_patches_are_found():
    result = popc.regions(popc.loads(RING.format(4)), RING_AXES)
    (regime,) = result.regimes
    assert (len(regime.communities), result.boundaries, result.notes) == (16, (), ())


def test_a_search_that_reaches_its_limit_draws_no_boundary(monkeypatch):
    monkeypatch.setattr(grid_search, "MOST_AT_A_POINT", (20, 20))
    result = popc.regions(popc.loads(RING.format(4)), RING_AXES)
    assert ([regime.kind for regime in result.regimes], result.boundaries) == (["undecided"], ())
    assert "still finding new ones" in " ".join(str(result).split())


def test_equilibria_that_the_grid_search_misses_make_no_boundary(monkeypatch):
    def forgetful(face, found, values, shape, skipped):
        return found[(values[found.rows, 0] < 0.4) | (found.coordinates[:, 0] > 0.1)]

    monkeypatch.setattr(grid_search, "spread", forgetful)
    result = popc.regions(popc.loads(RING.format(3)), RING_AXES)
    assert ([len(regime.communities) for regime in result.regimes], result.boundaries) == ([8], ())


@pytest.mark.parametrize("size", [11, 45])
def test_a_large_replicator_is_stable_within_its_plane(size):
    model = popc.loads(
        f"""set S = 1..{size}
        species x[S] = 1/{size}
        let mean = -sum(x[j]^2 for j in S)
        assume sum(x[j] for j in S) == 1
        x[i]' = x[i]*(-x[i] - mean) for i in S"""
    )
    (found,) = equilibria(model, timeout=120).equilibria
    assert (found.stability, found.reached) == ("stable", True)
    assert found.eigenvalues == approx([-1 / size] * (size - 1))


@pytest.mark.parametrize(
    ("more", "thresholds", "capacities", "count"),
    [
        ("", [5, 15], [1e12, 2e12], 2),
        ("", [5, 15], [9e14, 1.8e15], 2),
        ("", [1e-13, 2e-13], [1e-9, 2e-9], 2),
        ("", [1, 10], np.linspace(1e6, 1e12, 5), 2),
        ("species y = 1\ny' = y*(y/A - 1)*(1 - y/100)", [5, 15], [1e12, 2e12], 4),
    ],
)
def test_equilibria_many_decades_from_the_start_are_mapped(more, thresholds, capacities, count):
    result = popc.regions(popc.loads(ALLEE + more), {"A": thresholds, "K": capacities})
    assert [len(regime.communities) for regime in result.regimes] == [count]


def test_a_branch_many_decades_from_the_start_is_found():
    branches = popc.bifurcate(popc.loads(ALLEE), "A", (5, 15), cycles=False).branches
    (upper,) = (branch for branch in branches if branch["x"] == approx(1e12))
    assert stabilities(upper) == ["stable"]


def test_a_step_of_many_decades_resolves_its_smaller_end():
    model = popc.loads("species x = 2\nrate h = 1, K = 10\nx' = x*(x*(1 - x/K) - h)")
    result = popc.regions(model, {"h": np.linspace(1, 1e9, 3), "K": [10, 20]})
    assert [regime.kind for regime in result.regimes] == ["stable", "bistable"]
    (fold,) = result.boundaries
    assert fold.points[:, 0] == approx(fold.points[:, 1] / 4, rel=1e-6)


@pytest.mark.parametrize(
    ("rates", "count"),
    [
        ("x' = x*(x*(1 - x) - 0.25 - 1e-11)", 1),
        ("x' = x*(x*(1 - x) - 0.25 + 1e-11)", 2),
        ("species y = 1\nx' = x*(y*(1 - x) - 0.25 - 1e-11)\ny' = x - y", 1),
    ],
)
def test_no_equilibrium_is_left_just_past_a_fold(rates, count):
    result = popc.basins(popc.loads(f"species x = 2\n{rates}"), {"x": [0.3, 0.7, 0.71]})
    assert [outcome.kind for outcome in result.outcomes] == ["equilibrium"] * count
    assert len(result.thresholds) == count - 1


@pytest.mark.parametrize(
    "rates",
    [
        "species y = 0.5\nx' = a/(1 + y^n) - x\ny' = a/(1 + x^n) - y",
        "x' = 0.1 + a*x^n/(1 + x^n) - x",
        "x' = 0.1 + a*exp(n*(x - 1))/(1 + exp(n*(x - 1))) - x",
    ],
)
def test_overflow_leaves_a_regime_undecided_and_makes_no_boundary(rates):
    model = popc.loads(f"species x = 1\nrate a = 3, n = 200\n{rates}")
    result = popc.regions(model, {"a": [2, 50, 100], "n": [100, 200, 300]})
    assert [regime.kind for regime in result.regimes] == ["bistable", "undecided"]
    assert result.regimes[result.index[-1, -1]].name == "undecided: the equations overflow"
    assert (result.index[0, 0], result.boundaries) == (0, ())


def test_stability_changes_at_a_fold_on_a_kink_and_not_past_it():
    model = popc.loads(
        """species S = 90, I = 10
        rate b = 0.01
        S' = 10 - 0.1*S - b*S*I
        I' = b*S*I - 0.3*I - min(I, 2)"""
    )
    diagram = popc.bifurcate(model, "b", (0.002, 0.02), cycles=False)
    endemic = diagram.branches[-1]
    assert endemic.values[endemic.stretches[0].last] == approx(1.3 / 74, rel=1e-9)
    assert "3 equilibria" not in str(diagram)
