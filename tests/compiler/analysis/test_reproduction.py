"""Reproduction numbers against published formulas, differences, and counts of equilibria."""

import json

import pytest
import sympy
from analysis.literature import MODELS
from analysis.reading import same

import popc
from popc.analysis import equilibria

TUBERCULOSIS = """
species S = 13000, E = 10000, I = 500, T = 2000
rate A = 417, mu = 0.016, k = 0.005, r = 2, b = 8, p = 0.8
let N = S + E + I + T
S' = A - b*S*I/N - mu*S
E' = b*(S + T)*I/N - p*b*E*I/N - (mu + k)*E
I' = p*b*E*I/N + k*E - (mu + r)*I
T' = r*I - b*T*I/N - mu*T
"""
UNCONSERVED = """
rate S0 = 10, beta = 0.3, gamma = 1
species S = S0, I = 1
S' = -beta*S*I
I' = beta*S*I - gamma*I
"""
RESERVOIR = """
species S = 1, I = 1, W = 1
rate beta = 1, xi = 1, gamma = 1, g = 0, d = 0.25
S' = 1 - S - beta*S*W
I' = beta*S*W - gamma*I
W' = xi*I + g*W - d*W
"""
STAGES = """
species J = 1, A = 1
rate b = 3, m = 1, d = 0.5, c = 0.1
J' = b*A - (m + d)*J
A' = m*J - d*A - c*A^2
"""
TWO_GROUPS = """
species x = 0.1, y = 0.1
rate a = 0.7, b = 0.3, c = 0.1, d = 0.4, g = 1, h = 0.6
x' = (1 - x)*(a*x + b*y) - g*x
y' = (1 - y)*(c*x + d*y) - h*y
"""


@pytest.mark.parametrize(
    ("text", "species", "formula"),
    [
        (MODELS["a virus"][0], ("y", "v"), "beta*s*k/(a*d*u)"),
        (MODELS["malaria"][0], ("x", "y"), "sqrt(a*b/(r*mu))"),
        (MODELS["an outbreak"][0], ("I",), "beta/gamma"),
        (UNCONSERVED, ("I",), "beta*S0/gamma"),
        (STAGES, ("J", "A"), "b*m/(d*(m + d))"),
        (TWO_GROUPS, ("x", "y"), "(a/g + d/h + sqrt((a/g - d/h)**2 + 4*b*c/(g*h)))/2"),
        pytest.param(TUBERCULOSIS, ("E", "I"), "b*k/((mu + k)*(mu + r))", marks=pytest.mark.slow),
    ],
    ids=["virus", "vector", "closed", "open", "stages", "groups", "reinfection"],
)
def test_the_formula_the_value_and_the_elasticities(text, species, formula, analyse):
    analysis = analyse(text)
    (general,), (here,) = (
        analysis.symbolic.reproduction_numbers,
        analysis.numeric.reproduction_numbers,
    )
    assert general.species == here.species == species and here.name == "R0"
    assert same(analysis, general.formula, formula)
    values = analysis.equations.values
    assert here.value == pytest.approx(float(general.formula.xreplace(values)), rel=1e-12)
    for p in values:
        elasticity = float((p * sympy.log(general.formula).diff(p)).xreplace(values))
        assert here.elasticities.get(p.name, 0) == pytest.approx(elasticity, abs=1e-9)


@pytest.mark.parametrize(("sigma", "direction"), [(0.15, "backward"), (0.8, "forward")])
def test_backward_means_two_endemic_states_just_below_the_threshold(
    sigma, direction, analysis_of, analyse
):
    model = analysis_of("leaky_vaccine").model
    analysis = analyse(model, sigma=sigma)
    (here,), (general,) = (
        analysis.numeric.reproduction_numbers,
        analysis.symbolic.reproduction_numbers,
    )
    assert (here.bifurcation, here.parameter) == (direction, "beta")
    (condition,) = general.backward_if
    assert bool(condition.xreplace(analysis.equations.values)) == (direction == "backward")
    below = model.with_values(sigma=sigma, beta=0.999 * model.parameters["beta"] / here.value)
    endemic = [e for e in equilibria(below, timeout=60).equilibria if "I" in e.present]
    assert len(endemic) == 2 * (direction == "backward")


def test_a_formula_comes_with_its_domain_and_agrees_with_the_value(analyse):
    analysis = analyse(RESERVOIR)
    (general,), (here,) = (
        analysis.symbolic.reproduction_numbers,
        analysis.numeric.reproduction_numbers,
    )
    assert same(analysis, general.formula, "beta*xi/(gamma*(d - g))")
    assert (here.value, list(map(str, general.requires))) == (pytest.approx(4), ["g < d"])


def test_an_assumption_that_excludes_the_threshold_proves_no_direction(analyse, local_only):
    text = """species S = 9, I = 1
        rate L = 1, mu = 0.1, beta = 0.05, g = 0.1, k = 0.001
        assume beta*L > mu*g
        S' = L - mu*S - beta*S*I*(1 + k*I)
        I' = beta*S*I*(1 + k*I) - g*I"""
    analysis = analyse(text)
    (general,) = analysis.symbolic.reproduction_numbers
    (condition,) = general.backward_if
    assert general.bifurcation is None
    assert same(analysis, condition.gts - condition.lts, "k*L - g")


def test_a_second_eigenvalue_makes_no_bifurcation_backward(analyse):
    text = """species I1 = 0.1, I2 = 0.1
        rate b1 = 2, b2 = 0.5, g = 1, m = 0.2
        I1' = b1*I1*(1 - I1) - g*I1 + m*(I2 - I1)
        I2' = b2*I2*(1 - I2) - g*I2 + m*(I1 - I2)"""
    (general,) = analyse(text).symbolic.reproduction_numbers
    assert (general.bifurcation, general.backward_if) == ("forward", None)


def test_the_user_may_name_the_group(analysis_of, numpy_backend):
    model = analysis_of("seir").model
    report = json.loads(popc.analyze(model, infected="E, I, R", timeout=120).report("json"))
    (here,), (general,) = (report[part]["reproduction_numbers"] for part in ("numeric", "symbolic"))
    assert (here["species"], here["resident"]) == (["E", "I", "R"], ["S"])
    assert here["value"] == pytest.approx(3) and here["bifurcation"] == "forward"
    assert general["backward_if"] is None and general["new_infections"][0] == ["0", "beta*S", "0"]
    for wrong in "X", "", [1], ["S", "beta"]:
        with pytest.raises(popc.PopcError, match="species"):
            popc.analyze(model, infected=wrong)


def test_only_an_infection_is_spoken_of_as_one(analysis_of):
    assert "The infection persists." in str(analysis_of("seir"))
    assert "infect" not in str(analysis_of("rosenzweig_macarthur")) + str(analysis_of("chemostat"))
