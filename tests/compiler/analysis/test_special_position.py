"""Assumed equalities, zeros, double roots and jumps: where a generic argument does not hold."""

import pytest
import sympy
from analysis.reading import assert_state, family, point

from popc.compiler.analysis.algebra.forms import vanishes

SIS = "S -> I @ b*S*I\nI -> S @ g*I"


def states(analysis):
    return [e.state["x"] for e in analysis.numeric.equilibria]


@pytest.mark.parametrize(
    ("declared", "total"),
    [("species S, I\nrate b, g", "1"), ("species S = 990, I = 10\nrate b, g, N = 1000", "N")],
)
def test_an_assumed_total_takes_the_place_of_the_law(analyse, declared, total):
    analysis = analyse(f"{declared}\nassume S + I == {total}\n{SIS}")
    assert_state(analysis, family(analysis, "S", "I"), "g/b", f"{total} - g/b")
    assert analysis.symbolic.complete


@pytest.mark.parametrize(
    "assumed",
    ["a == 2*b or a == b", "a >= 2*b and a <= 2*b", "a^2 == b^2", "x + y == a and x + y == b"],
)
def test_no_general_claim_where_parameters_are_tied(analyse, assumed):
    analysis = analyse(f"species x, y\nrate a, b\nassume {assumed}\nx -> y @ (a - 2*b)*x")
    assert (analysis.symbolic.equilibria, analysis.symbolic.complete) == ((), False)


@pytest.mark.parametrize(
    "harvest", ["(x/2 if h + k > 0 else 0)", "(0 if k == 0 else x/2)", "sign(k)*x/2"]
)
def test_a_rate_at_zero_is_not_taken_as_positive(analyse, harvest):
    analysis = analyse(f"species x = 1\nrate h = 0, k = 2*h\nx' = x*(1 - x) - {harvest}")
    assert (states(analysis), analysis.numeric.complete) == ([0, 1], True)
    assert_state(analysis, family(analysis, "x"), "1/2")


def test_a_rate_at_zero_is_positive_in_general(analyse):
    analysis = analyse("species x = 1\nrate h = 0\nx' = x*(1 - x) - (x^2/h if h > 0 else 0)")
    assert states(analysis) == [0, 1]
    found = family(analysis, "x")
    assert_state(analysis, found, "h/(1 + h)")
    assert (found.feasible_if, found.verdict) == ((), "always")
    assert "with every rate positive" in " ".join(str(analysis).split())


def test_a_double_root_for_all_values(analyse):
    spec = "species x = 1\nrate a = 1, b = 3\nx' = x*(b*x - x^2 - a)"
    analysis = analyse(spec, {"b": "2*sqrt(a)"})
    assert_state(analysis, family(analysis, "x"), "sqrt(a)")
    assert family(analysis, "x").verdict == "never"


def test_an_identity_must_hold_for_both_signs():
    c, d = sympy.symbols("c d", real=True)
    assert not vanishes(sympy.Min(c, 0))
    assert not vanishes(abs(c) - c)
    assert not vanishes(sympy.sqrt(c / d) - sympy.sqrt(c * d) / d)
    x, y = sympy.symbols("x y", nonnegative=True)
    assert vanishes(sympy.log(x * y**c) - sympy.log(x) - c * sympy.log(y))


def test_no_jacobian_on_a_jump(analyse):
    analysis = analyse("species x = 1\nx' = ceil(x) - 2*x")
    assert (point(analysis.numeric).stability, family(analysis).has_jacobian) == (
        "undefined",
        False,
    )
    assert family(analysis, "x").verdict == "undecided"


@pytest.mark.parametrize(("level", "stability"), [(1, "undefined"), (1.5, "stable")])
def test_a_jump_in_an_invasion_rate(analyse, level, stability):
    analysis = analyse(f"species x = 1, y = 1\nx' = {level} - x\ny' = y*(1/2 - floor(x))")
    assert point(analysis.numeric, "x").stability == stability
    assert family(analysis, "x").has_jacobian == (stability == "stable")


def test_one_point_does_not_decide_a_line_with_jumps(analyse):
    spec = "species x, y, w\nx' = x*(3 - x - y)\ny' = y*(3 - x - y)\nw' = w*(1/2 - floor(x))"
    assert point(analyse(spec).numeric, "x", "y").stability == "undefined"


def test_a_species_that_is_assumed_absent(analyse):
    analysis = analyse("species x = 1, y = 0\nassume y == 0\nx' = x*(1 - x)\ny' = y*(2 - y)")
    assert (family(analysis, "x").verdict, analysis.unfinished) == ("always", ())


def test_an_assumed_equality_with_a_jump_is_no_plane(analyse):
    spec = "species x = 2, y = 0.5\nassume x + (1 if y > 1 else 0) == 2\n"
    analysis = analyse(spec + "x' = (x - 2)*(x - 1)\ny' = y*(2 - y)")
    assert [tuple(e.state.values()) for e in analysis.numeric.equilibria] == [(2, 0), (1, 2)]
    assert_state(analysis, family(analysis, "x", "y"), "1", "2")


def test_an_assumption_that_uses_time_makes_no_equilibrium_move(analyse):
    analysis = analyse("species x = 1, y = 0\nx -> y @ x\nassume x + y == 1 + t")
    assert [e.state for e in analysis.numeric.equilibria] == [{"x": 0, "y": 1}]
    assert [e.state for e in analysis.symbolic.equilibria] == [{"x": 0, "y": 1}]
