"""The catalogue against values that SciPy gave, at 1e-12, from equations typed apart."""

from math import log

import numpy as np
import pytest

import popc

pytestmark = pytest.mark.filterwarnings("ignore:the run leaves")

ZIP_B = {"K": 2, "a1": 1, "lambda": log(2), "S": 1, "x1": 0.2, "x2": 0.1}

RUNS = [
    ("malthus", {}, 5, [44.816890703]),
    ("logistic", {}, 5, [57.512085136]),
    ("rosenzweig_macarthur", {}, 400, [1, 0.25]),
    ("preemptive", {}, 10, [0.0124466111, 0.6517020551, 0.0000000703]),
    ("overcolonisation_restricted", {}, 10, [0, 0.0000302654, 0.6666397641]),
    ("hierarchical", {}, 10, [0.1761594156, 0.5025220652, 0.0389574451]),
    ("overcolonisation", {}, 10, [0.2771004530, 0.4868777735, 0]),
    ("overcolonisation_pairwise", {}, 10, [0.1509174489, 0.2438043037, 0.2827684864]),
    ("zip_ivlev", {}, 10, [1.3643004989, 0.0999053280, 0.2993072244]),
    ("zip_ivlev", ZIP_B, 600, [log(2), 0.2171500193, 0.1178853272]),
    ("zip_rosenzweig", {}, 10, [0.2605737015, 0.0554230870, 0.0307171857]),
    ("food_chain", {}, 10, [0.16389186599, 0.082574666972, 0.27103632858]),
    ("food_chain", {}, 200, [0.22221258400, 5.8524876923e-12, 0.95023143519]),
    ("food_chain_cosymmetric", {}, 600, [0.14396396031, 0.41639643662, 0.43963960307]),
    ("food_chain_jump", {}, 5, [76.16476230, 960.59535686, 459.96955951]),
    ("two_predators", {}, 10, [7.3279692553, 27.5629365129, 5.6102425202]),
    ("patches_diffusion", {}, 2000, [1.7846374262, 0.4870447942, 1.0938938331, 0.8883934286]),
    ("patches_cross_diffusion", {}, 2000, [1.4449397604, 0.6568378418, 1.0682667998, 0.9266533635]),
    ("territorial", {}, 10, [244.68454549, 1.1138705807, 7.8343937102]),
]


COMPILED_ANYWAY = "logistic", "rosenzweig_macarthur", "hierarchical", "zip_ivlev", "food_chain"


@pytest.mark.parametrize(("name", "values", "until", "expected"), RUNS)
def test_numpy_gives_the_reference(numpy_backend, name, values, until, expected):
    run = popc.load(name).with_values(values).simulate(until, rtol=1e-11, atol=1e-13)
    np.testing.assert_allclose(run.y[:, -1], expected, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "values", "until", "expected"),
    [
        run if run[0] in COMPILED_ANYWAY else pytest.param(*run, marks=pytest.mark.slow)
        for run in RUNS
    ],
)
def test_every_compiled_path_gives_the_reference(name, values, until, expected):
    model = popc.load(name).with_values(values)
    assert model.backend == "compiled"
    tight = {"rtol": 1e-11, "atol": 1e-13}
    swept = model.sweep({model.species[0]: model.initial[:1]}, until, **tight)
    ends = [
        model.simulate(until, **tight).y[:, -1],
        model.simulate(until, method="native", **tight).y[:, -1],
        [swept[species][0] for species in model.species],
    ]
    for end in ends:
        np.testing.assert_allclose(end, expected, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("method", ["LSODA", "native", "Radau", "DOP853"])
def test_a_dying_predator_keeps_its_digits_at_the_default_tolerances(method):
    run = popc.load("food_chain").simulate(200, method=method)
    assert run["y"][-1] == pytest.approx(5.8524876923e-12, rel=1e-6, abs=0)


def test_a_guild_of_two_is_the_model_of_two_predators(numpy_backend):
    guild = popc.load("many_predators").with_values({"y[3]": 0, "y[4]": 0}, s=0)
    pair = popc.load("two_predators")
    np.testing.assert_allclose(guild.simulate(10).y[:3], pair.simulate(10).y, rtol=1e-6)


def test_the_first_integral_of_the_zip_is_kept():
    run = popc.load("zip_ivlev").with_values(ZIP_B).simulate(100, method="native")
    np.testing.assert_allclose(run["x2"] / run["x1"] ** 2, 2.5, rtol=1e-6)
