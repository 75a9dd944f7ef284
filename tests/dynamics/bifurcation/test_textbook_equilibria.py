"""Bifurcations of equilibria, against closed forms."""

import numpy as np
import pytest
from bifurcation import textbook
from bifurcation.checks import found, kinds, reasons, scan, stabilities, values
from pytest import approx
from scipy.optimize import brentq

import popc

pytestmark = pytest.mark.usefixtures("numpy_backend")


def test_budworm_folds():
    # The folds have K = 2 N^3/(N^2 - 1) and r = 2 N^3/(1 + N^2)^2.
    densities = [n for n in np.roots([2, -10, 0, 10]) if n > 1]
    diagram = scan(textbook.BUDWORM, "r", 0.1, 1)
    assert kinds(diagram) == ["fold", "fold"]
    assert values(diagram) == approx(sorted(2 * n**3 / (1 + n**2) ** 2 for n in densities), 1e-10)
    assert stabilities(diagram.branches[1]) == ["stable", "unstable", "stable"]


def test_a_branch_that_is_cut_off_inside_the_range_is_found():
    diagram = scan(textbook.BUDWORM, "r", 0.1, 0.5)
    assert kinds(diagram) == ["fold"]
    ends = [[end.value for end in branch.ends] for branch in diagram.branches if branch.present]
    assert sorted(ends) == [[0.1, 0.5], [0.5, 0.5]]


def test_an_isola():
    diagram = scan(textbook.ISOLA, "p", 0, 10)
    assert (kinds(diagram), values(diagram)) == (["fold", "fold"], approx([2.8, 3.2], abs=1e-10))
    isola = diagram.branches[1]
    assert reasons(isola) == ["closed", "closed"]
    np.testing.assert_allclose(np.hypot(isola.values - 3, isola["x"] - 2), 0.2, atol=1e-9)


def test_lorenz_pitchfork_and_subcritical_hopf_points():
    diagram = scan(textbook.LORENZ, "rho", 0, 30, cycles=False)
    assert kinds(diagram) == ["branch", "hopf", "hopf"]
    assert values(diagram) == approx([1, 470 / 19, 470 / 19], abs=1e-9)
    for hopf in found(diagram, "hopf"):
        assert (hopf.omega**2, hopf.criticality) == (approx(8 / 3 * (10 + 470 / 19)), "subcritical")


def test_an_imperfect_pitchfork_is_a_fold():
    diagram = scan("variable x = 1\nparam p = 1\nx' = p*x - x^3 + 1e-6", "p", -1, 1)
    assert (kinds(diagram), values(diagram)) == (["fold"], approx([3 * (5e-7) ** (2 / 3)]))


def test_a_fold_stays_a_fold_when_a_pair_crosses_with_it():
    diagram = scan(textbook.ROSSLER, "c", 0.1, 1, cycles=False)
    assert [p.value for p in found(diagram, "fold")] == approx([0.4], abs=1e-9)
    assert not found(diagram, "branch")


@pytest.mark.parametrize("bounds", [(3, 8), (2.5, 7.5), (3.3, 7.7)])
def test_symmetry_makes_two_eigenvalues_cross_together(bounds):
    # The Jacobian of one patch is [[1, -4], [2, -2]]: (1 - k/20)(2 + k d/2) = 8 at the onset.
    diagram = scan(textbook.RING, "d", *bounds, cycles=False)
    assert (kinds(diagram), values(diagram)) == (["branch"] * 2, approx([4, 62 / 9], abs=1e-8))
    assert diagram.notes == ("Cycles were not looked for.",)


def test_an_epidemic_with_a_conserved_total_and_a_latent_stage():
    diagram = scan(textbook.SEIRS, "beta", 0, 1)
    (point,) = diagram.points
    assert (point.value, point.invaders) == (approx(0.1, abs=1e-10), ("E", "I"))
    endemic = diagram.branches[1]
    assert stabilities(endemic) == ["stable"]
    np.testing.assert_allclose(endemic.states.sum(axis=0), 1e6)
    np.testing.assert_allclose(endemic["S"], 1e5 / endemic.values)


def test_a_start_can_be_varied_where_it_sets_a_conserved_total():
    prey = 4 / 11

    def grazers(nutrient):
        return (2 * nutrient / (0.5 + nutrient) - 0.1) * (1 + prey) / 1.5

    def trace(nutrient):
        return 1.5 * grazers(nutrient) / (1 + prey) ** 2 - 1 / (0.5 + nutrient) ** 2

    nutrient = brentq(trace, 0.1, 5, xtol=1e-14)
    diagram = scan(textbook.PLANKTON, "N", 0, 2)
    assert values(diagram) == approx([nutrient + prey + grazers(nutrient) - 0.7], abs=1e-9)
    cycle = diagram.cycles[0].cycles[-1]
    np.testing.assert_allclose(cycle.y.sum(axis=0), 2.7, rtol=1e-7)
    assert (len(cycle.multipliers), cycle.stability) == (1, "stable")


