"""Models with `min`, `max`, `abs`, `sign` or `if`, cut into regions in which they are smooth.

A *switch* is an expression whose sign chooses the formula, such as a - b for min(a, b).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import product

import sympy

from popc.compiler.analysis.algebra import Exprs
from popc.compiler.analysis.algebra.nonsmooth import STEP_FUNCTIONS, SWITCHES
from popc.compiler.analysis.algebra.rings import Ring
from popc.compiler.equations import Equations

Signs = Mapping[sympy.Expr, int]


@dataclass(frozen=True)
class Region:
    signs: Signs
    """Of each switch."""
    exprs: Exprs
    sides: tuple[Exprs, ...]
    """On a switch, the expressions in each region that touches it. Otherwise just `exprs`."""


class _Undecided(Exception):
    def __init__(self, switch: sympy.Expr) -> None:
        self.switch = switch


def regions(exprs: Exprs, possible: Callable[[sympy.Expr], Sequence[int]]) -> Iterator[Region]:
    """`possible` gives the signs that a switch can have."""
    pending: list[Signs] = [{}]
    while pending:
        signs = pending.pop()
        try:
            sides = [tuple(_resolve(e, side) for e in exprs) for side in _touching(signs)]
            smooth = tuple(_resolve(expr, signs) for expr in exprs)
        except _Undecided as undecided:
            pending.extend({**signs, undecided.switch: s} for s in possible(undecided.switch))
        else:
            yield Region(signs, smooth, tuple(dict.fromkeys(sides)))


def may_jump(equations: Equations) -> bool:
    """False only if the formulas are proved to meet wherever the state crosses a switch."""
    rhs, states = sympy.Tuple(*equations.rhs), equations.states
    if any(atom.has(*states) for atom in rhs.atoms(sympy.sign, *STEP_FUNCTIONS)):
        return True
    for choice in rhs.atoms(sympy.Piecewise):
        for region in regions((choice,), lambda _: (0, -1, 1)):
            switches = [s for s, sign in region.signs.items() if not sign and s.has(*states)]
            gaps = [side[0] - region.sides[0][0] for side in region.sides[1:]]
            if switches and not all(any(_divides(s, gap) for s in switches) for gap in gaps):
                return True
    return False


def _divides(switch: sympy.Expr, gap: sympy.Expr) -> bool:
    ring = Ring([switch, gap])
    return bool((ring.numerator(gap) % ring.numerator(switch)).is_zero())


def _touching(signs: Signs) -> Iterator[Signs]:
    def beside(switch: sympy.Expr) -> tuple[int, ...]:
        return (1,) if switch.is_nonnegative else (-1,) if switch.is_nonpositive else (1, -1)

    choices = [(sign,) if sign else beside(switch) for switch, sign in signs.items()]
    return (dict(zip(signs, choice, strict=True)) for choice in product(*choices))


def _resolve(expr: sympy.Expr, signs: Signs) -> sympy.Expr:
    """The smooth formula that holds at these signs. It raises `_Undecided` if it needs another."""
    if not expr.has(*SWITCHES):
        return expr
    if isinstance(expr, sympy.Piecewise):
        return next(_resolve(value, signs) for value, when in expr.args if _holds(when, signs))
    args = [_resolve(arg, signs) for arg in expr.args]
    if isinstance(expr, sympy.Min | sympy.Max):
        wanted = 1 if isinstance(expr, sympy.Max) else -1
        return reduce(lambda a, b: a if _sign(a - b, signs) == wanted else b, args)
    if isinstance(expr, sympy.Abs | sympy.sign):
        sign = sympy.Integer(_sign(args[0], signs))
        return sign * args[0] if isinstance(expr, sympy.Abs) else sign
    return expr.func(*args)


def _holds(condition: sympy.Basic, signs: Signs) -> bool:
    if condition.is_Relational:
        difference = _resolve(condition.lhs, signs) - _resolve(condition.rhs, signs)
        return bool(condition.func(_sign(difference, signs), 0))
    if not condition.args:
        return bool(condition)
    return bool(condition.func(*(_holds(arg, signs) for arg in condition.args)))


def _sign(switch: sympy.Expr, signs: Signs) -> int:
    switch = _without_denominator(switch)
    if switch == 0:
        return 0
    if switch.could_extract_minus_sign():
        return -_sign(-switch, signs)
    if switch not in signs:
        raise _Undecided(switch)
    return signs[switch]


@lru_cache(maxsize=1024)
def _without_denominator(switch: sympy.Expr) -> sympy.Expr:
    """min(x/y, 1) switches where x = y, which has a meaning on the face y = 0 too."""
    top, bottom = switch.as_numer_denom()
    present = {x: sympy.Dummy(positive=True) for x in bottom.free_symbols if x.is_nonnegative}
    return top if not bottom.is_positive and bottom.xreplace(present).is_positive else switch
