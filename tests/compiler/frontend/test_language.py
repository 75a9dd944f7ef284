"""What specs mean: each is compared with numbers that are worked out here, in Python."""

import math

import numpy as np
import pytest

import popc
from popc.compiler.frontend.pipeline import evaluate_constant

pytestmark = [
    pytest.mark.usefixtures("numpy_backend"),
    pytest.mark.filterwarnings("ignore:warning.W00[12]"),
]


def rates(text, t=0.0):
    model = popc.loads(text)
    return dict(zip(model.species, model.rhs(t, model.initial), strict=True))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-3^2", -9),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("2^-1^2", 0.5),
        ("4/3*3", 4),
        ("12/3/2", 2),
        ("1 - 2 - 3", -4),
        ("1 - -1", 2),
        ("1 if 0.1 + 0.2 == 0.3 else 0", 1),
        ("1 + 1 if 1 > 2 else 5 if 2 > 1 else 7", 5),
        ("1 if 1 < 3 < 2 else 0", 0),
        ("1 if 1 < 2 or 1 < 2 and 2 < 1 else 0", 1),
        ("1 if not 1 > 2 and 2 > 3 else 0", 0),
        ("3*(2 > 1)", 3),
        ("mod(-1, 3) + floor(-1/2) + ceil(1/2)", 2),
        ("log(8, 2) + ln(exp(2)) + log10(1000)", 8),
        ("min(3, 1, 2) + max(3, 5, 4)", 6),
        ("choose(4, 2)", 8),
        ("cos(pi) + sin(π/2)", 0),
        ("sum(i*j for i in 1..3, j in 1..3 if i < j)", 11),
        ("prod(i for i in 1..5)", 120),
        ("−2 × 3² ÷ 6 · 2", -6),
        ("1.5×10⁻³ + 2·10^3 + 1e−3", 2000.0025),
    ],
)
def test_constants(text, value):
    assert evaluate_constant(text) == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize(
    ("call", "value"),
    [
        ("logistic(x, 3, 5)", 3 * 2 * (1 - 2 / 5)),
        ("holling1(x, 3)", 6),
        ("holling2(x, 3, 5)", 6 / 7),
        ("holling3(x, 3, 5)", 12 / 29),
        ("ivlev(x, 3, 5)", 3 * (1 - math.exp(-2 / 5))),
        ("rosenzweig(x, 3, 0.3)", 3 * 2**0.3),
        ("beddington_deangelis(x, 7, 3, 5, 11)", 6 / (1 + 10 + 77)),
    ],
)
def test_the_prelude(call, value):
    assert rates(f"species x = 2\nx' = {call}")["x"] == pytest.approx(value)


@pytest.mark.filterwarnings("ignore:warning.W008")
def test_flows_and_terms_add_up():
    text = """
    eat: 2*x + y -> (1 + c)*y + x/2  @ 5
    0 -> x @ t
    y' -= x
    y' += 1/4
    species x = 2, y = 3
    rate c = 1/10
    """
    assert rates(text, t=7) == pytest.approx({"x": -7.5 + 7, "y": 0.5 - 2 + 0.25})


def test_statements_go_on_over_lines():
    text = """
    species x = 2,
            y = 3
              "predator"
    x' = x   # a comment

       - y *
         (1
          + x)
    death:
        y -> 0
        @ y
    """
    assert rates(text) == {"x": -7, "y": -3}


def test_only_t_and_keywords_are_reserved():
    text = """
    species S = 1, E = 2, exp = 3, d = 4
    rate lambda = 5, pi = 6, NULL = 7, γ = 8, sum = 9
    let log(e) = 2*e
    dS/dt = lambda*pi + NULL
    dE/dt = exp(exp) + log(γ)
    exp' = sum*sum(1 for i in 1..2)
    dd/dt = E
    """
    assert rates(text) == pytest.approx({"S": 37, "E": math.exp(3) + 16, "exp": 18, "d": 2})


def test_a_function_sees_its_arguments_and_not_its_callers():
    text = """
    species x = 2
    rate a = 3
    let f(u) = a*u
    let g(a, x) = f(a) + x
    let exp(u) = 0
    x' = g(5, 7) + ivlev(1, 1, 1) + exp(1)
    """
    assert rates(text)["x"] == pytest.approx(22 + 1 - math.exp(-1))


