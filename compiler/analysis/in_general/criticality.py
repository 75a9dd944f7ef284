"""Whether a Hopf bifurcation is supercritical or subcritical for all values, where two states
oscillate: the first Lyapunov coefficient in closed form, and a proof of its sign."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from math import factorial

import sympy

from popc.compiler.analysis.algebra import Symbols, Values
from popc.compiler.analysis.algebra.forms import evident_sign, factored, is_identity, product
from popc.compiler.analysis.algebra.prover import EFFORT, Prover, proved_sign
from popc.compiler.analysis.algebra.rings import coefficients_in
from popc.compiler.analysis.bifurcations import Criticality
from popc.compiler.analysis.findings import Family, Hopf, Obstructed
from popc.compiler.analysis.in_general.simplification import Sign
from popc.compiler.analysis.in_general.solutions import Solution
from popc.compiler.analysis.structure.linearisation import given_by_totals, linearise

_MAX_TERMS = 150
_DIRECTIONS = {-1: Criticality.SUPERCRITICAL, 1: Criticality.SUBCRITICAL}
_U, _EXP_U = sympy.symbols("an_exponent its_exponential", cls=sympy.Dummy, positive=True)


def with_criticality(solution: Solution, family: Family) -> tuple[Hopf, ...]:
    """The family's thresholds. Those that are the first one, solved otherwise, share its proof."""
    first, linear = family.hopf[0], linearise(solution.piece)
    blocks = linear.blocks if linear and not solution.piece.on_switch else ()
    feeding_back = [b for b in blocks if not b.invades and len(b.species) > 1]
    if solution.free or [len(block.species) for block in feeding_back] != [2]:
        return family.hopf
    face, names = solution.face, feeding_back[0].species
    held = given_by_totals(face, [name for block in blocks for name in block.species])
    rhs = dict(zip(face.state, solution.piece.sides[0], strict=True))
    rates = [face.restrict(rhs[name]).xreplace(held) for name in names]
    at_threshold = {first.parameter: first.value}
    sign = None
    with suppress(Obstructed):
        there = {x: factored(v.xreplace(at_threshold)) for x, v in solution.coordinates.items()}
        coefficient = lyapunov_sign(
            rates, [face.state[name] for name in names], {**there, **at_threshold}
        )
        given = (*face.problem.on_parameters, *(c.relation for c in family.feasible_if))
        known = [relation.xreplace(at_threshold) for relation in given]
        known.append(first.frequency**2 > 0)
        if first.parameter.is_positive:
            known.append(first.value > 0)
        sign = _sign_by_factors(coefficient, Prover(known))

    def is_same(hopf: Hopf) -> bool:
        return is_identity((first.parameter - first.value).xreplace({hopf.parameter: hopf.value}))

    direction = _DIRECTIONS.get(sign or 0)
    return tuple(
        replace(h, criticality=direction) if direction and is_same(h) else h for h in family.hopf
    )


def lyapunov_sign(rates: Sequence[sympy.Expr], states: Symbols, at: Values) -> sympy.Expr:
    """A positive multiple of the first Lyapunov coefficient, at a point where the trace is zero.

    This is Andronov's formula for the plane. Its terms come in pairs that change their sign when
    the two states are exchanged, so `half` is written once.
    """

    def half(f: sympy.Expr, g: sympy.Expr, x: sympy.Symbol, y: sympy.Symbol) -> sympy.Expr:
        def taylor(rate: sympy.Expr, i: int, j: int) -> sympy.Expr:
            slope = rate.diff(x, i).diff(y, j).xreplace(at) / (factorial(i) * factorial(j))
            return product(slope, _MAX_TERMS).expr

        a, b, c = taylor(f, 1, 0), taylor(f, 0, 1), taylor(g, 1, 0)
        f20, f11, f02, g11, g02 = (
            *(taylor(f, 2 - j, j) for j in range(3)),
            *(taylor(g, 2 - j, j) for j in (1, 2)),
        )
        cubic = 3 * c * taylor(g, 0, 3) + 2 * a * taylor(f, 2, 1) + c * taylor(f, 1, 2)
        return (
            a * c * (f11**2 + f11 * g02 + f02 * g11 - 2 * g02**2 + 2 * f20 * f02)
            + c**2 * f02 * (f11 + 2 * g02)
            + (b * c - 2 * a**2) * g11 * g02
            - (a**2 + b * c) * cubic
        )

    (f, g), (x, y) = rates, states
    return f.diff(y).xreplace(at) * (half(g, f, y, x) - half(f, g, x, y))


def _sign_by_factors(expr: sympy.Expr, prover: Prover) -> int | None:
    """Factor by factor, and then for the product of those that are left."""

    def asked(part: sympy.Expr) -> int | None:
        return proved_sign(part, prover, EFFORT // 10)

    parts = product(expr, _MAX_TERMS)
    sign, left = int(sympy.sign(parts.coefficient)), []
    for factor, power in parts.factors:
        if known := evident_sign(factor) or _exponential_sign(factor, asked) or asked(factor):
            sign *= known ** (power % 2)
        elif power > 0 or power % 2:
            left.append(factor ** (2 - power % 2))
    if not left:
        return sign
    return sign * together if left[1:] and (together := asked(sympy.Mul(*left))) else None


def _exponential_sign(expr: sympy.Expr, asked: Sign) -> int | None:
    """If it holds one exponential or logarithm, and its sign depends on the exponent u alone."""
    atoms = expr.atoms(sympy.exp, sympy.log)
    if not atoms:
        return None
    atom = min(atoms, key=lambda atom: (abs(atom.args[0].as_coeff_Mul()[0]), str(atom)))
    is_log = isinstance(atom, sympy.log)
    if not (side := asked(atom if is_log else atom.args[0])):
        return None
    u, exp_u = side * _U, _EXP_U**side
    tie = atom.args[0] - (exp_u if is_log else u)
    for parameter in sorted(atom.free_symbols, key=str):
        parts = coefficients_in(tie, parameter, max_degree=1)
        if len(parts) == 2 and evident_sign(parts[1]):
            changed = expr.subs(atom, u if is_log else exp_u)
            changed = product(changed.xreplace({parameter: -parts[0] / parts[1]}), _MAX_TERMS)
            signs = [(_sign_by_slopes(f) or 0) ** abs(power) for f, power in changed.factors]
            return int(sympy.sign(changed.coefficient) * sympy.Mul(*signs)) or None
    return None


def _sign_by_slopes(expr: sympy.Expr) -> int | None:
    """Of a polynomial in u > 0 and exp(u): it has the sign of its slope, unless it starts with the
    other. Dividing out exp(u) on the way makes the polynomial shorter at each step."""
    if (sign := evident_sign(expr)) or not expr.free_symbols <= {_U, _EXP_U}:
        return sign
    if expr.is_number or not expr.is_polynomial(_U, _EXP_U):
        return None
    poly = sympy.Poly(expr, _U, _EXP_U).terms_gcd()[1].as_expr()
    sign = _sign_by_slopes(sympy.expand(poly.diff(_U) + _EXP_U * poly.diff(_EXP_U)))
    return (
        sign
        if sign and sign * poly.xreplace({_U: sympy.S.Zero, _EXP_U: sympy.S.One}) >= 0
        else None
    )
