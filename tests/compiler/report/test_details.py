"""Jacobians, explicit solutions, symmetries, named totals and `let`s, and the LaTeX fragment."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
import sympy
from analysis.conftest import analyse  # noqa: F401
from analysis.oracle import At
from scipy.integrate import solve_ivp

from popc.compiler.analysis.algebra.shorthand import Shorthand
from popc.compiler.analysis.findings import Obstacle, Step
from popc.compiler.analysis.running.schedule import Job
from popc.compiler.report.parametric import in_parameters
from popc.runtime.errors import InputError

SIS = """
species S = 990, I = 10
rate beta = 0.0005, gamma = 0.2
S + I -> 2*I @ beta*S*I
I -> S @ gamma*I
"""
RIVALS = """
species x = 1, y = 1
rate r = 1, s = 2, a = 0.5, b = 0.6
x' = r*x*(1 - x - a*y)
y' = s*y*(1 - y - b*x)
"""


def words(analysis):
    return " ".join(str(analysis).split())


@pytest.mark.parametrize("name", ["rosenzweig_macarthur", "two_predators", "hierarchical"])
def test_each_jacobian_is_the_slope_of_the_rates_there(analysis_of, name):
    analysis = analysis_of(name)
    random = np.random.default_rng(0)
    values = {p: value * random.uniform(0.9, 1.1) for p, value in analysis.parameters.items()}

    def rates(state):
        at = At({**values, **dict(zip(analysis.species, state, strict=True))})
        return np.array([at[f] for f in analysis.equations.rhs])

    for family in (f for f in analysis.symbolic.equilibria if f.state and not f.free):
        state = np.array([At(values)[x] for x in family.state.values()])
        slopes = [(rates(state + h) - rates(state - h)) / 2e-6 for h in 1e-6 * np.eye(len(state))]
        stated = [[At(values)[in_parameters(e, family)] for e in row] for row in family.jacobian]
        assert np.allclose(stated, np.transpose(slopes), atol=1e-6)


@pytest.mark.parametrize(
    "rate",
    [
        "a",
        "a - b*x",
        "a*x*(1 - x/b)",
        "a*x*log(b/x)",
        "a*x*(1 - (x/b)^c)",
        "a*sqrt(x) - b*x",
        "-a*x^2",
        "(a + x^2)/50",
        "a*(x - c)*(b - x)",
        "a*x*(1 - x/b) - c/10",
        "a*x*(1 - x/b) - 1.4*c",
        "(c + a*x)*(1 - x) - b*x",
    ],
)
def test_an_explicit_solution_is_the_run(analyse, rate):  # noqa: F811
    spec = f"species x = 1\nrate a = 0.7, b = 3, c = 0.4\nassume a + b + c > 1\nx' = {rate}"
    analysis = analyse(spec)
    found, values = analysis.symbolic.solution, analysis.parameters
    assert all(c.xreplace(analysis.equations.values) == sympy.true for c in found.valid_if)
    for start in 0.5, 4.0:
        run = solve_ivp(
            lambda _, x: [At({**values, "x": x[0]})[analysis.equations.rhs[0]]],
            (0, 2),
            [start],
            rtol=1e-10,
            atol=1e-12,
        )
        at = At({**values, "t": 2, found.start.name: start})
        assert at[found.formula] == pytest.approx(run.y[0, -1], rel=1e-7)


@pytest.mark.parametrize(("harvest", "tangent"), [(1, sympy.tanh), (3, sympy.tan)])
def test_the_solution_is_that_for_the_models_values(analyse, harvest, tangent):  # noqa: F811
    analysis = analyse(f"species x = 1\nrate r = 1, K = 10, h = {harvest}\nx' = r*x*(1 - x/K) - h")
    found = analysis.symbolic.solution
    assert found.formula.has(tangent) and found.valid_if[0].xreplace(analysis.equations.values)


def test_new_names_differ_from_the_models_when_typeset(analyse):  # noqa: F811
    analysis = analyse("species x = 1\nrate r = 1, x0 = 5\nx' = r*x*(1 - x/x0)")
    assert "starts at x(0)" in words(analysis) and "x_0" not in words(analysis)
    assert analysis.symbolic.solution.start.name == "x_00"
    spec = "species N = 3, P = 1\nrate a = 1, N_1 = 2\nN -> P @ a*N*P/N_1\nP -> N @ P"
    assert "N + P = N2." in words(analyse(spec))


@pytest.mark.parametrize(
    ("failing", "step"), [("in_given_names", Step.SHORT_FORMS), ("_with_faces", Step.ANY_TOTAL)]
)
def test_a_failure_in_the_later_passes_is_listed(analyse, monkeypatch, failing, step):  # noqa: F811
    calling = Job.calling

    def sabotaged(function, *arguments):
        fails = function.__name__ == failing and (step is Step.SHORT_FORMS or arguments[-1] is True)
        return calling(divmod, 1, 0) if fails else calling(function, *arguments)

    monkeypatch.setattr(Job, "calling", sabotaged)
    assert (step, Obstacle.FAILED) in [(e.step, e.obstacle) for e in analyse(SIS).unfinished]


def test_a_name_stays_out_of_a_condition_that_it_hardly_shortens():
    a, d, e, h, k = sympy.symbols("a d e h K", positive=True)
    plain = k * a * h * (e - d * h) < e + d * h
    assert Shorthand({"R0": e * a * k / (d * (1 + a * h * k))}).condition(plain) == plain


def test_an_assumption_names_what_it_removes(analyse):  # noqa: F811
    analysis = analyse("species x = 1\nrate K = 5\nassume x < K\nx' = x*(1 - x/K)*(x - 2)")
    assert [point.state for point in analysis.excluded] == [{"x": 5.0}]
    assert "The assumption x < K removes the equilibrium x = 5." in words(analysis)
    assert analysis.symbolic.solution is None


def test_people_get_a_symbol_for_the_total_and_programs_the_number(analyse):  # noqa: F811
    analysis = analyse(SIS)
    assert "S + I = N. The start has N = 1000." in words(analysis)
    assert "S = N - I" in words(analysis) and "R0 = beta*N/gamma" in words(analysis)
    symbolic = json.loads(analysis.report("json"))["symbolic"]
    assert symbolic["equilibria"][0]["state"] == {"S": "1000", "I": "0"}
    assert symbolic["solution"]["others"] == {"S": "1000 - I"}
    assert not re.search(r"\bN\b", json.dumps(symbolic))


def test_symmetric_cases_are_printed_once(analyse):  # noqa: F811
    analysis = analyse(RIVALS)
    assert "hold for {y}, with (x, r, a) and (y, s, b) exchanged" in words(analysis)
    assert "inside the named expressions too. Examples" in words(analysis)
    assert "y alone" not in words(analysis) and len(analysis.symbolic.equilibria) == 4
    for unequal in RIVALS + "assume a < b", RIVALS.replace("1 - y", "2 - y"):
        assert analyse(unequal).symbolic.symmetries == ()


@pytest.mark.parametrize("power", [1, sympy.S.Half])
def test_a_name_for_a_quotient_or_its_root_shortens_formulas(power):
    beta, inflow, mu, gamma = sympy.symbols("beta Lambda mu gamma", positive=True)
    shorthand = Shorthand({"R0": (beta * inflow / (mu * (gamma + mu))) ** power})
    assert str(shorthand.condition(beta * inflow > mu * (gamma + mu))) == "R0 > 1"
    assert str(shorthand.condition(beta * inflow <= mu * (gamma + mu))) == "R0 <= 1"
    (name,) = shorthand.used
    infected = shorthand.value(inflow / (gamma + mu) - mu / beta)
    assert sympy.expand(infected - mu * (name ** (1 / sympy.S(power)) - 1) / beta) == 0


def test_only_latex_has_fragments(analysis_of, cli, numpy_backend):
    with pytest.raises(InputError, match="fragment"):
        analysis_of("logistic").report("html", fragment=True)
    assert cli("report", "logistic", "--format", "md", "--fragment").exit_code == 2
    assert r"\label{logistic:summary}" in cli("report", "logistic", "--fragment").stdout


def test_labels_avoid_the_names_of_the_model(analyse):  # noqa: F811
    assert "$E_{0}$" in (tex := analyse(RIVALS).report("tex")) and "$E^{*}$" in tex
    assert "$P^{*}$" in analyse(RIVALS.replace("x", "E")).report("tex")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex on PATH")
def test_two_fragments_fit_into_one_document(analyse, analysis_of, tmp_path):  # noqa: F811
    foreign = analyse(RIVALS.replace("x = 1,", 'x = 1 "α ≤ é 日",'))
    for name, analysis in ("one", analysis_of("rosenzweig_macarthur")), ("two", foreign):
        fragment = analysis.report("tex", fragment=True)
        (tmp_path / f"{name}.tex").write_text(fragment, encoding="utf-8")
    packages = fragment.splitlines()[1].removeprefix("% ")
    (tmp_path / "thesis.tex").write_text(
        rf"\documentclass{{report}}{packages}\begin{{document}}\chapter{{Models}}"
        r"\input{one}\input{two}\newcommand{\popcformula}{}\typeout{tables: \arabic{table}}"
        r"\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "thesis.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0 and "tables: 0" in run.stdout, run.stdout
    assert r"\newlabel{rosenzweig_macarthur:summary}" in (tmp_path / "thesis.aux").read_text()
