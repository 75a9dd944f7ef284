"""What the report says, and what it must not claim."""

import re
from dataclasses import replace

import pytest
from report_models import text_of

import popc
from popc.compiler.analysis.claims import GlobalResults
from popc.compiler.analysis.findings import Numeric, Obstacle, Step, Symbolic, Unfinished
from popc.compiler.report.formats import render

pytestmark = pytest.mark.usefixtures("numpy_backend")


def text(findings):
    return " ".join(render(findings, "text").split())


def summary(findings):
    return text(findings).split(" The model --")[0]


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        (
            "rosenzweig_macarthur",
            [
                "Coexistence. x (prey) and y (predator) persist. It is proved that every run",
                "y invades {x}",
                "K = a*(c*m + gamma)/(c*m - gamma), here 3.",
            ],
        ),
        ("two_predators", ["Bistability.", "Never stable: the empty state and {x, y1, y2}"]),
        ("hierarchical", ["Stable wherever feasible: {p[1], p[2], p[3]}", "stable node"]),
        ("preemptive", ["Exclusion. p[2] persists", "p[1] and p[3] die out"]),
        ("zip_ivlev", ["the zip point (1.38629, 0.66903, 0.110967)", "5.90408", "3.96352"]),
        ("food_chain_cosymmetric", ["eta2 = d2*(d1 + eta1)/d1", "x*z^(1/d2)/y^(1/d1) stays"]),
        ("patches_diffusion", ["Turing instability.", "delta1 > 4."]),
    ],
)
def test_the_summary_of_a_catalogue_model(name, phrases, analysis_of):
    found = summary(analysis_of(name))
    assert [phrase for phrase in phrases if phrase not in found] == []
    assert ("every run" in found) == (
        analysis_of(name).numeric.global_.attractor.verdict == "proved"
    )


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("lotka_volterra", ["Neutral cycles.", "At best marginal: {x, y}"]),
        ("sir", ["S + I + R", "The infection dies out.", "depends on the start"]),
        ("forced", ["depends on time"]),
        ("ratio_dependent", ["r, a, c and d have no value", "Without a Jacobian: the empty state"]),
    ],
)
def test_the_summary_of_a_textbook_model(name, phrases):
    found = summary(popc.analyze(popc.loads(text_of(name))))
    assert [phrase for phrase in phrases if phrase not in found] == []
    assert "zip" not in found


@pytest.mark.parametrize("name", ["hierarchical", "two_predators", "patches_diffusion"])
def test_each_abbreviation_that_is_used_is_defined_once(name, analysis_of):
    analysis = analysis_of(name)
    report = render(analysis, "text")
    used = [n for n in analysis.symbolic.abbreviations if re.search(rf"\b{n}\b", report)]
    assert used
    assert all(len(re.findall(rf"^    {n} = ", report, re.M)) == 1 for n in used)


def test_an_incomplete_search_claims_no_proof(analysis_of):
    whole = analysis_of("rosenzweig_macarthur")
    whole = replace(whole, numeric=replace(whole.numeric, global_=GlobalResults()))
    assert "Coexistence, locally." in text(whole) and "Undecided: boundedness" in text(whole)
    assert "proved" in text(whole) and "Every other" in text(whole)
    cut = replace(
        whole,
        numeric=replace(whole.numeric, complete=False),
        symbolic=replace(whole.symbolic, complete=False),
        unfinished=(Unfinished(Step.SYMBOLIC, Obstacle.TIME, (("x", "y"),)),),
    )
    assert not re.search("proved|Every other|are all the|No other community", text(cut))
    assert "Not finished: the equilibria in general for {x, y}" in summary(cut)
    assert "the time ran out" in text(cut)


@pytest.mark.parametrize("form", ["text", "md", "tex", "html", "json"])
def test_a_report_with_nothing_finished_says_so(form, analysis_of):
    empty = replace(
        analysis_of("rosenzweig_macarthur"),
        equations=None,
        numeric=Numeric((), complete=False),
        symbolic=Symbolic((), complete=False),
        unfinished=(Unfinished(Step.EQUATIONS, Obstacle.TIME),),
    )
    report = render(empty, form)
    assert "the time ran out" in report
    assert "No equilibrium" not in report


def test_it_says_why_the_eigenvalues_do_not_decide():
    found = summary(popc.analyze(popc.loads("species x = 1\nx' = x^2*abs(x - 1)")))
    assert "At x = 1 there is no Jacobian, so the eigenvalues say nothing." in found
    assert "At x = 0 an eigenvalue has zero real part, so the eigenvalues do not decide." in found
