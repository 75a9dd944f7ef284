"""A model names its features, and an engine that lacks one refuses it."""

from enum import Enum

import pytest

import popc
from popc.compiler.system import Feature, System
from popc.loading import system_of

pytestmark = pytest.mark.usefixtures("numpy_backend")

SPEC = "species x = 1\nrate r = 1, K = 2\nx -> 2*x @ r*x\nx -> 0 @ {}"


@pytest.mark.parametrize(
    ("rate", "features"),
    [
        ("x^2/max(K, 1) if r > 0 else 0", set()),
        ("x^2*(2 + sin(t))", {Feature.TIME}),
        ("x if t > 1 else 0", {Feature.TIME}),
        ("max(x - K, 0)", {Feature.SWITCHES}),
        ("x if x > t else 0", {Feature.TIME, Feature.SWITCHES}),
    ],
)
def test_a_model_names_its_features(rate, features):
    assert system_of(popc.loads(SPEC.format(rate))).features == features


@pytest.mark.parametrize(
    "use",
    [
        lambda model: popc.loads(SPEC.format("x^2/K/12345")),
        popc.analyze,
        popc.find_cycle,
        popc.to_sbml,
        lambda model: popc.bifurcate(model, "r", (1, 2)),
        lambda model: popc.regions(model, {"r": [1, 2], "K": [1, 2]}),
        lambda model: popc.basins(model, {"x": [1, 2]}),
    ],
)
def test_a_feature_that_no_engine_knows_is_refused_by_all(use, monkeypatch):
    model = popc.loads(SPEC.format("x^2/K"))
    monkeypatch.setattr(
        System, "features", property(lambda _: set(Enum("New", {"A": "has a lag"})))
    )
    with pytest.raises(popc.InputError, match="has a lag, so popc cannot"):
        use(model)
