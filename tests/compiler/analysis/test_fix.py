import pickle
from fractions import Fraction

import pytest
from analysis.reading import family, point, same

import popc
from popc.loading import open_spec


def test_a_number_and_an_expression(analyse):
    analysis = analyse(
        open_spec("rosenzweig_macarthur"), {"r": Fraction(1, 3), "a": "K/4", "m": 4.0}
    )
    assert [p.name for p in analysis.equations.parameters] == ["c", "gamma", "K"]
    assert {name: str(value) for name, value in analysis.fixed.items()} == {
        "r": "1/3",
        "a": "K/4",
        "m": "4",
    }
    assert analysis.parameters["a"] == analysis.model.parameters["a"] == 0.5
    assert same(analysis, family(analysis, "x", "y").state["x"], "K*gamma/(4*(4*c - gamma))")
    assert point(analysis.numeric, "x", "y").state["x"] == 0.5


def test_the_cosymmetry_condition_gives_a_line_in_general(analyse):
    fix = {"eta2": "d2*(1 + eta1/d1)", "mu2": "d2*(1 + mu1/d1)"}
    line = analyse(open_spec("food_chain_cosymmetric"), fix).symbolic.equilibria[-1]
    assert (line.dimension, line.verdict, len(line.boundary)) == (1, "always", 2)


def test_many_predators_without_self_limitation_are_two_predators(analyse, analysis_of):
    text = (popc.loading.CATALOGUE / "many_predators.pop").read_text().replace("n = 4", "n = 2")
    many, two = analyse(text, {"s": 0}), analysis_of("two_predators")
    assert [f.verdict for f in many.symbolic.equilibria] == [
        f.verdict for f in two.symbolic.equilibria
    ]
    for ours, theirs in zip(many.numeric.equilibria, two.numeric.equilibria, strict=True):
        assert ours.eigenvalues == pytest.approx(theirs.eigenvalues)


def test_a_fixed_rate_stays_positive(analyse):
    analysis = analyse(
        "species x = 1\nrate r = 1, b = 2, d = 1\nx' = x*(r - b*d*x)", {"r": "b - d"}
    )
    assert [(f.verdict, f.feasible_if) for f in analysis.symbolic.equilibria] == [
        ("never", ()),
        ("always", ()),
    ]


@pytest.mark.parametrize(
    ("fix", "message"),
    [
        ({"gama": 1}, "did you mean `gamma`"),
        ({"S": 1}, "only parameters"),
        ({"K": "2*K"}, "K -> K"),
        ({"K": "m1", "m1": "K + 1"}, "K -> m1 -> K"),
        ({"K": "S"}, "depends on a state"),
        ({"K": "1/(m1 - 2)"}, "no value"),
        ({"K": None}, "finite number"),
        ({"K": float("nan")}, "finite number"),
        ({"K": -1}, "cannot be -1"),
        ({"q": 2}, "q < 1"),
        ("K=1", "dictionary"),
    ],
)
def test_mistakes(fix, message):
    with pytest.raises(popc.InputError, match=message):
        popc.analyze(open_spec("zip_rosenzweig"), fix=fix)


@pytest.mark.parametrize("timeout", [0, -1, float("inf"), "soon"])
def test_a_wrong_time_limit(timeout):
    with pytest.raises(popc.InputError, match="timeout"):
        popc.analyze(open_spec("logistic"), timeout=timeout)


def test_an_analysis_pickles_with_the_same_report(analyse):
    analysis = analyse(open_spec("rosenzweig_macarthur"), {"a": 1})
    copy = pickle.loads(pickle.dumps(analysis))
    assert copy.report("json") == analysis.report("json")
    assert str(copy) == str(analysis)
    assert copy._repr_mimebundle_()["text/markdown"] == analysis.report("md")
