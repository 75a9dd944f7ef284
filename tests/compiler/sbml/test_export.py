"""Exported models are valid, run alike in libroadrunner, and import again."""

import re

import numpy as np
import pytest
from sbml_models import libsbml, roadrunner_run

import popc
from popc.loading import CATALOGUE

pytestmark = [
    pytest.mark.usefixtures("numpy_backend"),
    pytest.mark.filterwarnings("ignore:.*(choose|leaves `assume)"),
]

ODDITIES = """
model oddities "Quotes \\" and </model> & such"
set Patch = {north, south}
set Lag = -1..0
species γ = K/2 "<b>prey</b>", n[Patch] = [1, 2], n_north = 3, habitat = 1, still = 2
variable v = -1, u[Lag] = 0.5
rate K = 3, third = 1/3, tiny = 1e-30, gamma = 2*K, yield = 0.4
param c = -0.25
let total = sum(n[i] for i in Patch) "all of them"
let wave(x) = mod(x, 0.7) + sign(x - 1) + log2(1 + x) + expm1(-x) + log1p(x) + pi
assume K > 1, total >= 0
grow: γ -> (1 + yield)*γ + v @ γ*(1 - γ/K)^2
n[i] -> n[j] @ third*n[i] for i in Patch, j in Patch if i != j
n[north]' -= c*n[north]/total
n_north' = (gamma if 1 < t and t < 2 else tiny) - n_north
habitat' = -habitat*max(v, 0.1, min(u[0], 1))
still' = 0
u[k]' = wave(t) + k*u[k] for k in Lag
"""


def errors(xml):
    made = libsbml.readSBMLFromString(xml)
    made.checkConsistency()
    found = map(made.getError, range(made.getNumErrors()))
    assert (made.getLevel(), made.getVersion()) == (3, 2)
    return [error.getMessage() for error in found if error.isError() or error.isFatal()]


def check_round_trip(model, ids, imported):
    xml = popc.to_sbml(model)
    assert errors(xml) == []
    run = model.simulate(5, points=11, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(roadrunner_run(xml, ids, 5, 11), run.y, rtol=1e-6, atol=1e-9)
    spec = imported(xml)
    again = popc.loads(spec).simulate(5, points=11, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose([again[x] for x in ids], run.y, rtol=1e-7, atol=1e-10)
    return spec


@pytest.mark.parametrize("name", sorted(path.stem for path in CATALOGUE.glob("*.pop")))
def test_the_catalogue(name, imported):
    model = popc.load(name)
    check_round_trip(model, [re.sub(r"\W", "_", x.rstrip("]")) for x in model.species], imported)


def test_names_sets_equations_and_functions(imported):
    ids = ["gamma_2", "n_north_2", "n_south", "n_north", "habitat", "still", "v", "u_m1", "u_0"]
    spec = check_round_trip(popc.loads(ODDITIES).with_values(K=4), ids, imported)
    again = popc.loads(spec)
    assert again.title == 'Quotes " and </model> & such'
    assert again.describe("gamma_2") == "<b>prey</b> (γ)"
    assert again.parameters["third"] == 1 / 3
    assert again.with_values(K=5).parameters["gamma"] == 10


def test_flows_are_reactions():
    made = libsbml.readSBMLFromString(popc.to_sbml(popc.load("hierarchical")))
    model = made.getModel()
    assert (model.getNumSpecies(), model.getNumReactions()) == (3, 9)
    reaction = model.getReaction("displacement_1_3")
    assert reaction.getReactant(0).getSpecies() == "p_3"
    assert reaction.getProduct(0).getSpecies() == "p_1"


def test_species_come_back_as_species(imported):
    spec = imported(popc.to_sbml(popc.load("zip_ivlev")))
    assert re.findall(r"^species (\w+)", spec, re.MULTILINE) == ["S", "x1", "x2"]


def test_the_meaning_of_choose_is_pointed_out():
    with pytest.warns(popc.PopcWarning, match="choose"):
        popc.to_sbml(popc.loads("species X = 9\n2*X -> X @ choose(X, 2)"))


def test_a_model_too_large_to_write_out_is_refused():
    model = popc.loads("set S = 1..3000\nspecies x[S] = 1\nx[i] -> x[j] @ x[i] for i in S, j in S")
    with pytest.raises(popc.InputError, match="too large"):
        popc.to_sbml(model)


def test_the_command_exports_the_values_that_are_set(cli):
    result = cli("export", "logistic", "--set", "K=42")
    made = libsbml.readSBMLFromString(result.stdout)
    assert made.getModel().getParameter("K").getValue() == 42
