"""Hopf points, zip points and numbers of equilibria, against independent computation."""

import json
from dataclasses import replace

import numpy as np
import pytest
import sympy
from analysis.oracle import At
from analysis.reading import family
from scipy.integrate import solve_ivp

from popc.compiler.analysis.in_general.criticality import lyapunov_sign

FEAR = """
species u = 2, v = 0.01
rate r0 = 0.12, d = 0.01, a = 0.01, p = 0.5, q = 0.6, c = 0.4, m = 0.05, k = 60
u' = r0*u/(1 + k*v) - d*u - a*u^2 - p*u*v/(1 + q*u)
v' = c*p*u*v/(1 + q*u) - m*v
"""
GROUP_DEFENCE = """
species x = 0.6, y = 0.9
rate r = 1, K = 2.05, a = 1, mu = 1, D = 0.4
x' = r*x*(1 - x/K) - x*y/(a + x^2)
y' = y*(mu*x/(a + x^2) - D)
"""
BAZYKIN = """
species x = 1, y = 1
rate alpha = 0.4, eps = 0.01, gamma = 1, delta = 0.16
x' = x - x*y/(1 + alpha*x) - eps*x^2
y' = -gamma*y + x*y/(1 + alpha*x) - delta*y^2
"""
BUDWORM = "species u = 1\nrate r = 0.5, q = 10\nu' = r*u*(1 - u/q) - u^2/(1 + u^2)"
VACCINATION = """
species S = 0.9, I = 0.1, V = 0
rate Lambda = 0.02, mu = 0.02, beta = 9, gamma = 2, phi = 0.5, theta = 0.03, sigma = 0.1
S' = Lambda + gamma*I + theta*V - (mu + phi + beta*I)*S
I' = I*(beta*S + beta*sigma*V - gamma - mu)
V' = phi*S - (mu + theta + beta*sigma*I)*V
"""
IVLEV = """
species x = 1, y = 0.5
rate r = 1, K = 4, m = 2, a = 1, c = 1, d = 1
x' = r*x*(1 - x/K) - ivlev(x, m, a)*y
y' = c*ivlev(x, m, a)*y - d*y
"""
BRUSSELATOR = (
    "species x = 1, y = 1\nrate a = 1, b = 1\nx' = a - (b + 1)*x + x^2*y\ny' = b*x - x^2*y"
)


def eigenvalues_at(analysis, values):
    at = At(values)
    return np.linalg.eigvals([[at[e] for e in row] for row in analysis.equations.jacobian.tolist()])


@pytest.mark.parametrize("seed", range(6))
def test_the_lyapunov_coefficient_says_whether_a_run_spirals_in(seed):
    random, (x, y) = np.random.default_rng(seed), sympy.symbols("x y")
    terms = [x**i * y ** (n - i) for n in (2, 3) for i in range(n + 1)]
    rates = [f + random.integers(-3, 4, len(terms)) @ terms for f in (x + 2 * y, -3 * x - y)]
    predicted = lyapunov_sign(rates, (x, y), dict.fromkeys((x, y), sympy.S.Zero))

    def crossing(_, state):
        return state[1]

    crossing.direction, rhs = -1, sympy.lambdify((x, y), rates)
    run = solve_ivp(
        lambda _, s: rhs(*s), (0, 7), (1e-3, -1e-9), events=crossing, rtol=1e-11, atol=1e-16
    )
    first, second = run.y_events[0][-2:, 0]
    assert np.sign(second - first) == np.sign(float(predicted))


def test_a_direction_is_proved_for_all_values(analysis_of):
    analysis = analysis_of("rosenzweig_macarthur")
    assert {h.criticality for h in family(analysis, "x", "y").hopf} == {"supercritical"}
    report = json.loads(analysis.report("json"))
    assert report["symbolic"]["equilibria"][-1]["hopf"][0]["criticality"] == "supercritical"
    (point,) = (p for p in report["numeric"]["hopf"] if p["parameter"] == "K")
    assert (point["value"], point["omega"]) == pytest.approx((3, 3**-0.5))
    assert (point["criticality"], point["stable_below"]) == ("supercritical", True)


@pytest.mark.parametrize("spec", [IVLEV, BRUSSELATOR], ids=["Ivlev", "Brusselator"])
def test_classical_oscillators_are_supercritical(analyse, spec):
    assert family(analyse(spec), "x", "y").hopf[0].criticality == "supercritical"


def test_reversing_time_makes_it_subcritical(analyse):
    spec = "variable x = 1, y = 1\nrate a = 1, b = 1\nx' = (b + 1)*x - a - x^2*y\ny' = x^2*y - b*x"
    analysis = analyse(spec)
    assert family(analysis, "x", "y").hopf[0].criticality == "subcritical"
    assert {point.criticality for point in analysis.hopf_points} == {"subcritical"}


def test_no_direction_is_claimed_where_it_depends_on_the_values(analyse):
    analysis = analyse(GROUP_DEFENCE)
    assert {p.criticality for p in analysis.hopf_points} == {"supercritical", "subcritical"}
    assert {h.criticality for f in analysis.symbolic.equilibria for h in f.hopf} == {None}


def test_a_threshold_with_no_formula_is_an_equation_and_a_number(analyse):
    analysis = analyse(FEAR)
    (fear,) = (point for point in analysis.hopf_points if point.parameter == "k")
    assert fear.value == pytest.approx(58.23524096)
    assert (fear.criticality, fear.stable_below) == ("subcritical", False)
    for point in analysis.hopf_points:
        values = {**analysis.parameters, point.parameter: point.value, **point.state}
        assert [At(values)[f] for f in analysis.equations.rhs] == pytest.approx([0, 0], abs=1e-12)
        found = max(eigenvalues_at(analysis, values), key=np.imag)
        assert found == pytest.approx(1j * point.frequency, abs=1e-9)
    assert "p*q*v = a*(1 + q*u)^2" in str(analysis)