X = np.array([2.0, 7.0, 3.0, 5.0])


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("x[i]' = x[i - 1] if i > 1 else 0 for i in S", [0, *X[:-1]]),
        ("x[i] -> x[i + 1] @ x[i] for i in 1..n - 1", [-2, 2 - 7, 7 - 3, 3]),
        ("x[i] -> x[mod(i, n) + 1] @ x[i] for i in S", np.roll(X, 1) - X),
        ("x[i] -> x[j] @ x[i] for i in S, j in S if i != j", X.sum() - 4 * X),
        ("x[i] -> 0 @ 1 for i in S if x[i] > 4", [0, -1, 0, -1]),
        ("x[i] -> 0 @ 1 for i in S if i > 1 and x[i - 1] > 2", [0, 0, -1, -1]),
        ("x[i]' = x[i - 1] if i > 1 and x[i - 1] > 2 else 9 for i in S", [9, 9, 7, 3]),
        ("x[i]' = 9 if i == n or x[i + 1] < 4 else x[i + 1] for i in S", [7, 9, 5, 9]),
        ("dx[i]/dt = sum(x[j] for j in 1..i) for i in S", X.cumsum()),
        ("x[i]' = prod(x[j] for j in i + 1..n) for i in S", [105, 15, 5, 1]),
        ("x[i]' = sum(x[j]*x[i - j] for j in 1..i - 1) for i in S", [0, *np.convolve(X, X)[:3]]),
        ("x[1]' = sum(x[j] for j in n + 1..n)", [0, 0, 0, 0]),
        ("x[i]' = min(x[j]/j for j in S) for i in S", [1] * 4),
        ("x[i]' = max(x[j] for j in S if j != i) for i in S", [7, 5, 7, 7]),
        ("x[i]' = min(x[j] for j in i - 1..i + 1 if 1 <= j <= n) for i in S", [2, 2, 3, 3]),
        (
            "let d[i] = sum(x[j] for j in S if j > i) for i in S\nx[j]' = d[j] for j in S",
            [15, 8, 5, 0],
        ),
        ("let f(k) = sum(k*i for i in S)\nx[i]' = f(i) for i in S", [10, 20, 30, 40]),
        ("rate k[i] = 2^i for i in S\nx[i]' = k[n + 1 - i] for i in S", [16, 8, 4, 2]),
    ],
)
def test_indexed_statements(statement, expected):
    text = f"let n = 4\nset S = 1..n\nspecies x[S] = [2, 7, 3, 5]\n{statement}"
    assert list(rates(text).values()) == pytest.approx(list(expected))


def test_a_lattice():
    text = """
    set L = 1..3
    species x[i, j] = i + j^2 for i in L, j in L
    x[i, j] -> x[k, l] @ x[i, j] for i in L, j in L, k in L, l in L if abs(i - k) + abs(j - l) == 1
    """
    x = np.fromfunction(lambda i, j: i + 1 + (j + 1) ** 2, (3, 3))
    wide = np.pad(x, 1, mode="edge")
    laplacian = wide[2:, 1:-1] + wide[:-2, 1:-1] + wide[1:-1, 2:] + wide[1:-1, :-2] - 4 * x
    assert list(rates(text).values()) == pytest.approx(laplacian.ravel())


def test_labels_are_matched_across_sets():
    text = """
    set All = {hare, lynx, fox}, Hunters = {fox, lynx}
    species x[All] = [2, 3, 5]
    rate a[Hunters] = [7, 11]
    x[hare] -> x[p] @ a[p]*x[p] for p in Hunters
    x[p] -> 0 @ 1 for p in All if p != fox
    """
    assert rates(text) == {"x[hare]": -69, "x[lynx]": 32, "x[fox]": 35}


def test_subscripts_on_the_left_set_the_order():
    text = """
    species x = 1
    param A[j, i] = 10*i + j for i in 1..2, j in 1..3
    param B[1..2, 1..2] = [[1, 2], [3, 4]]
    x' = 1000*B[1, 2] + A[3, 1]
    """
    assert rates(text) == {"x": 2013}


def test_values_follow_parameters_until_they_are_set():
    model = popc.loads("species x = K/2\nrate K = 2*r, r = 3\nx' = K")
    assert model.with_values(r=5).initial == [5]
    assert model.with_values(K=1).with_values(r=5).initial == [0.5]


@pytest.mark.parametrize(
    ("file", "name"),
    [("my model (2).pop", "my_model_2"), ("3été.pop", "model_3ete"), ("lambda.pop", "lambda_")],
)
def test_the_name_comes_from_the_file(tmp_path, file, name):
    (tmp_path / file).write_text("species x = 1\nx' = 1")
    assert popc.load(tmp_path / file).name == name
