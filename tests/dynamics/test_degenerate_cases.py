"""Exact bifurcations, rates without a value, empty totals and other cases that are not generic."""

import numpy as np
import pytest
from pytest import approx

import popc
from popc.dynamics.stability import eigenvalues_of
from popc.dynamics.totals import correction

pytestmark = pytest.mark.usefixtures("numpy_backend")


def model(text):
    return popc.loads(text.replace("; ", "\n"))


def outline(diagram):
    return sorted((b.present, *(s.stability for s in b.stretches)) for b in diagram.branches)


def names(result):
    return [regime.name for regime in result.regimes]


@pytest.mark.parametrize(("predator", "is_listed"), [("1 - y/x", False), ("x/(x + y) - 0.5", True)])
def test_the_origin_is_an_equilibrium_only_if_the_rates_have_a_limit(predator, is_listed):
    spec = f"species x = 1, y = 1; rate s = 1; x' = x*(1 - x - y); y' = s*y*({predator})"
    diagram = popc.bifurcate(model(spec), "s", (1, 2), cycles=False)
    assert (() in [branch.present for branch in diagram.branches]) == is_listed


def test_there_is_no_equilibrium_where_a_parameter_leaves_a_rate_undefined():
    spec = model("species x = 1; param a = 2; x' = x*(sqrt(a - 1) - x)")
    diagram = popc.bifurcate(spec, "a", (0, 3))
    assert [branch.values.min() for branch in diagram.branches] == approx([1, 1], abs=1e-5)
    with pytest.raises(popc.ComputationError, match="not a number"):
        popc.find_cycle(spec.with_values(a=0.5))


def test_no_branch_leaves_a_pole():
    diagram = popc.bifurcate(
        model("species x = 1; param a = 2; x' = x*(1/(a - 1) - x)"), "a", (0, 3)
    )
    assert outline(diagram) == [((), "stable", "unstable"), (("x",), "stable")]


def test_a_species_is_not_absent_where_a_narrow_switch_feeds_it():
    spec = model(
        "species x = 1, y = 0; rate K = 10, d = 1; x' = x*(K - x); "
        "y' = max(x - 9.9, 0)*max(10.1 - x, 0) - d*y"
    )
    result = popc.regions(spec, {"K": [9, 10, 11], "d": [1, 2]})
    assert [names(result)[k] for k in result.index[:, 0]] == ["x", "x + y", "x"]
    branches = popc.bifurcate(spec, "K", (5, 12), cycles=False).branches
    ends = [end.value for branch in branches for end in branch.ends if end.reason == "switch"]
    assert sorted(ends) == approx([9.9, 10.1], abs=1e-4)


def test_a_branch_goes_on_where_an_inflow_is_switched_off():
    spec = model("species x = 1, y = 0; rate K = 5; x' = x*(K - x); y' = max(x - 8, 0) - y")
    branch = popc.bifurcate(spec, "K", (5, 12), cycles=False).branches[-1]
    assert [end.value for end in branch.ends] == [5, 12]
    assert branch["y"] == approx(np.maximum(branch.values - 8, 0), abs=1e-8)


def test_variables_that_rest_at_zero_have_one_branch():
    spec = model(
        "variable x = 0.5, y = 0; param m = 0; let r = x^2 + y^2; "
        "x' = x*(m + r/100 - r^2) - y; y' = y*(m + r/100 - r^2) + x"
    )
    diagram = popc.bifurcate(spec, "m", (-1, 1), cycles=False)
    assert outline(diagram) == [(("x", "y"), "stable", "unstable")]
    assert [point.criticality for point in diagram.points] == ["subcritical"]


def test_an_exact_pitchfork():
    spec = model("variable x = 0.5; param a = 0; x' = a*x - x^3")
    assert outline(popc.bifurcate(spec, "a", (-1, 1))) == [
        (("x",), "stable"),
        (("x",), "stable", "unstable"),
    ]
    assert [point.type for point in popc.bifurcate(spec, "a", (0, 1)).points] == ["branch"]
    assert "not decided by linearisation" in popc.find_cycle(spec).explanation


def test_a_start_on_an_exact_fold_stays_there():
    fate = popc.find_cycle(model("species x = 0.5; x' = x*(1 - x) - 0.25"))
    assert (fate.outcome, fate.state) == ("equilibrium", {"x": 0.5})


def test_an_upright_branch_has_no_bifurcations_made_of_rounding():
    spec = model(
        "species x = 0.3, y = 0.7, u = 1; param a = 1; assume x + y == 1; "
        "x' = x*(a*u - a*u*x); y' = -y*a*u*x; u' = u*(1 - u)"
    )
    diagram = popc.bifurcate(spec, "a", (-1, 2), cycles=False)
    assert {point.type for point in diagram.points} == {"transcritical"}
    assert not [note for note in diagram.notes if "jumps" in note]


