"""The JSON report, read as another program would read it."""

import json
import random

import numpy as np
import pytest
from report_models import equations_of, text_of

import popc
from popc.compiler.report.formats import render

CATALOGUE = ["rosenzweig_macarthur", "food_chain_cosymmetric", "two_predators", "hierarchical"]


@pytest.fixture
def report_of(analysis_of):
    return lambda name: json.loads(render(analysis_of(name), "json"))


def parsed(name, texts):
    """Each text as the front end reads it in the model's spec. A condition becomes 1 or 0."""
    lines = [f"variable probe{i}\nprobe{i}' = 1*({text})" for i, text in enumerate(texts)]
    equations = equations_of("\n".join([text_of(name), *lines]))
    return dict(zip(texts, equations.rhs[len(equations.rhs) - len(texts) :], strict=True))


def test_the_example_of_the_manual(report_of):
    report = report_of("rosenzweig_macarthur")
    assert (report["schema"], report["model"]) == (1, "rosenzweig_macarthur")
    assert (report["species"], report["parameters"]["K"]) == (["x", "y"], 2.0)
    assert report["numeric"]["complete"] and report["symbolic"]["complete"]
    interior = report["numeric"]["equilibria"][-1]
    assert (interior["present"], interior["dimension"]) == (["x", "y"], 0)
    assert (interior["state"], interior["stability"]) == ({"x": 1.0, "y": 0.25}, "stable")
    assert np.allclose(interior["eigenvalues"], [[-0.125, 0.4841229183], [-0.125, -0.4841229183]])
    prey = report["symbolic"]["equilibria"][1]
    assert (prey["state"], prey["feasible_if"]) == ({"x": "K", "y": "0"}, [])
    assert prey["verdict"] == "conditional"


def test_a_curve_has_ends_and_segments(report_of):
    (curve,) = [e for e in report_of("zip_ivlev")["numeric"]["equilibria"] if e["dimension"]]
    first, second = curve["segments"]
    assert curve["ends"] == [first["from"], second["to"]]
    assert first["to"] == second["from"]
    assert first["to"]["x1"] == pytest.approx(0.6690296333)
    assert {first["stability"], second["stability"]} == {"stable", "unstable"}


def test_special_equilibria_stand_apart(report_of):
    symbolic = report_of("preemptive")["symbolic"]
    assert [len(family["present"]) for family in symbolic["equilibria"]] == [0, 1, 1, 1]
    assert symbolic["special"][0]["requires"] == ["e[2] == e[1]*k[2]/k[1]"]
    assert symbolic["special_complete"]


@pytest.mark.parametrize("name", CATALOGUE)
def test_conditions_parse_back_and_agree_with_eigenvalues(name, report_of):
    families, equations = report_of(name)["symbolic"]["equilibria"], equations_of(name)
    texts = {
        t for f in families for t in (*f["state"].values(), *f["feasible_if"], *f["stable_if"])
    }
    meaning, source, outcomes = parsed(name, sorted(texts)), random.Random(0), set()
    for _ in range(12):
        values = {p: v * source.lognormvariate(0, 0.8) for p, v in equations.values.items()}
        for family in families:
            state = {x: meaning[family["state"][x.name]].xreplace(values) for x in equations.states}
            feasible = all(meaning[text].xreplace(values) for text in family["feasible_if"])
            positive = all(v > 0 for x, v in state.items() if x.name in family["present"])
            allowed = all(assumed.xreplace(values | state) for assumed in equations.assumptions)
            assert feasible == (positive and allowed)
            if feasible:
                jacobian = np.array(equations.jacobian.xreplace(values | state), float)
                stable = all(meaning[text].xreplace(values) for text in family["stable_if"])
                assert stable == (np.linalg.eigvals(jacobian).real.max() < 0)
                outcomes.add(stable)
    assert outcomes == {True, False}


def expressions_in(node, key=""):
    if isinstance(node, dict):
        for name, child in node.items():
            inherits = key in ("state", "equations", "cosymmetry", "invasion_rates")
            if name != "certificate":  # It may name an equilibrium.
                yield from expressions_in(child, key if inherits else name)
    elif isinstance(node, list):
        for child in node:
            yield from expressions_in(child, key)
    elif isinstance(node, str) and key not in (
        "model",
        "stability",
        "shape",
        "verdict",
        "criticality",
        "step",
        "reason",
        *("name", "claim", "kind", "method", "bifurcation", "outcome"),
    ):
        yield node


@pytest.mark.parametrize("name", ["zip_ivlev", "patches_diffusion", "preemptive"])
def test_every_expression_uses_only_the_names_of_the_spec(name, report_of):
    texts = sorted({text for text in expressions_in(report_of(name)) if len(text) < 600})
    assert len(parsed(name, texts)) > 20


def test_an_unbounded_curve_and_a_parameter_called_pi(numpy_backend):
    spec = """
    species x = 1, y = 1
    rate pi = 2
    x' = x*(pi*y - pi()*x)
    y' = 2*y*(pi()*x - pi*y)/(1 + x)
    """
    report = json.loads(render(popc.analyze(popc.loads(spec)), "json"), parse_constant=pytest.fail)
    assert parsed(spec, [report["equations"]["x"]]).popitem()[1] == equations_of(spec).rhs[0]
    (curve,) = [e for e in report["numeric"]["equilibria"] if e["dimension"]]
    assert {"x": None, "y": None} in curve["ends"]


def test_what_is_not_known_all_over_a_surface_or_at_all(numpy_backend):
    def report(spec):
        return json.loads(popc.analyze(popc.loads(spec), timeout=120).report("json"))

    growth = "".join(f"{x}' = {x}*(1 - x - y - z)\n" for x in "xyz")
    found = report(f"species x, y, z, w\n{growth}w' = w*(x - 1/2)")["numeric"]["equilibria"]
    assert [e["uniform"] for e in found if e["present"] == ["x", "y", "z"]] == [False]
    singular = report("species x, y\nx' = 1/x - 1\ny' = sqrt(y) - y")
    assert singular["numeric"]["undefined"] == [[], ["y"]]
    assert [f["has_jacobian"] for f in singular["symbolic"]["equilibria"]] == [False, True]
