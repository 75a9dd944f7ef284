"""Putting names, such as the spec's `let`s, back into expressions where that shortens them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.abbreviations import in_full, short_length
from popc.compiler.analysis.algebra.constraints import margin_of, relation_of
from popc.compiler.analysis.algebra.forms import evident_sign, factored, length, product
from popc.compiler.analysis.algebra.rings import coefficients_in
from popc.compiler.analysis.findings import Obstructed

_MAX_DEFINITIONS = 30
_MIN_LENGTH, _MAX_LENGTH = 3, 1000
_MAX_REWRITTEN, _MAX_TERMS = 120, 200
_MAX_USES = 2
"""A name that stands more often in one value makes it no clearer."""
_WORTH_A_NAME = 0.6
"""A name hides the parameters, so a condition must shrink to this share of its length."""


def symbol_for(name: str, meaning: sympy.Expr) -> sympy.Symbol:
    is_positive = length(meaning) <= _MAX_REWRITTEN and evident_sign(meaning) == 1
    return sympy.Symbol(name, positive=True) if is_positive else sympy.Symbol(name, real=True)


def is_clearer(named: sympy.Basic, relation: sympy.Basic) -> bool:
    """Whether it only compares names and numbers, as R1 < R2 does, or is much shorter."""
    ones = sum(-1 in part.args for part in named.atoms(sympy.Add))  # `length` takes them for signs.
    is_shorter = short_length(named) + ones <= _WORTH_A_NAME * short_length(relation)
    return is_shorter or all(side.is_Atom for side in named.args)


class Shorthand:
    """`applied` finds a meaning as it is written. `value` and `condition` find it by algebra."""

    def __init__(self, definitions: Mapping[str, sympy.Expr]) -> None:
        useful = [item for item in definitions.items() if 1 < length(item[1]) < _MAX_LENGTH]
        useful.sort(key=lambda item: length(item[1]) <= _MIN_LENGTH)
        self._meanings = {symbol_for(n, expr): expr for n, expr in useful[:_MAX_DEFINITIONS]}
        self._used: set[sympy.Symbol] = set()

    def applied(self, expr: sympy.Basic, below: int = _MAX_LENGTH) -> sympy.Basic:
        """The longest meanings go first, since they may hold the others."""
        if length(expr) > _MAX_LENGTH:
            return expr
        for name, meaning in sorted(self._meanings.items(), key=lambda item: -length(item[1])):
            plain = sympy.Symbol(name.name)  # With a sign, SymPy would decide `name > 0`.
            shorter = (
                _named(expr, meaning, plain) if _MIN_LENGTH < length(meaning) < below else expr
            )
            if length(shorter) < length(expr):
                expr = shorter
                self._used.add(name)
        return expr

    def value(self, expr: sympy.Expr) -> sympy.Expr:
        """The same value, such as mu*(R0 - 1)/beta, if a name makes it shorter."""
        forms = (f for f in self._rewritten(expr) if max(map(f.count, self._meanings)) <= _MAX_USES)
        return self._shortest([expr, *forms])

    def condition(self, relation: sympy.Basic) -> sympy.Basic:
        """An equivalent inequality, such as R0 > 1, if it is clearer with a name."""
        if (inequality := margin_of(relation)) is None:
            return relation
        margin, strict = inequality
        options = []
        for form in map(product, self._rewritten(margin)):
            signs = (sympy.S(evident_sign(f) or f) ** power for f, power in form.factors)
            reduced = product(sympy.Mul(sympy.sign(form.coefficient), *signs)).expr
            named = relation_of(reduced, strict)
            # A factor of unknown sign, as in (a - b)*(R0 - 1) > 0, would hide the threshold.
            factors = sympy.Mul.make_args(reduced.as_coeff_Mul()[1])
            if all(f.has(*self._meanings) for f in factors) and is_clearer(named, relation):
                options.append(named)
        return self._shortest([*options, relation])

    @property
    def used(self) -> Values:
        """The names used so far, with their meanings in full."""
        return {name: meaning for name, meaning in self._meanings.items() if name in self._used}

    def _shortest(self, options: list[sympy.Basic]) -> sympy.Basic:
        best = min(options, key=short_length)
        self._used |= best.free_symbols & self._meanings.keys()
        return best

    def _rewritten(self, expr: sympy.Expr) -> Iterator[sympy.Expr]:
        expr = in_full(expr)
        for name, power, parameter, value in (
            self._inverses if length(expr) <= _MAX_REWRITTEN else ()
        ):
            if self._meanings[name].free_symbols <= expr.free_symbols:
                with suppress(Obstructed):
                    form = product(expr.xreplace({parameter: value}), _MAX_TERMS).expr
                    yield form.xreplace({name: name**power})

    @cached_property
    def _inverses(self) -> list[tuple[sympy.Symbol, int, sympy.Symbol, sympy.Expr]]:
        """Each definition solved for each symbol that is linear in it. In these the name of a
        square root stands for its square."""
        found = []
        for name, meaning in self._meanings.items():
            power = 1 if meaning.is_rational_function() or not name.is_positive else 2
            symbols = meaning.free_symbols if length(meaning) <= _MAX_REWRITTEN else ()
            for x in sorted(symbols, key=str):
                with suppress(Obstructed):
                    parts = coefficients_in(meaning**power - name, x, max_degree=1)
                    if len(parts) == 2 and evident_sign(parts[1]):
                        found.append((name, power, x, factored(-parts[0] / parts[1])))
        return found

    def glossary(self) -> dict[str, sympy.Expr]:
        """What the names used so far stand for, in the spec's order."""
        found: dict[sympy.Symbol, sympy.Expr] = {}
        while pending := self._used - found.keys():
            for name in pending:
                found[name] = self.applied(self._meanings[name], length(self._meanings[name]))
        return {name.name: found[name] for name in self._meanings if name in found}


def _named(expr: sympy.Basic, meaning: sympy.Expr, name: sympy.Symbol) -> sympy.Basic:
    if not meaning.is_Mul:
        return expr.xreplace({meaning: name})
    factors = set(sympy.Mul.make_args(meaning.as_coeff_Mul()[1]))
    return expr.replace(
        lambda part: part.is_Mul and factors <= set(part.args), lambda part: name * (part / meaning)
    )
