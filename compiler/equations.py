"""A System in SymPy, with its sets written out: the form in which it is analysed."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy

from popc.compiler import algebra
from popc.compiler.expr import Apply, Element, Expr, Kind, Number, Time
from popc.compiler.system import System, continuous, elements_of

TIME = sympy.Symbol("t", real=True)

_SIGNS: Mapping[Kind, Mapping[str, bool]] = {
    Kind.SPECIES: {"nonnegative": True},
    Kind.VARIABLE: {"real": True},
    Kind.RATE: {"positive": True},
    Kind.PARAM: {"real": True},
}

_OPERATORS: Mapping[str, Callable[..., Any]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "^": sympy.Pow,
    "<": sympy.Lt,
    "<=": sympy.Le,
    "==": sympy.Eq,
    "!=": sympy.Ne,
    "and": sympy.And,
    "or": sympy.Or,
    "not": sympy.Not,
    "if": lambda condition, a, b: sympy.Piecewise((a, condition), (b, True)),
    "pi": lambda: sympy.pi,
    "expm1": lambda x: sympy.exp(x) - 1,
    "log1p": lambda x: sympy.log(1 + x),
    "log2": lambda x: sympy.log(x, 2),
    "log10": lambda x: sympy.log(x, 10),
    "abs": sympy.Abs,
    "ceil": sympy.ceiling,
    "factorial": lambda x: sympy.gamma(x + 1),
    "min": sympy.Min,
    "max": sympy.Max,
    "mod": sympy.Mod,
}
"""Every other function has the same name in SymPy."""


@dataclass(frozen=True)
class Equations:
    """x' = rhs, with symbols named as in the spec. Species are non-negative, rates positive.

    A rate at zero is non-negative if the model tells that from a positive value, as by `h > 0`.
    """

    states: tuple[sympy.Symbol, ...]
    parameters: tuple[sympy.Symbol, ...]
    """The free ones: not those that are fixed, or that follow other parameters."""
    rhs: tuple[sympy.Expr, ...]
    values: Mapping[sympy.Symbol, sympy.Expr]
    """Exact values of the free parameters that have one. A rate may be zero here."""
    starts: Mapping[sympy.Symbol, sympy.Expr]
    """The starts of the states that have one, in terms of the free parameters."""
    assumptions: tuple[sympy.Basic, ...]
    """On parameters, on states or on both. Conjunctions are split."""
    definitions: Mapping[str, sympy.Expr]
    """The spec's `let` names, for display."""

    @property
    def depends_on_time(self) -> bool:
        return any(derivative.has(TIME) for derivative in self.rhs)

    @cached_property
    def jacobian(self) -> sympy.ImmutableMatrix:
        return sympy.ImmutableMatrix([[f.diff(x) for x in self.states] for f in self.rhs])


def replacement(
    parameter: Element, system: System, given: Mapping[str, float], fixed: Mapping[str, Expr]
) -> Expr | None:
    """What a parameter is fixed at, or how it follows others. None for one that is free."""
    if parameter.name in fixed:
        return algebra.unroll(fixed[parameter.name])
    value = system.value_of(parameter, given)
    return value if value is not None and value.uses_parameter else None


def expand(
    system: System,
    given: Mapping[str, float] | None = None,
    fixed: Mapping[str, Expr] | None = None,
) -> Equations:
    """Write a system out in SymPy.

    `given` holds the values that were set on top of the spec's, by element name. Each parameter
    in `fixed` is replaced by its expression, which may use other parameters but not in a cycle.
    """
    idle: set[str] = set()
    while True:
        translator = _Translator(system, given or {}, fixed or {}, idle)
        equations = _written_out(system, translator)
        zeros = {p for p, value in equations.values.items() if p.is_positive and value.is_zero}
        if not (misjudged := translator.decided_by_sign(zeros)):
            return equations
        idle |= {rate.name for rate in misjudged}


def _written_out(system: System, translator: "_Translator") -> Equations:
    states = elements_of(system.states)
    free = [p for p in elements_of(system.parameters) if translator.replacement(p) is None]
    assumptions = [
        translator.translate(algebra.unroll(clause, binding))
        for assumption in system.assumptions
        for binding in assumption.loop.bindings()
        for clause in algebra.operands("and", continuous(assumption.condition))
    ]
    return Equations(
        states=tuple(map(translator.symbol, states)),
        parameters=tuple(map(translator.symbol, free)),
        rhs=tuple(map(translator.translate, system.derivatives())),
        values=translator.values(free),
        starts=translator.values(states),
        assumptions=tuple(dict.fromkeys(a for a in assumptions if a is not sympy.true)),
        definitions={d.name: translator.translate(d.expr) for d in system.numeric_definitions()},
    )


@dataclass
class _Translator:
    system: System
    given: Mapping[str, float]
    fixed: Mapping[str, Expr]
    idle: Collection[str]
    """The rates that are not taken to be positive."""
    _done: dict[Expr, sympy.Basic] = field(default_factory=dict)

    def translate(self, expr: Expr) -> sympy.Basic:
        if expr not in self._done:
            self._done[expr] = self._convert(expr)
        return self._done[expr]

    def values(self, elements: Sequence[Element]) -> dict[sympy.Symbol, sympy.Expr]:
        pairs = ((element, self.system.value_of(element, self.given)) for element in elements)
        return {self.symbol(e): self.translate(value) for e, value in pairs if value is not None}

    def replacement(self, parameter: Element) -> Expr | None:
        return replacement(parameter, self.system, self.given, self.fixed)

    def symbol(self, element: Element) -> sympy.Symbol:
        signs = {"nonnegative": True} if element.name in self.idle else _SIGNS[element.symbol.kind]
        return sympy.Symbol(element.name, **signs)

    def decided_by_sign(self, rates: set[sympy.Symbol]) -> set[sympy.Symbol]:
        """Those that SymPy has dropped from a comparison or a function, as from `sign(h)`."""
        dropped = set()
        for expr, result in self._done.items() if rates else ():
            if isinstance(expr, Apply) and expr.op not in ("+", "*", "if"):
                inside = {symbol for arg in expr.args for symbol in self._done[arg].free_symbols}
                dropped |= inside - result.free_symbols
        return rates & dropped

    def _convert(self, expr: Expr) -> sympy.Basic:
        match expr:
            case Number(value):
                return sympy.Rational(value.numerator, value.denominator)
            case Time():
                return TIME
            case Element():
                other = None if expr.uses_state else self.replacement(expr)
                return self.symbol(expr) if other is None else self.translate(other)
        assert isinstance(expr, Apply), "indices are unrolled before translation"
        function = _OPERATORS.get(expr.op) or getattr(sympy, expr.op)
        return function(*map(self.translate, expr.args))
