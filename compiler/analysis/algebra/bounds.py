"""Polynomial inequalities that functions obey, for a prover that knows only polynomials."""

from collections.abc import Iterator

import sympy

from popc.compiler.analysis.algebra import balls
from popc.compiler.analysis.algebra.floats import short_decimal

SignOf = tuple[str, sympy.Expr]
"""How an expression compares with zero."""
Bound = tuple[list[SignOf], SignOf]
"""Premises and what follows from them."""


def bounds(atom: sympy.Expr) -> Iterator[Bound]:
    if isinstance(atom, sympy.exp):
        yield from _exponential(atom, atom.args[0])
    elif isinstance(atom, sympy.log):
        yield from _logarithm(atom, atom.args[0])
    elif atom.is_Pow:
        yield from _power(atom, atom.base, atom.exp)
    elif isinstance(atom, sympy.sin | sympy.cos):
        yield [], ("<=", atom**2 - 1)
    elif isinstance(atom, sympy.tanh | sympy.atan):
        limit = 1 if isinstance(atom, sympy.tanh) else sympy.Rational(11, 7)
        yield [], ("<", atom**2 - limit**2)
        yield [(">", atom.args[0])], (">", atom)
        yield [("<", atom.args[0])], ("<", atom)
    elif isinstance(atom, sympy.Max | sympy.Min):
        for arg in atom.args:
            yield [], (">=" if isinstance(atom, sympy.Max) else "<=", atom - arg)
        yield [], ("==", sympy.Mul(*(atom - arg for arg in atom.args)))
    elif isinstance(atom, sympy.Abs):
        yield [(">=", atom.args[0])], ("==", atom - atom.args[0])
        yield [("<=", atom.args[0])], ("==", atom + atom.args[0])


def _exponential(atom: sympy.Expr, x: sympy.Expr) -> Iterator[Bound]:
    yield [("==", x)], ("==", atom - 1)
    yield [("!=", x)], (">", atom - 1 - x)
    yield [("!=", x)], ("<", atom * (1 - x) - 1)
    if len(x.free_symbols) == 1:  # Growth beyond any line, which settles the tails of a function.
        yield [(">", x)], (">", atom - x**4 / 24)
        yield [("<", x)], ("<", atom * x**4 - 24)


def _logarithm(atom: sympy.Expr, x: sympy.Expr) -> Iterator[Bound]:
    yield [("==", x - 1)], ("==", atom)
    yield [(">", x), ("!=", x - 1)], ("<", atom - x + 1)
    yield [(">", x), ("!=", x - 1)], (">", atom * x - x + 1)
    if len(x.free_symbols) == 1:  # 20 log 2 lies between 13 and 14.
        yield [(">", x - 2**20)], (">", atom - 13)
        yield [(">", x - 2**20)], ("<", atom**2 * 5000 - x)
        yield [(">", x), ("<", x * 2**20 - 1)], ("<", atom + 13)
        yield [(">", x), ("<", x * 2**20 - 1)], ("<", atom**2 * 5000 * x - 1)


def _power(atom: sympy.Expr, base: sympy.Expr, exponent: sympy.Expr) -> Iterator[Bound]:
    yield [(">", base)], (">", atom)
    yield [("==", (base - 1) * exponent)], ("==", atom - 1)
    yield [(">", base), (">", (base - 1) * exponent)], (">", atom - 1)
    yield [(">", base), ("<", (base - 1) * exponent)], ("<", atom - 1)
    if not exponent.is_Rational:
        return
    # Far from 1, a power outgrows the whole power below it and falls behind the one above.
    for whole in sympy.floor(exponent), sympy.ceiling(exponent):
        gap = sympy.Integer(2) ** sympy.floor(20 * abs(exponent - whole))
        ratio = atom / base**whole if whole < exponent else base**whole / atom
        yield [(">", base - 2**20)], (">", ratio - gap)
        yield [(">", base), ("<", base * 2**20 - 1)], ("<", ratio * gap - 1)


def tangents(atom: sympy.Expr, at: sympy.Rational) -> Iterator[Bound]:
    """Two bounds that touch an exponential, a logarithm or a power where its argument is `at`."""
    x = atom.args[0]
    value = balls.enclose(atom, {x: balls.enclose(at, {})})
    if not abs(value) < 10**30 or not abs(value) > 10**-30 or (at <= 0 and atom.func != sympy.exp):
        return
    near = balls.to_float(value)
    low, high = (short_decimal(near + side * 1e-6 * abs(near), 8) for side in (-1, 1))
    if isinstance(atom, sympy.exp):
        yield [], (">=", atom - low * (1 + x - at))
        yield [], ("<=", atom * (1 - x + at) - high)
    elif isinstance(atom, sympy.log):
        yield [(">", x)], ("<=", atom - high - x / at + 1)
        yield [(">", x)], (">=", (atom - low - 1) * x + at)
    elif atom.is_Pow and atom.exp.is_Rational:  # Bernoulli's inequality
        is_concave, power = 0 < atom.exp < 1, atom.exp
        line, inverse = 1 + power * (x / at - 1), x + power * (at - x)
        yield [(">", x)], ("<=", atom - high * line) if is_concave else (">=", atom - low * line)
        yield (
            [(">", x)],
            (">=", atom * inverse - low * x) if is_concave else ("<=", atom * inverse - high * x),
        )
