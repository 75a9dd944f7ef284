"""Symbols for an equilibrium's coordinates, and weights written in its fluxes, as papers do."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count, islice

import sympy

from popc.compiler.analysis.algebra import Exprs, Values
from popc.compiler.analysis.algebra.constraints import sides
from popc.compiler.analysis.algebra.forms import (
    evident_sign,
    factored,
    is_negated,
    length,
    product,
    summands,
)
from popc.compiler.analysis.certificates.arguments import NamedEquilibrium
from popc.compiler.analysis.certificates.checker.knowledge import Knowledge
from popc.compiler.analysis.certificates.search.draft import Draft, Target
from popc.compiler.symbol_names import first_unused

_SHORT_FORMULA = 4
"""A coordinate with a longer formula gets a symbol."""
_MAX_TERMS, _REWRITINGS = 12, 3


def with_symbols(draft: Draft, target: Target) -> tuple[Draft, Target] | None:
    """With symbols for the coordinates, unless they are numbers or short. None if it cannot be."""
    known, point = draft.known, target.point
    if point is not None and all(v.is_number or length(v) < _SHORT_FORMULA for v in point.values()):
        return draft, target
    in_use = sympy.Tuple(*known.rhs, *known.states, *draft.values).free_symbols
    taken = {*draft.taken, *map(str, in_use)}
    symbols = {x: _starred(x, taken) for x in target.present}
    formulas = None if point is None else {symbols[x]: point[x] for x in symbols}
    values = {**draft.values, **{symbol: target.floats[x] for x, symbol in symbols.items()}}
    implicit = frozenset(() if formulas else symbols.values())
    named = draft.attempt(NamedEquilibrium(symbols, formulas, _unknowns(draft, symbols)))
    if named is None:
        return None
    target = replace(target, point={x: symbols.get(x, sympy.S.Zero) for x in known.states})
    return replace(named, values=values, implicit=implicit), target


def _starred(x: sympy.Symbol, taken: set[str]) -> sympy.Symbol:
    stem, bracket, indices = x.name.partition("[")
    names = (stem + "_star" * stars + bracket + indices for stars in count(1))
    return sympy.Symbol(first_unused(names, taken), positive=True)


def upstream(known: Knowledge) -> list[sympy.Symbol]:
    """Without the compartments that act on no other, such as the recovered."""
    states = list(known.states)
    while idle := [x for x in states if not any(known.rate(y).has(x) for y in states if y != x)]:
        if len(idle) == len(states):
            break
        states = [x for x in states if x not in idle]
    return states


def solvable(rhs: Exprs, parameters: Iterable[sympy.Symbol]) -> list[sympy.Symbol]:
    """For each equation a parameter of its own, if it has one: that in the fewest places."""
    ranked, chosen = sorted(parameters, key=sympy.Tuple(*rhs).count), list[sympy.Symbol]()
    for rate in rhs:
        own = (p for p in ranked if p not in chosen and rate.has(p) and not rate.diff(p).has(p))
        chosen += islice(own, 1)
    return chosen


def _unknowns(draft: Draft, symbols: Values) -> tuple[sympy.Symbol, ...]:
    """A parameter that stands in few places is solved for first, and then shows in no weight."""
    known, core = draft.known, upstream(draft.known)
    rates = sympy.Tuple(*map(known.rate, core))
    parameters = sorted((p for p in draft.values if rates.has(p)), key=rates.count)
    idle = [symbol for x, symbol in symbols.items() if x not in core]
    return *idle, *parameters, *(symbol for symbol in symbols.values() if symbol not in idle)


def in_fluxes(draft: Draft, point: Values, weight: sympy.Expr) -> sympy.Expr:
    """A short form with an evident sign, since each state's gains there equal its losses."""
    if length(weight := factored(weight)) <= 1 or not weight.free_symbols:
        return weight
    balances = [sympy.Add(*summands(f.xreplace(point))) for f in draft.known.rhs]
    balances = [balance for balance in balances if balance != 0]
    parts = product(weight)
    weight = sympy.Mul(
        parts.coefficient,
        *(_one_signed(f, balances, {*point.values()}) ** k for f, k in parts.factors),
    )
    units = [
        factored(gains / losses) for gains, losses in map(sides, balances) if gains * losses != 0
    ]
    while True:
        best = min((weight * unit**k for unit in units for k in (1, -1)), key=_cost, default=weight)
        if _cost(best) >= _cost(weight):
            return weight
        weight = best


def _cost(weight: sympy.Expr) -> tuple[bool, int]:
    return evident_sign(weight) != 1, length(weight)


def _one_signed(
    polynomial: sympy.Expr, balances: list[sympy.Expr], coordinates: set[sympy.Expr]
) -> sympy.Expr:
    """With multiples of the balances added, if that cancels all terms of one sign."""
    forms = [sympy.Add(*summands(polynomial))]
    for _ in range(0 if evident_sign(polynomial) else _REWRITINGS):
        multiples = (
            form - sympy.Add(*(share * part for part in balance.args))
            for form in forms
            if len(form.args) <= _MAX_TERMS
            for term in sympy.Add.make_args(form)
            for balance in balances
            for flux in balance.args
            if sympy.denom(share := term / flux).free_symbols <= coordinates
        )
        forms = sorted(set(multiples) - {0}, key=lambda f: (_minority(f), length(f), str(f)))[:4]
        if forms and not _minority(forms[0]):
            return factored(forms[0])
    return polynomial


def _minority(form: sympy.Expr) -> int:
    signs = [is_negated(term) for term in sympy.Add.make_args(form)]
    return min(sum(signs), len(signs) - sum(signs))
