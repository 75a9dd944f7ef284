"""Imported models, against libroadrunner and against closed forms."""

import math
import re

import numpy as np
import pytest
from sbml_models import document, is_concentration, libsbml, roadrunner_run, sbml

import popc

pytestmark = pytest.mark.filterwarnings("error::popc.PopcWarning")

MODELS = {
    "transport between compartments": """
        compartment inner = 0.5
        compartment outer = 4
        species A in inner = 3
        species B in outer = 1 amount
        species C in outer = 2 counted
        parameter k = 0.7
        reaction J: A <-> 2 B; k*A*inner - 0.2*B^2*outer
        reaction K: B -> C; k*B*C/(1 + C); k=0.1""",
    "a growing compartment": """
        compartment cell = 1
        species A in cell = 2
        species B in cell = 3 boundary
        species C in cell = 0.5 boundary
        rate cell = 0.3*cell
        rate C = -0.1*A
        reaction J: A + B -> ; A*B*cell/5""",
    "conversion factors": """
        compartment cell = 2
        parameter all = 3
        parameter own = 0.5
        factor all
        species A in cell = 2 factor=own
        species B in cell = 0
        reaction J: A -> 1.5 B; A""",
    "stoichiometry that moves, or is negative": """
        compartment cell = 1
        species A in cell = 2
        species B in cell = 0
        species C in cell = 1
        reaction J: m=2 A + -1 C -> n=1 B; 0.3*A*n
        initial m = 1/2
        rate n = -n/4""",
    "rules that use rates": """
        compartment cell = 2
        species A in cell = 2
        species B in cell = 0 boundary
        parameter p = 0
        reaction J: A -> ; A^2
        assign B = J + rateOf(A)
        rate p = B
        initial p = 2*J""",
    "functions, time and pieces": """
        compartment cell = 1
        species A in cell = 1
        parameter p
        function hill = lambda(x, n, x^n/(1 + x^n))
        function twice = lambda(x, 2*hill(x, 2))
        function late = lambda(x, x > 1)
        assign p = piecewise(3, late(time) && time < 1.25, twice(A))
        reaction J: -> A; p
        reaction K: A -> ; A""",
    "values that turn negative": """
        compartment cell = 1
        species A in cell = 1
        species B in cell = 0
        parameter k = -0.5
        reaction J: A -> ; 2
        reaction K: -> B; A*exp(k)""",
    "a catalyst and an idle reaction": """
        compartment cell = 2
        species A in cell = 1
        species E in cell = 3
        reaction J: A + E -> E; A*E
        reaction K: A -> A; c*A; c=4""",
}