def test_a_threshold_on_a_point_of_the_grid_is_no_continuum():
    spec = model(
        "param N = 100; species S = N - 1, I = 1, R = 0; rate b = 0.02; "
        "S' = R/10 - b*S*I; I' = b*S*I - I; R' = I - R/10"
    )
    result = popc.regions(spec, {"N": [40, 50, 100], "b": [0.01, 0.02]})
    assert names(result) == ["S", "S + I + R", "on a boundary"]


def test_species_whose_conserved_total_is_zero_cannot_invade():
    spec = model(
        "species S = 99, I = 1, U = 0, V = 0; rate b = 0.02, g = 1; "
        "S' = g*I - b*S*(I + V); I' = b*S*(I + V) - g*I; U' = V - b*U*I; V' = b*U*I - V"
    )
    assert "which is stable" in popc.find_cycle(spec).explanation
    assert names(popc.regions(spec, {"b": [0.003, 0.03], "g": [1, 2]})) == ["S", "S + I"]


def test_a_very_rare_resident_makes_no_boundary():
    spec = model("species x = 0.5; rate K = 2, h = 1; x' = x*log(K/x) - h*x")
    result = popc.regions(spec, {"h": np.linspace(0, 100, 6), "K": [1, 2]})
    assert (names(result), result.boundaries) == (["x"], ())


def test_a_hopf_point_beside_a_fast_exchange():
    spec = model(
        "species x = 1, y = 0.5, z = 0.5; rate K = 3; x' = x*(1 - x/K) - x*y/(1 + x); "
        "y' = x*y/(1 + x) - 0.4*y + 1e8*(z - y); z' = 1e8*(y - z)"
    )
    (point,) = popc.bifurcate(spec, "K", (2, 3), cycles=False).points
    assert (point.type, point.value) == ("hopf", approx(7 / 3, 1e-6))


@pytest.mark.slow
def test_fast_binding_neither_makes_bifurcations_nor_halts_a_run():
    spec = model(
        "species S = 1, C = 0; rate s = 0.5; let binding = 1e9*(S*(1 - C) - C); "
        "S' = s - binding; C' = binding - C"
    )
    assert popc.bifurcate(spec, "s", (0.999, 0.9999), cycles=False).points == ()
    assert popc.find_cycle(spec).state == approx({"S": 1, "C": 0.5})


def test_a_rare_invader_is_followed_across_a_narrow_window():
    spec = model(
        "species x = 0.5, u = 0.1; rate m = 0.5; x' = x*(m - x); u' = u*(1e-8 - (x - 0.6)^2 - u)"
    )
    branch = popc.bifurcate(spec, "m", (0, 1), cycles=False).branches[-1]
    assert branch.present == ("x", "u")
    assert [end.value for end in branch.ends] == approx([0.5999, 0.6001], abs=1e-6)


def test_an_assumed_total_needs_no_start():
    spec = "species S, I; rate b = 2; assume S + I == 1; S -> I @ b*S*I; I -> S @ I"
    (point,) = popc.bifurcate(model(spec), "b", (0.5, 3)).points
    assert (point.type, point.value) == ("transcritical", approx(1))


def test_the_way_back_to_a_plane_is_the_same_in_any_units():
    normals, x, units = np.array([[1.0, 1, 1], [1, 2, 0]]), np.array([0.5, 0.3, 0]), [1e-9, 1e9, 1]
    for rows in slice(1), slice(2):
        excess = np.array([1e-3, -2e-3])[rows]
        change = correction(normals[rows], x, excess)
        assert (normals[rows] @ change, change[2]) == (approx(-excess), 0)
        assert correction(normals[rows] / units, x * units, excess) / units == approx(change)


def test_a_map_excludes_the_values_at_which_another_is_infinite():
    spec = model("species x = 1; param a = 1; rate r = 1, K = 1/a; x' = r*x*(1 - x/K)")
    result = popc.regions(spec, {"a": [0, 1], "r": [1, 2]})
    assert [result.regimes[k].kind for k in result.index[:, 0]] == ["excluded", "stable"]


def test_the_eigenvalues_of_a_pair_keep_their_digits_at_any_scale():
    matrices = np.random.default_rng(0).normal(size=(200, 2, 2))
    expected = -np.sort(-np.linalg.eigvals(matrices), axis=1)
    for rate, units in (1, 1), (1e-200, 1e50), (1e200, 1e-50):
        found = eigenvalues_of(rate * matrices * [[1, units], [1 / units, 1]])
        assert found / rate == approx(expected, rel=1e-9)
    special = np.array(
        [[[-1, 0], [5, -1e-40]], [[0, 0], [0, 0]], [[0, 7], [0, 0]], [[0, 4], [-1, 0]]]
    )
    assert eigenvalues_of(special) == approx(
        np.array([[-1e-40, -1], [0, 0], [0, 0], [2j, -2j]]), abs=0
    )
