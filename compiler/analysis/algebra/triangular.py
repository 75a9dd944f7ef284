"""A system of equations solved into triangular systems, which give one unknown after another.

Radicals such as sqrt(x) become new unknowns, which keeps the system polynomial. Unknowns inside
exponentials, logarithms and other powers are left for last and freed by inverting the function;
where that fails, they are defined by an equation.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy

from popc.compiler.analysis.algebra import Exprs, Symbols, Values
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.elimination import Eliminator
from popc.compiler.analysis.algebra.forms import collected, factored, vanishes
from popc.compiler.analysis.algebra.inversion import inverted
from popc.compiler.analysis.algebra.rings import Polynomial, Ring, coefficients, is_radical
from popc.compiler.analysis.findings import Obstructed, Reason


@dataclass(frozen=True)
class DefiningEquation:
    """One unknown in terms of earlier ones: it equals `expr`, or is any root of it."""

    unknown: sympy.Symbol
    expr: sympy.Expr
    is_root: bool = False


@dataclass(frozen=True)
class TriangularSystem:
    equations: tuple[DefiningEquation, ...] = ()
    nonzero: Exprs = ()
    constraints: tuple[Constraint, ...] = ()
    free: tuple[sympy.Symbol, ...] = ()
    """The unknowns without an equation, which may take any value."""
    radicals: Values = field(default_factory=dict)
    """What the added unknowns stand for."""

    @property
    def roots(self) -> tuple[DefiningEquation, ...]:
        return tuple(eq for eq in self.equations if eq.is_root)

    @cached_property
    def coordinates(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The explicit unknowns, in terms of the parameters, the roots and the free unknowns."""
        known: dict[sympy.Symbol, sympy.Expr] = {}
        for eq in self.equations:
            if not eq.is_root:
                known[eq.unknown] = factored(eq.expr.xreplace(known))
        return known

    def dependents(self, unknowns: Iterable[sympy.Symbol]) -> set[sympy.Symbol]:
        """These unknowns, and all that are given in terms of them."""
        found = set(unknowns)
        for eq in self.equations:
            if eq.expr.has(*found):
                found.add(eq.unknown)
        return found

    def subject_to(self, constraints: Sequence[Constraint]) -> TriangularSystem:
        return replace(self, constraints=(*self.constraints, *constraints))

    def then(self, later: TriangularSystem) -> TriangularSystem:
        equations, nonzero = self.equations + later.equations, self.nonzero + later.nonzero
        constraints = self.constraints + later.constraints
        return TriangularSystem(equations, tuple(dict.fromkeys(nonzero)), constraints)


def solve(equations: Exprs, unknowns: Symbols) -> Iterator[TriangularSystem]:
    """Every solution at which the equations are defined and no positive unknown is zero."""
    powers = (p for e in equations for p in sorted(e.atoms(sympy.Pow), key=sympy.default_sort_key))
    poles = [power.base for power in powers if power.exp.is_negative and power.base.has(*unknowns)]
    equations, radicals = _without_radicals(equations, unknowns)
    signs = tuple(Constraint(w, Reason.EXISTS, strict=bool(w.is_positive)) for w in radicals)
    unknowns = (*unknowns, *radicals)
    for system in _solve(equations, unknowns, poles):
        free = tuple(x for x in unknowns if all(x != eq.unknown for eq in system.equations))
        yield replace(system, constraints=signs + system.constraints, free=free, radicals=radicals)


def _without_radicals(equations: Exprs, unknowns: Symbols) -> tuple[Exprs, Values]:
    """Each radical becomes a new unknown w, with an equation such as w^2 = x."""
    radicals: dict[sympy.Symbol, sympy.Expr] = {}
    # With parameters about, sqrt(2) is one more of them. Without, it is an algebraic unknown.
    numeric = all(equation.free_symbols <= set(unknowns) for equation in equations)
    while True:
        ring = Ring(equations)
        for root in filter(is_radical, ring.generators):
            if root.has(*unknowns, *radicals) or (numeric and root.base.is_Rational):
                break
        else:
            return equations, radicals
        sign = "positive" if root.base.is_positive else "nonnegative"
        unknown = sympy.Symbol(f"root {len(radicals)}", **{sign: True})
        radicals[unknown] = root.xreplace(radicals)
        renamed = (ring.expression(ring.numerator(e), {root: unknown}) for e in equations)
        equations = (*renamed, unknown**root.exp.q - root.base**root.exp.p)


