"""Differences that vanish with the species keep their digits, against mpmath at 200 digits."""

import random

import mpmath
import pytest

import popc

pytestmark = [
    pytest.mark.usefixtures("numpy_backend"),
    pytest.mark.filterwarnings("ignore::popc.PopcWarning"),
]

FORMS = [
    "({} + y)",
    "({}*{})",
    "exp(1 - {}/9)",
    "log(2 + {})",
    "(k + {})^n",
    "sqrt(1 + {})",
    "3^{}",
    "(k/(k + {}))^k",
    "(1 + {})^3",
    "1/(3 + {})",
]


def formula(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "(k*x)", "(x*y)", "(1 + y)"])
    form = rng.choice(FORMS)
    return form.format(*(f"({formula(rng, depth - 1)})" for _ in range(form.count("{}"))))


def exactly(text, x, y):
    names = {"x": x, "y": y, "k": 1.5, "n": 2.5, "one": 1}
    scope = {**vars(mpmath), **{name: mpmath.mpf(value) for name, value in names.items()}}
    with mpmath.workdps(200):
        return float(eval(text.replace("^", "**").replace("/", "*one/"), scope))


@pytest.mark.parametrize("seed", range(24))
def test_an_increment_on_the_empty_state_has_its_digits(seed):
    rng = random.Random(seed)
    text = formula(rng, rng.choice([1, 2]))
    empty = text.replace("exp", "EXP").replace("x", "0").replace("y", "0").replace("EXP", "exp")
    text = f"{text} - {empty}"
    model = popc.loads(f"species x = 1, y = 1, z = 1\nrate k = 1.5, n = 2.5\nz' = {text} - z*k*n")
    for size in 1e-40, 1e-9, 0.01, 0.3, 2.0:
        x, y = size, size / 3
        assert model.rhs(0, [x, y, 0])[2] == pytest.approx(exactly(text, x, y), rel=1e-11, abs=0)
        slope = (exactly(text, 1.00001 * x, y) - exactly(text, 0.99999 * x, y)) / (2e-5 * x)
        noise = 1e-9 * abs(exactly(text, x, y)) / x
        assert model.jacobian(0, [x, y, 0])[2, 0] == pytest.approx(slope, rel=1e-6, abs=noise)


def test_a_species_stays_per_capita():
    run = popc.loads("species x = 0\nx' = x*log(1 + 5/x) - x").simulate(1)
    assert not run["x"].any()


@pytest.mark.parametrize(
    ("rate", "x", "expected"),
    [
        ("1 - (1 - x)^3", 4, 28),
        ("1 - k/(k + x)", 2, 1),
        ("exp(-x) - exp(-2*x)", 100, 3.720075976020836e-44),
        ("1/(2 + x)^5000 + 1", 1, 1),
        ("1 + (0.999 - x)^365 + (1.001 + x)^-365", 1e-4, 1 + 0.9989**365 + 1.0011**-365),
    ],
)
def test_a_rate_is_as_written_where_the_increments_are_large(rate, x, expected):
    model = popc.loads(f"species x = 1, z = 1\nrate k = 0\nz' = {rate} - k*z")
    assert model.rhs(0, [x, 0])[1] == pytest.approx(expected, rel=1e-13, abs=0)