def test_units_do_not_matter():
    diagram = scan(textbook.RESCALED, "K", 0, 4e9)
    assert values(diagram) == approx([1e9, 3e9], rel=1e-9)
    assert diagram.points[1].criticality == "supercritical"
    assert diagram.cycles[0].periods[-1] == approx(130780.990, rel=1e-8)


@pytest.mark.parametrize("bounds", [(0, 1e9), (1e6, 1e-3), (2.999999, 3.000001), (1, 3)])
def test_wide_reversed_and_narrow_ranges(bounds):
    diagram = popc.bifurcate(popc.load("rosenzweig_macarthur"), "K", bounds, cycles=False)
    expected = [value for value in (1, 3) if min(bounds) <= value <= max(bounds)]
    assert values(diagram) == approx(expected, abs=1e-9)


def test_a_degenerate_hopf_point():
    diagram = scan(textbook.MAY_LEONARD, "b", 1.1, 1.5, cycles=False)
    (hopf,) = diagram.points
    assert (hopf.value, hopf.l1, hopf.criticality) == (approx(1.2), 0, "degenerate")


@pytest.mark.parametrize("rate", ["1/(p - 1)", "(1 if p > 1 else -1)"])
def test_a_jump_or_a_pole_is_no_bifurcation(rate):
    diagram = scan(f"species x = 1\nrate p = 2\nx' = x*({rate} - x)", "p", 0.3, 3)
    assert diagram.points == ()
    assert any("Near p = 1," in note and "jumps" in note for note in diagram.notes)


def test_assumptions_bound_the_range_and_the_branches():
    text = "species x = 1\nrate K = 1\nassume K < 4\nassume x <= 2\nx' = x*(K - x)"
    diagram = scan(text, "K", 1, 5)
    assert [(b.ends[1].reason, b.ends[1].value) for b in diagram.branches] == [
        ("range", approx(4)),
        ("assumption", approx(2)),
    ]
    assert "allow only K from 1 to 4" in diagram.notes[0]


def test_with_too_many_faces_the_stable_communities_are_followed():
    # The first of 9 invades the others, at 1/(1 + 7c) each, when r exceeds 8c/(1 + 7c).
    diagram = scan(textbook.competitors(9), "r", 0.1, 1, cycles=False)
    assert [(p.value, p.invaders) for p in diagram.points] == [(approx(0.8 / 1.7), ("x[1]",))]
    assert "more than 128 possible communities" in diagram.notes[0]


def test_a_third_eigenvalue_on_the_axis_makes_a_hopf_point_degenerate():
    # Without its assumption, the replicator equation has a ray of equilibria at a = b.
    text = textbook.ROCK_PAPER_SCISSORS.replace("assume x + y + z == 1", "assume x*y*z > 0.001")
    hopf = found(scan(text, "a", 0.5, 3, cycles=False, w=0), "hopf")[0]
    assert (hopf.value, hopf.criticality) == (approx(2, abs=1e-8), "degenerate")


@pytest.mark.parametrize("growth", ["log(1e6/N)/10 - E", "1 - N*exp(10*E)/1e6"])
def test_a_population_that_becomes_ever_rarer_is_not_extinct(growth):
    diagram = scan(f"species N = 1000\nrate E = 1\nN' = N*({growth})", "E", 0, 5)
    branch = diagram.branches[1]
    assert (diagram.points, reasons(branch), stabilities(branch)) == ((), ["range"] * 2, ["stable"])
    np.testing.assert_allclose(branch["N"], 1e6 * np.exp(-10 * branch.values), rtol=1e-8)


def test_on_a_switch_there_is_no_linearisation():
    # On one side it looks like a stable focus, but the relay drives every start to a cycle.
    text = "variable x = 1, y = 0\nrate a = 1\nx' = y\ny' = (a if y > 0 else -a) - x - y/5"
    (branch,) = scan(text, "a", 1, 2, cycles=False).branches
    assert stabilities(branch) == ["undefined"]


@pytest.mark.parametrize("baseline", [-3.3, 0])
def test_a_replicator_equation_is_judged_on_its_simplex(baseline):
    diagram = scan(textbook.ROCK_PAPER_SCISSORS, "a", 0.5, 3, cycles=False, w=baseline)
    (hopf,) = diagram.points
    assert (hopf.value, hopf.criticality) == (approx(2, abs=1e-9), "degenerate")
    assert [stabilities(b) for b in diagram.branches] == [["unstable"]] * 3 + [
        ["stable", "unstable"]
    ]


def test_a_rate_at_zero_switches_a_term_off():
    spec = "species x = 1\nrate h = 0, r = 1\nx' = x*(r - x) - (x/2 if h > 0 else 0)"
    assert values(scan(spec, "r", 0.1, 1, cycles=False)) == []
    assert values(scan(spec, "r", 0.1, 1, cycles=False, h=1)) == approx([0.5])