def _solve(
    equations: Sequence[sympy.Expr], unknowns: Symbols, nonzero: Sequence[sympy.Expr] = ()
) -> Iterator[TriangularSystem]:
    ring = Ring([*equations, *nonzero], unknowns)
    tops = [ring.numerator(equation) for equation in equations]
    varying = [i for i, g in enumerate(ring.generators) if g.has(*unknowns)]
    used = [ring.generators[i] for i in varying if any(top.degrees()[i] > 0 for top in tops)]
    inner = _inside_functions(used, unknowns)
    # What must not vanish is checked at the end, if it has an unknown inside a function.
    deferred = tuple(e for e in nonzero if _inside_functions(Ring([e]).generators, unknowns))
    exclusions = [ring.numerator(expr) for expr in nonzero if expr not in deferred]
    exclusions += [ring.numerator(unknown) for unknown in unknowns if unknown.is_positive]
    eliminable = [i for i, unknown in enumerate(unknowns) if unknown not in inner]
    for chain in Eliminator(ring, eliminable, varying).chains(tops, tuple(exclusions)):
        solved = tuple(_defining(ring, *pair) for pair in reversed(chain.solved))
        excluded = dict.fromkeys((*map(ring.expression, chain.nonzero), *deferred))
        outer = TriangularSystem(solved, tuple(excluded))
        if left := [ring.expression(poly) for (poly,) in chain.pending]:
            yield from (system.then(outer) for system in _solve_inner(left, inner))
        else:
            yield outer


def _inside_functions(generators: Sequence[sympy.Expr], unknowns: Symbols) -> Symbols:
    return tuple(x for x in unknowns if any(g != x and g.has(x) for g in generators))


def _defining(ring: Ring, variable: int, poly: Polynomial) -> DefiningEquation:
    if len(parts := coefficients(poly, variable)) > 2:
        return DefiningEquation(ring.generators[variable], collected(ring, poly, variable), True)
    constant, slope = map(ring.expression, parts)
    return DefiningEquation(ring.generators[variable], -constant / slope)


def _solve_inner(equations: list[sympy.Expr], unknowns: Symbols) -> Iterator[TriangularSystem]:
    """Equations in unknowns that stood inside functions."""
    if _inside_functions(Ring(equations).generators, unknowns) != unknowns:
        yield from _solve(equations, unknowns)
        return
    for equation in equations:
        if (eq := _explicit(equation, unknowns)) is not None:
            others = [e.xreplace({eq.unknown: eq.expr}) for e in equations if e != equation]
            rest = tuple(unknown for unknown in unknowns if unknown != eq.unknown)
            if not (eq.unknown.is_positive and eq.expr.is_nonpositive):
                yield from (system.then(TriangularSystem((eq,))) for system in _solve(others, rest))
            return
    for i, equation in enumerate(equations):
        if (inverse := inverted(equation, unknowns)) is not None:
            simpler, constraints = inverse
            if not any(constraint.evidently_fails for constraint in constraints):
                changed = [*equations[:i], simpler, *equations[i + 1 :]]
                yield from (system.subject_to(constraints) for system in _solve(changed, unknowns))
            return
    yield TriangularSystem(tuple(_triangular(equations, unknowns)))


def _explicit(equation: sympy.Expr, unknowns: Symbols) -> DefiningEquation | None:
    """The equation solved for an unknown in which it is linear, with a slope that is not zero."""
    ring = Ring([equation], unknowns)
    poly, inner = ring.numerator(equation), _inside_functions(ring.generators, unknowns)
    for variable, unknown in enumerate(unknowns):
        if unknown not in inner and len(parts := coefficients(poly, variable)) == 2:
            constant, slope = map(ring.expression, parts)
            if ring.evident_sign(parts[1]) or not (slope.has(*unknowns) or vanishes(slope)):
                return DefiningEquation(unknown, factored(-constant / slope))
    return None


def _triangular(equations: Sequence[sympy.Expr], unknowns: Symbols) -> Iterator[DefiningEquation]:
    """Each equation as the definition of one more unknown."""
    left, pending = set(unknowns), list(equations)
    while pending:
        equation = min(pending, key=lambda e: len(e.free_symbols & left))
        new = equation.free_symbols & left
        if len(new) != 1:
            raise Obstructed
        pending.remove(equation)
        left -= new
        yield DefiningEquation(new.pop(), equation, is_root=True)
