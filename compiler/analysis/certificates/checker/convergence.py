"""The hypotheses of the arguments that shrink the limit set: comparison, LaSalle and Dulac."""

from dataclasses import replace

import sympy

from popc.compiler.analysis.algebra import Exprs
from popc.compiler.analysis.algebra.forms import by_shape, evident_sign, product
from popc.compiler.analysis.algebra.rings import coefficients_in
from popc.compiler.analysis.certificates.arguments import (
    Comparison,
    Lyapunov,
    NamedEquilibrium,
    Planar,
)
from popc.compiler.analysis.certificates.checker.facts import Fact, StateSet
from popc.compiler.analysis.certificates.checker.knowledge import Knowledge, prove, require
from popc.compiler.analysis.certificates.checker.regularity import is_regular


def comparison(known: Knowledge, argument: Comparison) -> Knowledge:
    """Where a function is greatest on a compact invariant set, its derivative is zero."""
    known.require_limit_set()
    gaps, facts = [f - argument.level for f in argument.functions], []
    require(all(is_regular(gap, known.limit) for gap in gaps), "a function is not smooth")
    for side in (1, -1) if argument.both_sides else (1,):
        for gap in gaps:
            ahead = (Fact(side * (gap - other), ">=") for other in gaps if other != gap)
            where = known.limit.given(*ahead, Fact(side * gap, ">"))
            goal = Fact(-side * known.derivative(gap), ">")
            require(where.implies(goal) or where.is_empty, "it may rest beyond the level")
            facts.append(Fact(gap, "==") if argument.both_sides else Fact(-gap, ">="))
    return known.narrowed(*facts)


def named_equilibrium(known: Knowledge, argument: NamedEquilibrium) -> Knowledge:
    """Its equations are then solved for some of their symbols, so that algebra can use them."""
    symbols, formulas = argument.symbols, argument.formulas
    used = sympy.Tuple(*known.rhs, *known.assumed, *(fact.expr for fact in known.limit.facts))
    is_new = all(
        s.is_Symbol and not used.has(s) and s not in known.states for s in symbols.values()
    )
    require(is_new and len({*symbols.values()}) == len(symbols), "a symbol is not new")
    point = {x: symbols.get(x, sympy.S.Zero) for x in known.states}
    totals = (fact.expr for fact in known.always.facts if fact.relation == "==")
    equations = [e.xreplace(point) for e in (*known.rhs, *filter(known.always.varies, totals))]
    if formulas is None:
        require(len(symbols) == len(known.species) == len(point), "it is not an interior point")
        require(known.is_permanent and known.uniform, "it is not known to exist")
    else:
        for symbol in symbols.values():
            formula = formulas[symbol]
            is_constant = not formula.has(*known.states, *symbols.values())
            require(is_constant and is_regular(formula, known.always), "a formula has no value")
            prove(known.always, formula, ">", "a coordinate is not positive")
        is_root = all(known.always.vanishes(e.xreplace(formulas)) for e in equations)
        require(is_root, "the formulas give no equilibrium")
    for symbol in argument.solved_for:
        require(symbol not in known.states, "a state is no unknown of the equilibrium")
        for equation in equations:
            # In a x + b = 0, a is not zero if b is not.
            parts = coefficients_in(known.always.reduced(equation), symbol, max_degree=1)
            if len(parts) == 2 and any(map(evident_sign, parts)):
                value = product(-parts[0] / parts[1]).expr
                always, limit = (s.with_value(symbol, value) for s in (known.always, known.limit))
                known = replace(known, always=always, limit=limit)
                equations.remove(equation)
                break
    return known.assuming(*(Fact(e, "==") for e in equations if not known.always.vanishes(e)))


def lyapunov(known: Knowledge, argument: Lyapunov) -> Knowledge:
    """If it falls along a run, it is constant on the run's limit set.

    If it only falls on that set, it is greatest and least where it stays constant for ever after,
    or has been so for ever. So it must have one value on all orbits on which it is constant.
    """
    function, ratios = argument.function, argument.ratios
    where = known.inside if argument.everywhere else known.limit
    require(is_regular(function, where), "the function is not smooth")
    means = []
    for ratio, weight in ratios.items():
        require(is_regular(ratio, where) and is_regular(weight, where), "a ratio is singular")
        prove(where, ratio, ">", "a ratio is not positive")
        prove(where, weight, ">", "a ratio's weight is not positive")
        means.append(weight * (ratio - 1 - logarithm(ratio, where)))
    _require_sum(where, -known.derivative(function), argument.terms, *means)
    if argument.everywhere:
        require(not known.recurrent, "it is not about runs")
        known = _within_level_sets(known, function)
        if not argument.terms and not ratios:
            return known
    known.require_limit_set()
    zeros = (*argument.terms, *(ratio - 1 for ratio in ratios))
    is_smooth = all(is_regular(e, known.limit, kinks=True) for e in (*zeros, *ratios.values()))
    require(is_smooth, "a term is singular on the limit set")
    for weight in ratios.values():
        prove(known.limit, weight, ">", "a ratio's weight may vanish in the limit")
    known = concluded(known.narrowed(*(Fact(e, "==") for e in zeros)), argument.shows)
    is_level = not known.limit.is_free(function)
    require(argument.everywhere or known.recurrent or is_level, "it may have several values")
    return known


