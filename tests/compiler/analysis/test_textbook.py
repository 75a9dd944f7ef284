"""Known results, and the cases on which solvers go wrong."""

import math

import pytest
from analysis.oracle import At, check_all
from analysis.reading import (
    assert_conditions,
    assert_point,
    assert_state,
    family,
    point,
    same,
)
from analysis.textbook import TEXTBOOK

pytestmark = pytest.mark.usefixtures("local_only")

QUARTIC = "species x = 1\nrate r = 0.5, K = 10\nx' = r*x*(1 - x/K) - x^4/(1 + x^4)"


def summary(analysis):
    return [
        (*(round(x, 6) for x in e.state.values()), e.stability) for e in analysis.numeric.equilibria
    ]


def left(analysis):
    return {(entry.step.name, entry.obstacle.name) for entry in analysis.unfinished}


@pytest.mark.parametrize(
    ("name", "endemic", "threshold"),
    [
        ("seir_with_births", ("S", "E", "I", "R"), "beta*sigma > (gamma + mu)*(sigma + mu)"),
        ("seirs", ("S", "E", "I", "R"), "beta > gamma"),
        ("virus", ("T", "I", "V"), "b*p*s > a*c*d"),
        ("ross_macdonald", ("x", "y"), "m*a**2*b*c > r*mu"),
        ("chemostat", ("S", "x"), "m*S0/(a + S0) > D"),
        ("ricker", ("J", "A"), "b*g > d*(g + m)"),
    ],
)
def test_one_threshold_decides(analyse, name, endemic, threshold):
    analysis = analyse(TEXTBOOK[name])
    free, present = analysis.symbolic.equilibria
    assert (present.present, present.verdict, len(present.feasible_if)) == (endemic, "always", 1)
    assert_conditions(analysis, present, threshold)
    assert_conditions(analysis, free, stable=threshold.replace(">", "<"))
    assert [c.reason for c in free.stable_if] == ["no invasion"]


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("brusselator", "B", "1 + A**2"),
        ("may_leonard", "a", "2 - b"),
        ("lorenz", "r", "s*(s + b + 3)/(s - b - 1)"),
    ],
)
def test_hopf_thresholds(analyse, name, parameter, value):
    analysis = analyse(TEXTBOOK[name])
    (hopf,) = (h for h in analysis.symbolic.equilibria[-1].hopf if h.parameter.name == parameter)
    assert same(analysis, hopf.value, value)


def test_verdicts_use_assumptions(analyse):
    with_it = analyse(TEXTBOOK["allee"])
    without = analyse(TEXTBOOK["allee"].replace("assume A<K", ""))
    assert sorted(f.verdict for f in with_it.symbolic.equilibria) == ["always", "always", "never"]
    assert sorted(f.verdict for f in without.symbolic.equilibria) == [
        "always",
        "conditional",
        "conditional",
    ]


def test_a_solution_that_assumptions_rule_out(analyse):
    analysis = analyse("species x = 1\nrate a = 1, b = 2\nassume a < b\nx' = x*(a - b - x)")
    assert [f.present for f in analysis.symbolic.never_feasible] == [("x",)]
    assert [(f.present, f.verdict) for f in analysis.symbolic.equilibria] == [((), "always")]


def test_a_centre_is_marginal_and_never_called_stable(analyse):
    analysis = analyse(TEXTBOOK["lotka_volterra"])
    centre = family(analysis, "x", "y")
    assert_point(point(analysis.numeric, "x", "y"), [1, 1], [1j], "marginal")
    assert (centre.verdict, centre.stable_if[0].neutral, centre.hopf) == ("never", True, ())


@pytest.mark.parametrize(("r", "stable"), [(0.5, [False, True, False, True]), (0.1, [False, True])])
def test_roots_without_a_closed_form(analyse, r, stable):
    analysis = analyse(QUARTIC, r=r)
    assert [e.stability == "stable" for e in analysis.numeric.equilibria] == stable
    assert analysis.numeric.complete
    assert family(analysis, "x").state is None
    assert check_all(analysis)


def test_a_double_root(analyse):
    assert summary(analyse(TEXTBOOK["constant_harvest"], h=2.5)) == [(5, "marginal")]
    assert summary(analyse(TEXTBOOK["constant_harvest"], h=2.5 + 1e-14)) == []


