"""The flow diagram says what the equations say, and its boxes keep apart."""

from dataclasses import replace
from itertools import combinations

import pytest
import sympy
from matplotlib.patches import FancyBboxPatch

import popc
from popc.compiler import algebra
from popc.compiler.equations import expand
from popc.compiler.system import Term
from popc.loading import open_spec, system_of
from popc.plots.flow_graph import flow_graph

pytestmark = pytest.mark.usefixtures("numpy_backend")

TYPED = {
    "epidemic": "species S, I\nrate b, g\nS' = g - b*S*I - g*S\nI' = b*S*I - 2*g*I",
    "per capita": "species x, y\nrate a, c\nx' = x*(1 - x - a*y)\ny' = y*(c*a*x/2 - 1)",
    "signed": "variable x, y, z\nparam r\nx' = y - x\ny' = x*(r - z) - y\nz' = x*y - 3*z",
    "mixed": "species x, y\nx -> 2*y @ x\ny' -= x*y\ny' += 1\nx' -= x*y/(1 + x)",
}
CATALOGUE = ["food_chain", "hierarchical", "patches_cross_diffusion", "territorial", "zip_ivlev"]


def model_of(name):
    return popc.loads(TYPED[name]) if name in TYPED else open_spec(name)


@pytest.mark.parametrize("name", [*TYPED, *CATALOGUE])
def test_the_arrows_add_up_to_the_equations(name):
    system = system_of(model_of(name))
    graph = flow_graph(system)
    signs = {"gives": algebra.ONE, "takes": algebra.MINUS_ONE, "depends": algebra.ZERO}
    terms = [
        Term(
            graph.states[k.state],
            algebra.mul(signs[k.role], k.amount, graph.processes[k.process].rate),
        )
        for k in graph.links
    ]
    drawn, meant = expand(replace(system, flows=(), equations=tuple(terms))), expand(system)
    symbols = (*meant.states, *meant.parameters)
    point = {symbol: sympy.Rational(place + 2, 37) for place, symbol in enumerate(symbols)}
    for ours, theirs in zip(drawn.rhs, meant.rhs, strict=True):
        assert float(ours.xreplace(point)) == pytest.approx(float(theirs.xreplace(point)))


def test_a_term_that_two_equations_share_is_one_process():
    graph = flow_graph(system_of(model_of("per capita")))
    (shared,) = (process for process in graph.processes if len(process.changes) == 2)
    assert [state.name for state, _ in shared.changes] == ["x", "y"]


def test_a_large_set_is_one_box():
    model = popc.loads("set S = 1..1000\nspecies x[S] = 1\nx[i] -> 0 @ x[i] for i in S")
    assert {"x[S]", "1,000 elements"} <= {text.get_text() for text in model.plot().texts}


def test_a_large_network_is_a_table():
    species = ", ".join(f"s{i} = 1" for i in range(40))
    flows = "\n".join(f"s{i} -> s{i + 1} @ s{i}" for i in range(39))
    gains, losses = popc.loads(f"species {species}\n{flows}").plot().collections
    assert gains.get_offsets().tolist() == [[i + 1, i + 1] for i in range(39)]
    assert losses.get_offsets().tolist() == [[i + 1, i] for i in range(39)]


def test_rates_use_the_specs_own_names():
    assert "d1·x1" in {text.get_text() for text in open_spec("zip_ivlev").plot().texts}


@pytest.mark.parametrize("name", ["signed", "hierarchical", "territorial"])
def test_boxes_keep_apart(name):
    boxes = [patch.get_bbox() for patch in model_of(name).plot().findobj(FancyBboxPatch)]
    assert len(boxes) > 6
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
