"""Splitting a rare group's Jacobian into F, for its new members, and V, for all else."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from popc.compiler.analysis.algebra import States, Values
from popc.compiler.analysis.algebra.floats import Floats, evaluate
from popc.compiler.analysis.algebra.forms import by_shape, is_identity, is_negated
from popc.compiler.analysis.algebra.limits import value_on_face
from popc.compiler.analysis.algebra.nonsmooth import JUMPS
from popc.compiler.analysis.findings import Obstructed
from popc.compiler.equations import Equations

_DISEASE = re.compile(r"infect|virus|viral|virion|epidemi|disease|pathogen", re.IGNORECASE)
_FOOD_WEB = re.compile(r"prey|predat|graz|herbiv|consumer|compet|immatur", re.IGNORECASE)
_INFECTIOUS = re.compile(r"I([a-z]|[\d_\[].*)?")


@dataclass(frozen=True)
class _Part:
    """What one term of the `target`'s equation adds to its slope along the `source`."""

    target: sympy.Symbol
    source: sympy.Symbol
    term: sympy.Expr
    slope: sympy.Expr


@dataclass(frozen=True)
class Splitting:
    """At states without the `absent` species. The `example` tells gains from losses."""

    equations: Equations
    group: States
    absent: States
    example: Floats

    @cached_property
    def matrices(self) -> tuple[sympy.ImmutableMatrix, sympy.ImmutableMatrix] | None:
        """F and V. None unless the group dies out without its new members."""
        gains = [p for p in self._parts if self._value(p.slope) > 0 and not self._is_move(p)]
        contacts = [part for part in gains if self._varies(part.term.diff(part.source))]
        entries = {part.target for part in contacts}
        # What a member sheds or produces is a transition, unless it is born where new cases are.
        for new in [part for part in gains if part.target in entries], gains:
            first = self._matrix(new)
            second = first - self._matrix(self._parts)
            numbers = np.array([self._value(entry) for entry in second]).reshape(second.shape)
            is_outflow = (numbers - np.diag(numbers.diagonal()) <= 0).all()
            if (new or not gains) and is_outflow and (np.linalg.eigvals(numbers).real > 0).all():
                return first, second
        return None

    def is_infection(self, descriptions: Mapping[str, str]) -> bool:
        """By the spec's own words, since a predator's equation may look just like a parasite's."""
        states, rates = (
            self.equations.states,
            dict(zip(self.equations.states, self.equations.rhs, strict=True)),
        )
        own, others = (
            by_shape(sympy.Add(*(rates[x] for x in members)), states)
            for members in (self.group, [x for x in states if x not in self.absent])
        )
        converted = (
            c for shape, c in own.items() if shape.is_Mul and is_identity(c + others.get(shape, 0))
        )
        has_contacts = any(
            s.name.startswith(("beta", "β")) for c in converted for s in c.free_symbols
        )
        words = " ".join(descriptions.get(x.name, "") for x in self.group)
        is_hinted = has_contacts or any(_INFECTIOUS.fullmatch(x.name) for x in self.group)
        return bool(
            _DISEASE.search(words)
            or (is_hinted and not _FOOD_WEB.search(" ".join(descriptions.values())))
        )

    @property
    def has_contacts(self) -> bool:
        """Whether it gains from the residents, if only in the second order, as by b S I^2."""
        rates = (
            f
            for x, f in zip(self.equations.states, self.equations.rhs, strict=True)
            if x in self.group
        )
        gains = (
            t for f in rates for t in self._terms(f) if not is_negated(t) and t.has(*self.group)
        )
        return any(
            sympy.degree(sympy.numer(t), x) > 1
            for t in gains
            for x in self.group
            if t.is_rational_function(x)
        )

    @cached_property
    def _parts(self) -> list[_Part]:
        parts = []
        for target, rate in zip(self.equations.states, self.equations.rhs, strict=True):
            for term in self._terms(rate) if target in self.group else ():
                slopes = {x: slope_on_face(term, x, self.absent) for x in self.group if term.has(x)}
                parts += [_Part(target, x, term, s) for x, s in slopes.items() if s != 0]
        return parts

    @cached_property
    def _resident_terms(self) -> list[sympy.Expr]:
        pairs = zip(self.equations.states, self.equations.rhs, strict=True)
        return [term for x, rate in pairs if x not in self.absent for term in self._terms(rate)]

    def _terms(self, expr: sympy.Expr) -> Iterator[sympy.Expr]:
        """A bracket is opened if it holds a rate of loss: (b S - g) I, but not b (N - I) I."""
        for term in sympy.Add.make_args(expr):
            for factor in sympy.Mul.make_args(term):
                inner = factor.args if factor.is_Add and self._varies(factor) else ()
                sign = -1 if is_negated(term) else 1
                is_loss = (not self._varies(e) and is_negated(sign * e) for e in inner)
                if any(is_loss) and (sign > 0 or any(is_negated(e) for e in inner)):
                    yield from self._terms(sympy.Add(*(term / factor * e for e in inner)))
                    break
            else:
                yield term

    def _is_move(self, gain: _Part) -> bool:
        """Whether the source loses what the target gains, and no resident does."""
        constants = gain.term.free_symbols - {*self.equations.states}

        def is_paid_by(term: sympy.Expr) -> bool:
            ratio = gain.term / term
            is_related = term.has(*constants) if constants else ratio == -1
            return is_related and not self._varies(ratio) and self._value(ratio) < 0

        own = [p.term for p in self._parts if p.target == p.source == gain.source != gain.target]
        is_exchange = any(
            term.has(gain.target) and constants == term.free_symbols - {*self.equations.states}
            for term in own
        )
        return (is_exchange or any(map(is_paid_by, own))) and not any(
            map(is_paid_by, self._resident_terms)
        )

    def _matrix(self, parts: list[_Part]) -> sympy.ImmutableMatrix:
        matrix = sympy.zeros(len(self.group))
        for part in parts:
            matrix[self.group.index(part.target), self.group.index(part.source)] += part.slope
        return sympy.ImmutableMatrix(matrix)

    def _varies(self, expr: sympy.Expr) -> bool:
        return expr.has(*self.equations.states)

    def _value(self, expr: sympy.Expr) -> float:
        return float(evaluate(expr, dict(self.example)))


def slope_on_face(expr: sympy.Expr, x: sympy.Symbol, absent: States) -> sympy.Expr:
    slope = None if expr.has(*JUMPS) else value_on_face(expr.diff(x), absent, ())
    if slope is None:
        raise Obstructed
    return slope


def spectral_radius(new: sympy.Matrix, transitions: sympy.Matrix, at: Floats | Values) -> float:
    first, second = (in_floats(matrix, at) for matrix in (new, transitions))
    return float(np.abs(np.linalg.eigvals(first @ np.linalg.inv(second))).max())


def in_floats(matrix: sympy.Matrix, at: Floats | Values) -> np.ndarray:
    known = dict(at)
    return np.array([evaluate(entry, known) for entry in matrix], dtype=float).reshape(matrix.shape)
