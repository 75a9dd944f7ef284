"""Laying out a SymPy expression the way that people write it: `1 - x/K`, `c*m - gamma`."""

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any

import sympy

from popc.compiler.algebra import FUNCTIONS
from popc.compiler.number_text import shortest
from popc.compiler.report.maths import formula as fm
from popc.compiler.report.maths.formula import Formula, Level, at_least, joined, negated, slashed

_FUNCTIONS = {"Abs": "abs", "ceiling": "ceil", "Min": "min", "Max": "max", "Mod": "mod"}
"""Every other function has the same name in a spec."""


@lru_cache(maxsize=4096, typed=True)  # A long condition repeats each closed form many times.
def lay_out(expr: sympy.Basic) -> Formula:
    if expr.is_Symbol:
        return fm.Var(expr.name)
    if isinstance(expr, sympy.logic.boolalg.Boolean):
        return _condition(expr)
    if expr.is_Add:
        return _sum(expr)
    if expr.is_Number or expr.is_Mul or expr.is_Pow:
        return _signed(expr)
    return _function(expr)


def is_expressible(expr: sympy.Basic) -> bool:
    """Whether it can be written in a spec, which has no imaginary unit, and no derivatives."""
    called = (type(call).__name__ for call in expr.atoms(sympy.Function))
    known = {*FUNCTIONS, *_FUNCTIONS, "gamma", "Heaviside", "Piecewise"}
    return not expr.has(sympy.I, sympy.Derivative) and all(name in known for name in called)


def _condition(condition: sympy.Basic) -> Formula:
    if condition.is_Relational:
        if condition.lhs == 0 and condition.rhs != 0:
            condition = condition.func(*condition.args, evaluate=False).reversed
        return joined(condition.rel_op, Level.RELATION, map(lay_out, condition.args))
    if isinstance(condition, sympy.And | sympy.Or):
        level = Level.AND if isinstance(condition, sympy.And) else Level.OR
        clauses = (at_least(Level.NOT, lay_out(clause)) for clause in condition.args)
        return joined(level.name.lower(), level, clauses)
    if isinstance(condition, sympy.Not):
        return fm.MathRow(
            Level.NOT, (fm.Operator("not", prefix=True), fm.Group(lay_out(condition.args[0])))
        )
    if condition in (sympy.true, sympy.false):
        return joined("<", Level.RELATION, [fm.Numeral("0"), fm.Numeral(str(int(bool(condition))))])
    return _condition(condition.to_nnf())


def _sum(expr: sympy.Add) -> Formula:
    terms = sorted(expr.args, key=lambda term: (_is_negative(term), *_reading_order(term)))
    if _is_negative(terms[0]):
        terms.sort(key=lambda term: _sign_absorbed(_split(term)[1]) is None)
    return lay_out_terms(terms)


def lay_out_terms(terms: Sequence[sympy.Expr]) -> Formula:
    """Their sum, in this order."""
    items = [_signed(terms[0]) if _is_negative(terms[0]) else lay_out(terms[0])]
    for coefficient, factors in map(_split, terms[1:]):
        sign = fm.Operator("-" if coefficient < 0 else "+")
        items += [sign, at_least(Level.PRODUCT, _product(abs(coefficient), factors))]
    return fm.MathRow(Level.SUM, tuple(items)) if len(items) > 1 else items[0]


def _signed(expr: sympy.Expr) -> Formula:
    coefficient, factors = _split(expr)
    if coefficient >= 0:
        return _product(coefficient, factors)
    absorbed = _sign_absorbed(factors)
    return (
        _product(-coefficient, absorbed) if absorbed else negated(_product(-coefficient, factors))
    )


def _sign_absorbed(factors: list[sympy.Expr]) -> list[sympy.Expr] | None:
    """A minus sign goes into a difference, if there is one: -a*(b - c) is a*(c - b)."""
    for factor in sorted(factors, key=lambda f: f.as_base_exp()[0].as_coeff_Add()[0]):
        base, exponent = factor.as_base_exp()
        if base.is_Add and exponent.is_odd and any(map(_is_negative, base.args)):
            return [(-base) ** exponent if other is factor else other for other in factors]
    return None


def _split(term: sympy.Expr) -> tuple[sympy.Number, list[sympy.Expr]]:
    parts = sympy.Mul.make_args(term)
    numbers = [part for part in parts if part.is_Number and part is not sympy.nan]
    return sympy.Mul(*numbers), [part for part in parts if part not in numbers]


def _is_negative(term: sympy.Expr) -> bool:
    return bool(_split(term)[0] < 0)