def test_a_line_and_the_origin(analyse):
    analysis = analyse("species x = 1, y = 1\nx' = x*(1 - x - y)\ny' = y*(1 - x - y)")
    origin, line = analysis.numeric.equilibria
    assert (origin.present, line.dimension, line.stability) == ((), 1, "stable")
    assert sorted(tuple(end.values()) for end in line.ends) == [(0, 1), (1, 0)]
    whole = family(analysis, "x", "y")
    assert (whole.verdict, [edge.present for edge in whole.boundary]) == (
        "always",
        [("x",), ("y",)],
    )


def test_a_surface(analyse):
    analysis = analyse(
        "set S = 1..3\nspecies x[S] = 1\nx[i]' = i*x[i]*(1 - sum(x[j] for j in S)) for i in S"
    )
    assert [(e.dimension, e.stability, e.uniform) for e in analysis.numeric.equilibria] == [
        (0, "unstable", True),
        (2, "stable", True),
    ]
    assert [(f.dimension, len(f.boundary)) for f in analysis.symbolic.equilibria] == [
        (0, 0),
        (2, 6),
    ]


def test_a_closed_curve(analyse):
    analysis = analyse("variable x = 1, y = 0\nx' = x*(1 - x^2 - y^2)\ny' = y*(1 - x^2 - y^2)")
    (circle,) = (e for e in analysis.numeric.equilibria if e.dimension)
    (segment,) = circle.segments
    assert len(analysis.numeric.equilibria) == 2
    assert [math.hypot(*state.values()) for state in segment.path] == pytest.approx(
        [1] * len(segment.path)
    )


def test_the_line_of_an_epidemic_turns_at_herd_immunity(analyse):
    (line,) = analyse(TEXTBOOK["sir"]).numeric.equilibria
    assert line.segments[0].end == pytest.approx({"S": 1 / 3, "I": 0, "R": 2 / 3})


def test_a_conserved_total_is_held_at_its_start(analyse):
    analysis = analyse(TEXTBOOK["sis"])
    assert_point(point(analysis.numeric, "S", "I"), [1000 / 3, 2000 / 3], [-2], "stable")
    assert_state(analysis, family(analysis, "S", "I"), "gamma/beta", "1000 - gamma/beta")
    assert summary(analyse(TEXTBOOK["sis"], S=90)) == [(100, 0, "stable")]


def test_a_total_without_a_start_is_a_parameter(analyse):
    analysis = analyse(TEXTBOOK["sis"].replace("S=990, I=10", "S, I"))
    assert str(family(analysis, "S").state["S"]) == "total"
    assert {e.dimension for e in analysis.numeric.equilibria} == {1}


def test_an_assumed_total_adds_no_eigenvalue(analyse):
    analysis = analyse(
        "species x = 0.5, y = 0.5\nrate c = 3\nassume x + y == 1\nlet mean = -c*x^2 - y^2\n"
        "x' = x*(-c*x - mean)\ny' = y*(-y - mean)"
    )
    assert_point(point(analysis.numeric, "x", "y"), [1 / 4, 3 / 4], [-3 / 4], "stable")


@pytest.mark.parametrize("denominator", ["x + y", "x + y^2"])
def test_ratio_dependence_has_no_jacobian_at_the_origin(analyse, denominator):
    analysis = analyse(TEXTBOOK["ratio_dependent"].replace("x + y", denominator))
    assert point(analysis.numeric).stability == "undefined"
    assert (family(analysis).has_jacobian, family(analysis).stable_if) == (False, None)


def test_a_face_on_which_the_model_has_no_value(analyse):
    assert analyse(TEXTBOOK["leslie_gower"]).numeric.undefined == ((), ("y",))


def test_a_switch_that_is_a_ratio(analyse):
    analysis = analyse("species x = 1, y = 1\nx' = 1 - x\ny' = y*(2*min(x/y, 1) - 1)")
    assert summary(analysis) == [(1, 0, "unstable"), (1, 2, "stable")]
    assert analysis.numeric.complete


