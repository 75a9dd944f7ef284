"""Numbers with an unbounded exponent must act as doubles do, wherever doubles can."""

import math
from itertools import product

import numpy as np
import pytest
from pytest import approx

from popc.runtime.extended import INFINITESIMAL, Extended

ORDINARY = [0.0, 1.0, -1.0, 0.3, -2.5, 7e30, 1e-200, 1.7e308, -1.7e308, math.inf, math.nan]
UNARY = [np.exp, np.log, np.sqrt, np.absolute, np.sin, np.expm1, np.tanh, np.floor]
BINARY = [np.add, np.subtract, np.multiply, np.divide, np.power, np.less, np.greater_equal]


@pytest.mark.parametrize("function", UNARY + BINARY)
@np.errstate(all="ignore")
def test_functions_agree_with_doubles(function):
    for values in product(ORDINARY, repeat=function.nin):
        found = float(function(*map(Extended, values)))
        if np.isfinite(values).all():
            assert found == approx(float(function(*values)), rel=1e-12, abs=0, nan_ok=True), values


@pytest.mark.parametrize("power", [2.0, 1e300, math.inf])
def test_a_power_of_an_infinitesimal_is_smaller_still(power):
    small = INFINITESIMAL.item()
    assert 0 <= np.power(small, power) < small


@pytest.mark.parametrize("base", [0.6, 1.9])
@pytest.mark.parametrize("power", [2000.0, -2000.0])
def test_a_high_power_of_a_number_near_one_keeps_its_digits(base, power):
    assert np.power(Extended(base), power).log() == approx(power * math.log(base), rel=1e-12)


@pytest.mark.parametrize("function", [np.minimum, np.maximum])
def test_an_undefined_value_passes_through_an_extreme(function):
    one, undefined = Extended(1.0), Extended(math.nan)
    assert math.isnan(function(one, undefined)) and math.isnan(function(undefined, one))


def test_a_ratio_keeps_its_digits_below_the_smallest_double():
    x, y = Extended.exp(-5000), Extended.exp(-5001)
    assert float(x**2 / (x * x + y * y)) == approx(1 / (1 + math.exp(-2)), rel=1e-11)