def _product(coefficient: sympy.Number, factors: list[sympy.Expr]) -> Formula:
    top, bottom = ([fm.Numeral(text)] if text != "1" else [] for text in _digits(coefficient))
    above: list[Formula] = [*top]
    below: list[Formula] = [*bottom]
    for factor in sorted(_under_one_root(factors), key=_factor_order):
        base, exponent = factor.args if factor.is_Pow else (factor, sympy.S.One)
        if _is_negative(exponent):
            below.append(_power(base, -exponent))
        else:
            above.append(_power(base, exponent))
    return fm.Quotient(_factors(above), _factors(below)) if below else _factors(above)


def _under_one_root(factors: list[sympy.Expr]) -> list[sympy.Expr]:
    """Join square roots again: SymPy gives each positive factor a root of its own."""
    roots = [f for f in factors if f.is_Pow and f.exp in (sympy.S.Half, -sympy.S.Half)]
    if len(roots) < 2 or sum(not root.base.is_positive for root in roots) > 1:
        return factors
    radicand = sympy.Mul(*(root.base ** (2 * root.exp) for root in roots))
    return [*(f for f in factors if f not in roots), sympy.sqrt(radicand, evaluate=False)]


def _factors(factors: list[Formula]) -> Formula:
    if len(factors) < 2:
        return factors[0] if factors else fm.Numeral("1")
    bracketed = (f if isinstance(f, fm.Numeral) else at_least(Level.POWER, f) for f in factors)
    return joined("*", Level.PRODUCT, bracketed)


def _digits(number: sympy.Number) -> tuple[str, str]:
    """Numerator and denominator. 0.135 is written as an exact decimal, and 1/2 as a fraction."""
    if not number.is_Rational:
        return shortest(number), "1"
    if number.q > 8 and 10**40 % number.q == 0 and abs(number) < 10**9:
        text = shortest(number)
        if Decimal(text).as_integer_ratio() == (number.p, number.q):
            return text, "1"
    return str(number.p), str(number.q)


def _power(base: sympy.Expr, exponent: sympy.Expr) -> Formula:
    if exponent == 1:
        return _function(base) if base is sympy.nan else lay_out(base)
    if exponent == sympy.S.Half:
        return fm.FuncCall("sqrt", lay_out(base))
    return fm.Power(at_least(Level.ATOM, lay_out(base)), slashed(lay_out(exponent)))


def _is_species(symbol: sympy.Symbol) -> bool:
    return bool(symbol.is_nonnegative) and not symbol.is_positive


def _reading_order(expr: sympy.Expr) -> tuple[Any, ...]:
    """Parameters before species, low powers before high ones, `p[2]` before `p[10]`."""
    symbols = sorted((not _is_species(s), _natural(s.name)) for s in expr.free_symbols)
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(expr)]
    degree = sum(n for b, n in powers if b.is_Symbol and _is_species(b) and n.is_Number)
    return sum(not other for other, _ in symbols), degree, symbols


def _factor_order(factor: sympy.Expr) -> tuple[Any, ...]:
    base = factor.base if factor.is_Pow else factor
    return not base.is_number, base.is_Add, not base.is_Atom, *_reading_order(base)


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(8), name.casefold())


def _function(expr: sympy.Basic) -> Formula:
    """Functions and constants, in terms of those that a spec knows."""
    match expr:
        case sympy.pi:
            return fm.Var("pi")
        case sympy.E:
            return fm.FuncCall("exp", fm.Numeral("1"))
        case sympy.exp():
            return fm.FuncCall("exp", slashed(lay_out(expr.args[0])))
        case sympy.I:
            return fm.FuncCall("sqrt", negated(fm.Numeral("1")))
        case sympy.nan | sympy.zoo:
            return fm.Quotient(fm.Numeral("0" if expr is sympy.nan else "1"), fm.Numeral("0"))
        case sympy.gamma():
            return fm.FuncCall("factorial", lay_out(expr.args[0] - 1))
        case sympy.Heaviside():
            return _cases([(sympy.S.One, expr.args[0] > 0), (sympy.S.Zero, sympy.true)])
        case sympy.Piecewise():
            return _cases([piece.args for piece in expr.args])
        case sympy.Min() | sympy.Max() if len(expr.args) > 2:
            return _function(expr.func(expr.args[0], expr.func(*expr.args[1:]), evaluate=False))
        case sympy.NumberSymbol():
            return lay_out(expr.evalf(17))
    name = type(expr).__name__
    arguments = [part for argument in expr.args for part in _members(argument)]
    return fm.FuncCall(_FUNCTIONS.get(name, name), joined(",", Level.LIST, map(lay_out, arguments)))


def _members(argument: sympy.Basic) -> tuple[sympy.Basic, ...]:
    return argument.args if isinstance(argument, sympy.Tuple) else (argument,)


def _cases(pieces: list[tuple[sympy.Expr, sympy.Basic]]) -> Formula:
    branches = [(lay_out(value), lay_out(when)) for value, when in pieces if when is not sympy.true]
    last, condition = pieces[-1]
    return fm.Cases(tuple(branches), lay_out(last if condition is sympy.true else sympy.nan))