@pytest.mark.parametrize("amounts", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_the_run_is_that_of_libroadrunner(name, amounts, imported):
    xml = sbml(MODELS[name])
    spec = imported(xml, amounts=amounts)
    run = popc.loads(spec).simulate(2, points=9)
    species = re.findall(r"species (\w+)", MODELS[name])
    others = re.findall(r"(?:parameter|compartment) (\w+)", MODELS[name])
    selected = [f"[{x}]" if is_concentration(spec, x) else x for x in species]
    expected = roadrunner_run(xml, selected + others, 2, 9)
    np.testing.assert_allclose([run[x] for x in species + others], expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(("level", "version"), [(1, 2), (2, 1), (2, 4), (3, 1)])
def test_every_level_gives_the_same_run(level, version, imported):
    made = document("""
        compartment cell = 2
        species A in cell = 3 amount
        species B in cell = 0 amount
        reaction J: 2 A -> B; k*A^2; k=0.4""")
    assert made.setLevelAndVersion(level, version, False)
    run = popc.loads(imported(libsbml.writeSBMLToString(made))).simulate(2, points=5)
    np.testing.assert_allclose(run["A"], 3 / (1 + 0.6 * run.t), rtol=1e-6)


def test_level_2_stoichiometry_may_be_a_formula(imported):
    made = document("""
        compartment cell = 1
        species A in cell = 0
        reaction J: -> n=1 A; 1
        assign n = 2*time""")
    assert made.setLevelAndVersion(2, 4, False)
    xml = libsbml.writeSBMLToString(made)
    assert "stoichiometryMath" in xml
    assert popc.loads(imported(xml)).simulate(3)["A"][-1] == pytest.approx(9)


def test_a_rate_rule_speaks_of_concentration_while_the_size_moves(imported):
    spec = imported(sbml("""
        compartment cell
        species A in cell = 2 boundary
        species B in cell = 2 amount boundary
        assign cell = 1 + time
        rate A = 1"""))  # fmt: skip
    run = popc.loads(spec).simulate(3)
    assert is_concentration(spec, "A") and run["A"][-1] == pytest.approx(5)
    assert not is_concentration(spec, "B") and run["B"][-1] == 2


X = 0.3
FORMULAS = {
    "sec(x) + 2*csc(x) + 3*cot(x)": 1 / math.cos(X) + 2 / math.sin(X) + 3 / math.tan(X),
    "sech(x) + 2*csch(x) + 3*coth(x)": 1 / math.cosh(X) + 2 / math.sinh(X) + 3 / math.tanh(X),
    "arcsec(1/x) + 2*arccsc(1/x)": math.acos(X) + 2 * math.asin(X),
    "arccot(-x) + 2*arccoth(1/x)": math.atan(-1 / X) + 2 * math.atanh(X),
    "arcsech(x) + 2*arccsch(x)": math.acosh(1 / X) + 2 * math.asinh(1 / X),
    "log(3, x) + log10(x) + ln(x)": math.log(X, 3) + math.log10(X) + math.log(X),
    "root(3, x) + sqrt(x)": X ** (1 / 3) + X**0.5,
    "ceil(-x) + floor(-x) + abs(-x)": X - 1,
    "factorial(ceil(10*x + 0.5))": 24,
    "quotient(-7, 2 + x) + rem(-7, 2 + x)": -3.1,
    "max(x, 1, 2) + min(x, 1, 2) + max(x)": 2 + 2 * X,
    "plus() + times() + times(x)": 1 + X,
    "and() + 2*or() + 4*xor(x > 0, x > 0.1, x > 0.2)": 5,
    "implies(x > 1, x > 2) + 2*lt(0, x, 1) + 4*eq(x, x, 1)": 3,
    "piecewise(1, x, 2) + (x > 0)*true": 2,
    "piecewise(1, x > 1, 2, x > 0)": 2,
    "pi*exponentiale + avogadro/1e23": math.pi * math.e + 6.02214179,
    "piecewise(1, x < INF, 2)": 1,
    "-INF": -math.inf,
    "piecewise(1, x > 1)": math.nan,
    "x/0": math.inf,
}


def test_mathematics(imported):
    lines = [f"parameter p{k}\nassign p{k} = {text}" for k, text in enumerate(FORMULAS)]
    run = popc.loads(imported(sbml("\n".join([f"parameter x = {X}", *lines])))).simulate(1)
    got = {text: run[f"p{k}"][0] for k, text in enumerate(FORMULAS)}
    assert got == pytest.approx(FORMULAS, rel=1e-12, nan_ok=True)


@pytest.mark.parametrize(
    ("start", "reactions", "kind"),
    [
        (1, ["A -> ; A"], "species"),
        (-1, ["A -> ; A"], "variable"),
        (1, ["A -> ; 0.1"], "variable"),
        (1, ["A -> ; 0.1", "-> A; 0.2"], "species"),
        (1, ["-> A; sin(time)"], "variable"),
        (1, ["-> A; 1 + sin(time)/2"], "species"),
        (1, ["A -> ; 1 - exp(-A)"], "species"),
        (1, ["A -> ; piecewise(1, A > 0, 0)"], "species"),
        (1, ["A -> ; piecewise(1, A >= 0, 0)"], "variable"),
        (1, ["A -> B; A*B/(A + B)"], "species"),
        (1, ["A -> ; A/(A + Z)"], "variable"),
        (1, ["A -> ; A*(1 + 1/A)"], "variable"),
        (1, ["-> A; B"], "species"),
        (1, ["-> A; B", "B -> ; 1"], "variable"),
    ],
)
def test_a_species_is_one_that_cannot_turn_negative(start, reactions, kind, imported):
    lines = ["compartment c = 1", f"species A in c = {start}", "species B in c = 1"]
    lines += ["species Z in c = 0", *(f"reaction J{k}: {r}" for k, r in enumerate(reactions))]
    assert re.search(r"(\w+) A =", imported(sbml("\n".join(lines))))[1] == kind


def test_the_spec_reads_as_a_person_would_write_it(imported):
    made = document("""
        compartment lake = 10
        species prey in lake = 12.5
        species pike in lake = 2
        parameter r = 0.8
        parameter c = -0.5
        function Function_for_birth = lambda(r, x, r*x)
        function holling = lambda(x, a, x/(a + x))
        reaction birth: prey -> 2 prey; lake*Function_for_birth(r, prey)
        reaction hunt: prey -> 0.25 pike; lake*holling(prey, a)*pike*exp(c); a=3
        constraint prey < 100""")
    model = made.getModel()
    model.setName("A lake")
    model.setNotes('<p xmlns="http://www.w3.org/1999/xhtml">After <b>Holling</b>.</p>')
    model.getSpecies("prey").setName('small "fish"')
    model.getReaction("hunt").setName("pike eat")
    assert [" ".join(line.split()) for line in imported(made.toSBML()).splitlines() if line] == [
        'model example "A lake"',
        "# Imported from SBML. To count individuals with `popc gillespie`, import with --amounts.",
        "# Compartments",
        'let lake = 10 "not used by the equations"',
        "# Species, as concentrations",
        r'species prey = 12.5 "small \"fish\""',
        "species pike = 2",
        "# Parameters",
        "rate r = 0.8",
        "param c = -0.5",
        "rate a = 3",
        "# Functions",
        "let holling(x, a) = x/(a + x)",
        "# Reactions, in concentration per time: kinetic laws over lake",
        "birth: prey -> 2*prey @ r*prey",
        "hunt: prey -> 0.25*pike @ holling(prey, a)*pike*exp(c) # pike eat",
        "# Constraints",
        "assume prey < 100",
        "# Notes in the SBML file",
        "#",
        "# After Holling.",
    ]


def test_names_that_the_language_reserves(imported):
    xml = sbml("""
        compartment in = 1
        species t in in = 2
        parameter rate = 0.5
        parameter t_ = 3
        parameter PIE = 4
        function EXP1 = lambda(if, 3*if)
        reaction for: t -> ; EXP1(rate)*t*PIE/pi/t_; species=1""")
    model = popc.loads(imported(xml.replace("PIE", "pi").replace("EXP1", "exp")))
    assert model.simulate(1).y[0, -1] == pytest.approx(2 * math.exp(-2 / math.pi))


def test_starts_follow_their_initial_assignments(imported):
    model = popc.loads(imported(sbml("""
        compartment c = 1
        species N in c = 1
        parameter K = 10
        initial N = K/2
        reaction J: N -> ; N/K""")))  # fmt: skip
    assert model.with_values(K=4).initial.tolist() == [2]


def test_a_start_may_have_pieces_that_do_not_cover_every_case(imported):
    spec = imported(
        sbml("parameter k = 2\nparameter x\ninitial x = piecewise(3, k > 1)\nrate x = k")
    )
    assert popc.loads(spec).simulate(1)["x"][-1] == pytest.approx(5)


def test_a_table_of_many_pieces(imported):
    pieces = ", ".join(f"{k}, time < {k}" for k in range(1, 200))
    spec = imported(sbml(f"parameter p\nassign p = piecewise({pieces}, -1)"))
    run = popc.loads(spec).simulate(200, times=np.arange(200) + 0.5)
    assert run["p"].tolist() == [*range(1, 200), -1]


def test_a_long_law_is_broken_into_lines(imported):
    names = [f"a_rather_long_name_{k}" for k in range(12)]
    law = f"A*({' + '.join(names)})/(1 + max({', '.join(names)}))"
    lines = ["compartment c = 1", "species A in c = 1", *(f"parameter {x} = 0.25" for x in names)]
    spec = imported(sbml("\n".join([*lines, f"reaction J: A -> ; {law}"])))
    assert max(map(len, spec.splitlines())) <= 100
    assert popc.loads(spec).rhs(0, [1.0]) == pytest.approx([-3 / 1.25])


def test_a_reversible_reaction_is_two_flows_for_the_jump_process(imported):
    xml = sbml("""
        compartment c = 10
        species A in c = 3
        species B in c = 0
        reaction J: A <-> B; c*(2*A - B)""")
    runs = popc.loads(imported(xml, amounts=True)).gillespie(5, runs=1000, points=2, seed=1)
    assert runs["B"][:, -1].mean() == pytest.approx(30 * 2 / 3, abs=0.3)
    assert runs["B"][:, -1].var() == pytest.approx(30 * 2 / 9, rel=0.15)


def test_a_missing_value_is_named_and_can_be_set(imported):
    with pytest.warns(popc.PopcWarning, match="no value for `k`"):
        spec = imported(sbml("parameter k\nparameter x = 1\nrate x = k"))
    assert popc.loads(spec).with_values(k=2).simulate(1)["x"][-1] == pytest.approx(3)


def test_a_tiny_variable_calls_for_a_smaller_tolerance(imported):
    with pytest.warns(popc.PopcWarning, match="--atol 2e-25"):
        imported(sbml("parameter x = 2e-15\nrate x = -x"))


def test_a_tiny_species_keeps_its_digits_without_advice(imported):
    spec = imported(sbml("compartment c = 1\nspecies A in c = 2e-15\nreaction J: A -> ; A"))
    assert popc.loads(spec).simulate(20)["A"][-1] / 2e-15 / math.exp(-20) == pytest.approx(1)


def test_the_command_writes_a_spec_that_runs(cli, tmp_path, numpy_backend):
    (tmp_path / "in.xml").write_text(sbml("parameter x = 1\nrate x = 2"))
    assert cli("import", tmp_path / "in.xml", "--out", tmp_path / "in.pop").exit_code == 0
    result = cli("simulate", tmp_path / "in.pop", "--until", 1, "--points", 2)
    assert float(result.stdout.split(",")[-1]) == pytest.approx(3)