def concluded(known: Knowledge, relations: tuple[sympy.Basic, ...]) -> Knowledge:
    for fact in map(Fact.of, relations):
        require(is_regular(fact.expr, known.limit), "a conclusion has no value")
        if fact.relation == ">" or not known.limit.vanishes(fact.expr):
            require(known.limit.implies(fact), "a conclusion does not follow")
            known.require_limit_set()
            known = known.narrowed(fact)
    return known


def logarithm(ratio: sympy.Expr, where: StateSet) -> sympy.Expr:
    """Of a positive product, as a sum over the factors that are positive themselves."""
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(ratio)]
    if all(where.implies(Fact(base, ">")) for base, _ in powers):
        return sympy.Add(*(power * sympy.log(base) for base, power in powers))
    return sympy.log(ratio)


def _require_sum(where: StateSet, whole: sympy.Expr, terms: Exprs, *others: sympy.Expr) -> None:
    require(all(is_regular(term, where, kinks=True) for term in terms), "a term is singular")
    require(where.vanishes(sympy.Add(-whole, *terms, *others)), "the terms have another sum")
    for term in terms:
        prove(where, term, ">=", "a term has the wrong sign")


def _within_level_sets(known: Knowledge, function: sympy.Expr) -> Knowledge:
    """What follows if the function is bounded above along each run.

    It must be a sum of powers and logarithms of single states, which are bounded below, and a rest.
    """
    slopes: dict[sympy.Symbol, sympy.Expr] = {}
    rest = sympy.S.Zero
    for term in sympy.Add.make_args(function):
        used = term.free_symbols & {*known.states}
        x = next(iter(used)) if len(used) == 1 else None
        shapes = by_shape(term.diff(x), known.states) if x in known.species else {}
        if shapes and all(
            s == 1 or (s.as_base_exp()[0] == x and s.is_rational_function()) for s in shapes
        ):
            slopes[x] = slopes.get(x, 0) + term.diff(x)
        elif used:
            rest += term
    is_bounded = rest.free_symbols & {*known.states} <= known.bounded
    require(is_regular(rest, known.always), "a part of the function is singular")
    require(is_bounded or known.inside.implies(Fact(rest, ">=")), "it is not bounded below")
    bounded, positive = set(), []
    for x, slope in slopes.items():
        powers = {shape.as_coeff_exponent(x)[1]: c for shape, c in by_shape(slope, (x,)).items()}
        if powers and min(powers) < 0:
            prove(known.always, -powers[min(powers)], ">", "it does not grow towards zero")
            positive.append(x)
        if powers and max(powers) >= -1 and x not in known.bounded:
            prove(known.always, powers[max(powers)], ">", "it does not grow towards infinity")
            bounded.add(x)
    is_new = bounded or not known.is_positive(*positive)
    limit = known.limit.given(*(Fact(x, ">") for x in positive))
    uniform = known.uniform and not is_new
    return replace(known, bounded=known.bounded | bounded, limit=limit, uniform=uniform)


def planar(known: Knowledge, argument: Planar) -> Knowledge:
    """With no cycle, a compact invariant set in the plane holds an equilibrium.

    The recurrent points are then equilibria. And a limit set that holds a sink is that sink, since
    it is chain transitive (Mischaikow, Smith and Thieme 1995).
    """
    known.require_limit_set()
    states, limit = argument.states, known.limit
    is_free = all(limit.reduced(x) == x and x in known.states for x in states)
    require(is_free and len({*states}) == len(states) in (1, 2), "it is no line or plane")
    others = [x for x in known.states if x not in (*states, *known.constant)]
    rates = [limit.reduced(known.rate(x)) for x in states]
    require(not sympy.Tuple(*rates).has(*others), "the equations are not closed")
    require(all(known.is_linear(value) for _, value in limit.solved), "the surface is not flat")
    convex = replace(limit, facts=tuple(f for f in limit.facts if known.is_linear(f.expr)))
    require(all(is_regular(known.rate(x), convex) for x in states), "a rate is not smooth")
    at_rest = [Fact(rate, "==") for rate in rates]
    jacobian = sympy.Matrix(rates).jacobian(states)
    if argument.multiplier is not None:
        multiplier = limit.reduced(argument.multiplier)
        require(is_regular(argument.multiplier, convex), "the multiplier is not smooth")
        require(not multiplier.has(*others), "the multiplier has another state")
        require(argument.terms, "there is no term")
        slopes = []
        for factor in sympy.Mul.make_args(argument.multiplier):
            factor = limit.reduced(factor)
            prove(convex, factor.as_base_exp()[0], ">", "the multiplier is not positive")
            slopes += [factor.diff(x) / factor * f for x, f in zip(states, rates, strict=True)]
        _require_sum(convex, -sympy.Add(jacobian.trace(), *slopes), argument.terms)
        prove(convex, argument.terms[0], ">", "the divergence may vanish")
    elif len(states) == 2:
        inner = convex.given(*(Fact(x, ">") for x in states if x.is_nonnegative), *at_rest)
        require(inner.is_empty, "a cycle may enclose an equilibrium")
    if not known.recurrent:
        equilibria = limit.given(*at_rest)
        if argument.multiplier is None:
            prove(equilibria, -jacobian.trace(), ">", "an equilibrium may not be a sink")
        if len(states) == 2:
            prove(
                equilibria,
                jacobian[0] * jacobian[3] - jacobian[1] * jacobian[2],
                ">",
                "an equilibrium may be a saddle",
            )
    return replace(known, constant=known.constant | {*states}).narrowed(*at_rest)