def test_a_cycle_is_not_called_stable_beside_an_unstable_direction(analyse):
    spec = BRUSSELATOR + "\nspecies z = 1\nrate g = 1\nz' = g*z*(1 - z)"
    text = " ".join(str(analyse(spec)).split())
    assert "Oscillations in {x, y, z} grow above" in text
    assert text.count("stable within the community") == 1
    assert text.count("a small stable cycle grows") == 1


def test_only_a_finished_search_is_said_to_have_found_nothing(analyse):
    analysis = replace(analyse(FEAR), hopf_points=())
    assert "No Hopf point was found" in str(analysis)
    assert "No Hopf point was found" not in str(replace(analysis, hopf_searched=()))


def test_a_centre_is_no_hopf_point(analyse):
    spec = "species x = 1, y = 1\nrate a = 1, b = 2\nx' = x*(a - y)\ny' = y*(x - b)"
    assert analyse(spec).hopf_points == ()


def test_the_zip_point_has_imaginary_eigenvalues(analysis_of):
    analysis = analysis_of("zip_ivlev")
    (point,) = family(analysis, "S", "x1", "x2").zip_points
    for capacity in 4.2, 5, 5.7:
        values = {**analysis.parameters, "K": capacity}
        values |= {name: At(values)[x] for name, x in point.state.items()}
        assert [At(values)[f] for f in analysis.equations.rhs] == pytest.approx([0] * 3, abs=1e-12)
        assert eigenvalues_at(analysis, values).real == pytest.approx([0] * 3, abs=1e-12)


def positive_solutions(equations, values):
    """By a Gröbner basis, in which the last unknown keeps all states and denominators from zero."""
    states, spare = equations.states, sympy.Dummy()
    tops, bottoms = zip(
        *(sympy.together(f.xreplace(values)).as_numer_denom() for f in equations.rhs), strict=True
    )
    system = [*tops, spare * sympy.Mul(*states, *bottoms) - 1]
    *rest, last = sympy.groebner(system, spare, *states, order="lex").exprs
    lines = [x - line / line.diff(x) for line, x in zip(rest[1:], states, strict=False)]
    roots = (root for root in sympy.Poly(last).nroots(n=40, maxsteps=500) if root.is_positive)
    points = [[*(line.expand().subs(states[-1], root) for line in lines), root] for root in roots]
    return [point for point in points if min(point) > 0]


@pytest.mark.parametrize(
    ("spec", "numbers"),
    [
        (BUDWORM, {1, 3}),
        (GROUP_DEFENCE, {0, 1, 2}),
        (BAZYKIN, {0, 1, 3}),
        (FEAR, {0, 1}),
        pytest.param(VACCINATION, {0, 1, 2}, marks=pytest.mark.slow),
    ],
    ids=["budworm", "group defence", "Bazykin", "fear", "vaccination"],
)
def test_the_number_of_equilibria_is_that_of_the_exact_solutions(analyse, spec, numbers):
    analysis, random, seen = analyse(spec), np.random.default_rng(0), set()
    (count,) = analysis.symbolic.counts
    roots = [f for f in analysis.symbolic.equilibria if f.feasible_among]
    for spread in np.repeat([0.01, 0.3, 1], 7):
        values = {
            p: sympy.Rational(f"{float(value) * np.exp(spread * random.normal()):.4g}")
            for p, value in analysis.equations.values.items()
        }
        at = At({p.name: value for p, value in values.items()})
        cases = (case.count for case in count.cases if all(at[c] for c in case.conditions))
        number = next(cases) if all(at[c] for c in count.requires) else 0
        assert number == len(positive_solutions(analysis.equations, values)), values
        for root in roots:
            assert (number in root.feasible_among) == all(at[c.relation] for c in root.feasible_if)
        seen.add(number)
    assert seen == numbers and count.at_most == max(numbers) and count.unseen == ()


def test_a_root_is_no_equilibrium_if_another_species_is_negative(analyse):
    analysis = analyse(
        "species x = 1, y = 1\nrate a = 3, b = 1, c = 2, d = 0.5\n"
        "x' = x*(a + b*y - x^2 - y^2)\ny' = y*(c + d*x - x^2 - y^2)"
    )
    assert positive_solutions(analysis.equations, analysis.equations.values) == []
    assert "one equilibrium for each root" not in str(analysis)
    assert not any(count.interval or count.cases for count in analysis.symbolic.counts)


def test_folds_are_announced_only_where_they_were_seen(analyse):
    analysis = analyse(BUDWORM)
    assert "Folds." in str(analysis)
    (count,) = analysis.symbolic.counts
    symbolic = replace(analysis.symbolic, counts=(replace(count, unseen=(3,)),))
    text = str(replace(analysis, symbolic=symbolic))
    assert "Folds." not in text and "three equilibria (not seen at any sampled values)" in text


def test_the_fold_of_the_budworm_lies_on_its_known_curve(analyse):
    (count,) = analyse(BUDWORM).symbolic.counts
    for u in 1.2, 2.0, 5.0:
        at = At({"r": 2 * u**3 / (1 + u**2) ** 2, "q": 2 * u**3 / (u**2 - 1)})
        assert at[count.fold] == pytest.approx(0, abs=1e-9)
