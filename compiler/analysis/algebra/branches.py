"""The solutions of a system of equations, as branches that give one unknown after another.

Roots such as sqrt(x) become new unknowns, which keeps the system polynomial. Unknowns inside
exponentials, logarithms and other powers are left for last and freed by inverting the function;
where that fails, they are defined by an equation.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count

import sympy

from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.elimination import Chain, Eliminator
from popc.compiler.analysis.algebra.forms import collected, factored, vanishes
from popc.compiler.analysis.algebra.inversion import inverted
from popc.compiler.analysis.algebra.polynomials import (
    MAX_ROOT,
    Ring,
    coefficients,
    degree,
    variables,
)
from popc.compiler.analysis.findings import Reason
from popc.compiler.analysis.obstacles import Obstructed

Exprs = tuple[sympy.Expr, ...]
Symbols = tuple[sympy.Symbol, ...]


@dataclass(frozen=True)
class Link:
    """One unknown in terms of earlier ones: it equals `expr`, or is any root of it."""

    unknown: sympy.Symbol
    expr: sympy.Expr
    is_root: bool = False


@dataclass(frozen=True)
class TriangularSystem:
    links: tuple[Link, ...] = ()
    nonzero: Exprs = ()
    constraints: tuple[Constraint, ...] = ()
    free: Symbols = ()
    """The unknowns without a link, which may take any value."""
    radicals: Mapping[sympy.Symbol, sympy.Expr] = field(default_factory=dict)
    """What the added unknowns stand for."""

    @property
    def roots(self) -> tuple[Link, ...]:
        return tuple(link for link in self.links if link.is_root)

    @cached_property
    def coordinates(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The explicit unknowns, in terms of the parameters, the roots and the free unknowns."""
        known: dict[sympy.Symbol, sympy.Expr] = {}
        for link in self.links:
            if not link.is_root:
                known[link.unknown] = factored(link.expr.xreplace(known))
        return known

    def then(self, later: TriangularSystem) -> TriangularSystem:
        return TriangularSystem(
            (*self.links, *later.links),
            tuple(dict.fromkeys((*self.nonzero, *later.nonzero))),
            (*self.constraints, *later.constraints),
        )


def solve(equations: Exprs, unknowns: Symbols) -> list[TriangularSystem]:
    """Every solution at which the equations are defined and no positive unknown is zero."""
    poles = [
        power.base
        for equation in equations
        for power in sorted(equation.atoms(sympy.Pow), key=sympy.default_sort_key)
        if power.exp.is_negative and power.base.has(*unknowns)
    ]
    equations, radicals = _without_radicals(equations, unknowns)
    signs = tuple(Constraint(w, Reason.EXISTS, strict=bool(w.is_positive)) for w in radicals)
    unknowns = (*unknowns, *radicals)
    found = []
    for branch in _solve(equations, unknowns, poles):
        linked = {link.unknown for link in branch.links}
        free = tuple(unknown for unknown in unknowns if unknown not in linked)
        constraints = (*signs, *branch.constraints)
        found.append(replace(branch, constraints=constraints, free=free, radicals=radicals))
    return found


def _without_radicals(
    equations: Exprs, unknowns: Symbols
) -> tuple[Exprs, dict[sympy.Symbol, sympy.Expr]]:
    radicals: dict[sympy.Symbol, sympy.Expr] = {}
    # With parameters about, sqrt(2) is one more of them. Without, it is an algebraic unknown.
    numeric = all(equation.free_symbols <= set(unknowns) for equation in equations)
    for serial in count():
        ring = Ring(equations)
        roots = [
            g
            for g in ring.generators
            if g.is_Pow and g.exp.is_Rational and g.exp.q <= MAX_ROOT
            if g.has(*unknowns, *radicals) or (numeric and g.base.is_Rational)
        ]
        if not roots:
            break
        root = roots[0]
        sign = "positive" if root.base.is_positive else "nonnegative"
        unknown = sympy.Symbol(f"root {serial}", **{sign: True})
        radicals[unknown] = root.xreplace(radicals)
        equations = (
            *(ring.expression(ring.numerator(e), {root: unknown}) for e in equations),
            unknown**root.exp.q - root.base**root.exp.p,
        )
    return equations, radicals