def test_a_face_that_is_undefined_only_in_part(analyse):
    analysis = analyse("species x = 1, y = 1\nx' = -x\ny' = (y/x if y > 2 else 1 - y)")
    assert summary(analysis) == [(0, 1, "stable")]


def test_decimals_are_exact(analyse):
    spec = "species x = 1\nrate a = 3\nx' = a*x^{0}/(1 + x^{0}) - {1}*x"
    whole, decimal = analyse(spec.format(2, "1/2")), analyse(spec.format("2.0", "0.5"))
    assert (whole.numeric, whole.symbolic) == (decimal.numeric, decimal.symbolic)


@pytest.mark.parametrize(
    ("derivative", "roots"),
    [
        ("(4/3)*x^(2/3) - x/2", [0, (8 / 3) ** 3]),
        ("x^0.137 - x^1.31/2", [0, 2 ** (1 / 1.173)]),
        ("x*log(10/x)", [0, 10]),
        ("exp(-x) - x", [0.5671432904097838]),
        ("x*exp(-x) - 1/4", [0.3574029561813889, 2.1532923641103496]),
        ("2*min(x, 5) - x", [0, 10]),
    ],
)
def test_powers_exponentials_and_kinks(analyse, derivative, roots):
    numeric = analyse(f"species x = 1\nx' = {derivative}").numeric
    assert [e.state["x"] for e in numeric.equilibria] == pytest.approx(roots, rel=1e-13)
    assert numeric.complete


def test_endless_roots_are_not_called_complete(analyse):
    analysis = analyse("variable x = 1\nx' = sin(x)")
    turns = [e.state["x"] / math.pi for e in analysis.numeric.equilibria]
    assert turns == pytest.approx(list(map(round, turns)))
    assert len(turns) > 3
    assert not analysis.numeric.complete


def test_a_jump_that_may_hold_the_state_is_named(analyse):
    assert ("SLIDING", "NO_METHOD") in left(analyse(TEXTBOOK["threshold_harvest"]))
    assert ("SLIDING", "NO_METHOD") not in left(
        analyse("species x = 1\nx' = 2 - (x if x < 1 else x^2)")
    )


def test_forcing(analyse):
    analysis = analyse("species x = 1\nx' = x*(1 + sin(t)/2 - x)")
    assert analysis.depends_on_time
    assert (analysis.numeric.equilibria, analysis.numeric.complete) == ((), False)
    assert (analysis.symbolic.equilibria, analysis.symbolic.complete) == ((), False)


def test_missing_values(analyse):
    analysis = analyse(TEXTBOOK["competition_without_values"], r1=1, r2=1)
    assert analysis.missing == ("a12", "a21", "K1", "K2")
    assert not analysis.numeric.complete
    assert [str(c.relation) for c in family(analysis, "x", "y").stable_if] == ["a12*a21 < 1"]


def test_values_at_which_the_model_is_not_defined(analyse):
    analysis = analyse("species x = 1\nrate K = 0\nx' = x*(1 - x/K)")
    assert (analysis.numeric.complete, left(analysis)) == (False, {("NUMERIC", "UNDEFINED")})


def test_names_of_the_model_are_not_given_to_abbreviations(analyse):
    analysis = analyse(TEXTBOOK["virus"].replace("b=", "A1=").replace("b*", "A1*"))
    assert analysis.symbolic.abbreviations
    assert not {name.name for name in analysis.symbolic.abbreviations} & set(analysis.parameters)


def test_any_number_of_stages(analyse):
    analysis = analyse(
        """
        set Age = 1..12
        species n[Age] = 1
        rate g = 1, m = 0.1, b = 1
        n[i] -> n[i + 1] @ g*n[i] for i in Age if i < 12
        n[i] -> 0 @ m*n[i] for i in Age
        0 -> n[1] @ b*n[12]/(1 + n[12])
        """
    )
    extinct, persistent = analysis.symbolic.equilibria
    assert_conditions(analysis, extinct, stable="b/m*(g/(g + m))**11 < 1")
    assert (persistent.verdict, analysis.symbolic.complete) == ("always", True)
    assert At(analysis.parameters)[persistent.state["n[12]"]] == pytest.approx(10 / 1.1**11 - 1)
