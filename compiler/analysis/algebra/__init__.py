"""Exact algebra that knows nothing of populations: polynomials, real roots, signs and proofs."""

from collections.abc import Mapping, Sequence

import sympy

Exprs = tuple[sympy.Expr, ...]
Relations = tuple[sympy.Basic, ...]
States = tuple[sympy.Symbol, ...]
Symbols = Sequence[sympy.Symbol]
Values = Mapping[sympy.Symbol, sympy.Expr]