def _solve(
    equations: Sequence[sympy.Expr], unknowns: Symbols, nonzero: Sequence[sympy.Expr]
) -> Iterator[TriangularSystem]:
    ring = Ring([*equations, *nonzero], unknowns)
    tops = [ring.numerator(equation) for equation in equations]
    varying = [i for i, g in enumerate(ring.generators) if g.has(*unknowns)]
    atoms = [ring.generators[i] for i in varying[len(unknowns) :]]
    inner = _inside([g for g in atoms if _occurs(ring, g, tops)], unknowns)
    # What must not vanish is checked at the end, if an unknown is hidden inside it.
    hidden = tuple(expr for expr in nonzero if _inside(Ring([expr]).generators, unknowns))
    exclusions = [ring.numerator(expr) for expr in nonzero if expr not in hidden]
    exclusions += [ring.numerator(unknown) for unknown in unknowns if unknown.is_positive]
    plain = [i for i, unknown in enumerate(unknowns) if unknown not in inner]
    for chain in Eliminator(ring, plain, varying).chains(tops, tuple(exclusions)):
        outer = _branch(ring, chain).then(TriangularSystem(nonzero=hidden))
        left = [ring.expression(poly) for (poly,) in chain.pending]
        if not left:
            yield outer
        else:
            yield from (branch.then(outer) for branch in _solve_inner(left, inner))


def _occurs(ring: Ring, generator: sympy.Expr, polys: Sequence[object]) -> bool:
    return any(degree(poly, ring.generators.index(generator)) > 0 for poly in polys)


def _inside(generators: Sequence[sympy.Expr], unknowns: Symbols) -> Symbols:
    return tuple(x for x in unknowns if any(g != x and g.has(x) for g in generators))


def _branch(ring: Ring, chain: Chain) -> TriangularSystem:
    links = []
    for variable, poly in reversed(chain.links):
        if degree(poly, variable) == 1:
            constant, slope = map(ring.expression, coefficients(poly, variable))
            links.append(Link(ring.generators[variable], -constant / slope))
        else:
            links.append(Link(ring.generators[variable], collected(ring, poly, variable), True))
    return TriangularSystem(tuple(links), tuple(map(ring.expression, chain.nonzero)))


def _solve_inner(equations: list[sympy.Expr], unknowns: Symbols) -> Iterator[TriangularSystem]:
    """Equations in unknowns that stood inside functions."""
    if _inside(Ring(equations).generators, unknowns) != unknowns:
        yield from _solve(equations, unknowns, ())
        return
    for equation in equations:
        if (link := _explicit(equation, unknowns)) is not None:
            others = [e.xreplace({link.unknown: link.expr}) for e in equations if e != equation]
            rest = tuple(unknown for unknown in unknowns if unknown != link.unknown)
            if not (link.unknown.is_positive and link.expr.is_nonpositive):
                yield from (
                    branch.then(TriangularSystem((link,))) for branch in _solve(others, rest, ())
                )
            return
    for i, equation in enumerate(equations):
        if (inverse := inverted(equation, unknowns)) is not None:
            simpler, constraints = inverse
            if not any(constraint.evidently_fails for constraint in constraints):
                changed = [*equations[:i], simpler, *equations[i + 1 :]]
                for branch in _solve(changed, unknowns, ()):
                    yield branch.then(TriangularSystem(constraints=constraints))
            return
    yield TriangularSystem(tuple(_triangular(equations, unknowns)))


def _explicit(equation: sympy.Expr, unknowns: Symbols) -> Link | None:
    """The equation solved for an unknown in which it is linear, with a slope that is not zero."""
    ring = Ring([equation], unknowns)
    poly, hidden = ring.numerator(equation), _inside(ring.generators, unknowns)
    for variable in variables(poly):
        unknown = ring.generators[variable]
        if unknown in unknowns and unknown not in hidden and degree(poly, variable) == 1:
            constant, lead = coefficients(poly, variable)
            slope = ring.expression(lead)
            if ring.evident_sign(lead) or not (slope.has(*unknowns) or vanishes(slope)):
                return Link(unknown, factored(-ring.expression(constant) / slope))
    return None


def _triangular(equations: Sequence[sympy.Expr], unknowns: Symbols) -> Iterator[Link]:
    """Each equation as the definition of one more unknown."""
    left = set(unknowns)
    pending = list(equations)
    while pending:
        equation = min(pending, key=lambda e: len(e.free_symbols & left))
        new = equation.free_symbols & left
        if len(new) != 1:
            raise Obstructed
        pending.remove(equation)
        left -= new
        yield Link(new.pop(), equation, is_root=True)
