"""Formulas mean what the expression means, however they are laid out."""

import random
from xml.etree import ElementTree

import pytest
import sympy
from report_models import equations_of

from popc.compiler.report.maths.formula import Var, pieces
from popc.compiler.report.maths.layout import is_expressible, lay_out
from popc.compiler.report.maths.mathml import mathml
from popc.compiler.report.maths.plain import plain
from popc.compiler.report.maths.tex import tex

a, b, gamma = sympy.symbols("a b gamma", positive=True)
c = sympy.Symbol("c", real=True)
x = sympy.Symbol("x", nonnegative=True)


def random_expression(source, depth):
    if depth == 0:
        numbers = [sympy.Rational(n) for n in ("2", "-3", "1/3", "-0.135", "1e-9", "7/4")]
        return source.choice([a, b, c, gamma, x, a, b, *numbers])
    u, v = (random_expression(source, depth - source.choice([1, depth])) for _ in range(2))
    positive = 1 + u**2
    return source.choice(
        [
            lambda: u + v,
            lambda: u - v,
            lambda: -u - v,
            lambda: u * v,
            lambda: -u * (v - a),
            lambda: v / positive,
            lambda: u ** source.choice([2, 3]),
            lambda: positive ** source.choice([-a, c - 1, -c / b, sympy.Rational(-2, 3)]),
            lambda: sympy.sqrt(a * positive / (b + gamma)),
            lambda: sympy.exp(-u / (b + u**2)),
            lambda: sympy.log(positive),
            lambda: sympy.Max(u, v, c, evaluate=False),
            lambda: sympy.Piecewise((u, (a < b) | (c >= gamma)), (v, True)),
        ]
    )()


@pytest.mark.parametrize("seed", range(6))
def test_plain_text_parses_back_to_the_same_value(seed):
    source = random.Random(seed)
    exprs = [random_expression(source, 4) for _ in range(20)]
    declared = "species x\nrate a, b, gamma\nparam c\nx' = a + b + c + gamma\n"
    lines = [f"variable v{i}\nv{i}' = {plain(lay_out(expr))}" for i, expr in enumerate(exprs)]
    parsed = equations_of(declared + "\n".join(lines)).rhs[1:]
    point = {symbol: sympy.Float(source.uniform(0.5, 2)) for symbol in (a, b, c, gamma, x)}
    for expr, back in zip(exprs, parsed, strict=True):
        assert float(back.xreplace(point)) == pytest.approx(float(expr.xreplace(point)))
        formula = lay_out(expr)
        ElementTree.fromstring(mathml(formula))
        broken = " ".join(map(tex, pieces(formula, 12)))
        assert broken.count("{") == broken.count("}")
        assert broken.count(r"\left") == broken.count(r"\right")


@pytest.mark.parametrize(
    ("expr", "text"),
    [
        (1 - x / b, "1 - x/b"),
        (-a * (b - c), "a*(c - b)"),
        (x * sympy.Rational(27, 200), "0.135*x"),
        (sympy.sqrt(a * b / (a + b)), "sqrt(a*b/(a + b))"),
        (sympy.Lt(0, a - b, evaluate=False), "a - b > 0"),
        (sympy.false, "0 < 0"),
    ],
)
def test_expressions_read_as_people_write_them(expr, text):
    assert plain(lay_out(expr)) == text


@pytest.mark.parametrize(
    ("name", "typeset"),
    [
        ("eta1", r"\eta_{1}"),
        ("A[1,2]", "A_{1,2}"),
        ("x[north]", r"x_{\mathrm{north}}"),
        ("true_rate", r"\mathit{true\_rate}"),
        ("γ", r"\gamma"),
    ],
)
def test_names_are_typeset(name, typeset):
    assert tex(Var(name)) == typeset


def test_what_a_spec_cannot_say_is_recognised():
    assert is_expressible(sympy.Max(x, a).diff(x))
    assert not is_expressible(sympy.floor(x).diff(x))
    assert not is_expressible(sympy.I * a)
