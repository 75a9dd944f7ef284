"""Checks of an analysis that share no code with it: SciPy's root finder and NumPy's eigenvalues."""

import math
import operator
from functools import reduce
from itertools import combinations

import numpy as np
import sympy
from scipy.optimize import root

import popc

CLEAR = 1e-6
"""Relative to the Jacobian, a smaller real part is too close to call."""

OPERATIONS = {
    "Add": operator.add,
    "Mul": operator.mul,
    "Pow": np.power,
    "Min": min,
    "Max": max,
    "Abs": abs,
    "StrictLessThan": operator.lt,
    "StrictGreaterThan": operator.gt,
    "LessThan": operator.le,
    "GreaterThan": operator.ge,
    "Equality": operator.sub,
    "And": operator.and_,
    "Or": operator.or_,
}


class At(dict):
    """`At({"x": 1})[expr]` is the value of an expression, and NaN outside its domain."""

    def __init__(self, values, names=None):
        self.numbers = dict(values)
        self.names = names or {}

    @np.errstate(all="ignore")
    def __missing__(self, expr):
        name = type(expr).__name__
        if expr in self.names:
            value = self[self.names[expr]]
        elif expr.is_Symbol:
            value = np.float64(self.numbers[expr.name])
        elif not expr.args:
            value = np.float64(expr) if expr.is_number else bool(expr)
        else:
            function, args = OPERATIONS.get(name) or getattr(np, name), [self[a] for a in expr.args]
            value = reduce(function, args) if args[1:] else function(*args)
        self[expr] = value
        return value


def all_families(analysis):
    for family in analysis.symbolic.equilibria:
        yield family, family.dimension
        yield from ((edge, family.dimension) for edge in family.boundary)


def growth(model, state, zeros):
    """The largest real part, relative to the Jacobian, without so many eigenvalues near zero."""
    jacobian = model.jacobian(0, state)
    values = sorted(np.linalg.eigvals(jacobian), key=abs)[zeros:]
    return max((z.real for z in values), default=-math.inf) / (np.abs(jacobian).max() or 1)


def is_equilibrium(model, state):
    state = np.asarray(state, dtype=float)
    size = np.nan_to_num(np.abs(model.jacobian(0, state)), posinf=0) @ np.abs(state)
    return bool((np.abs(model.rhs(0, state)) <= 1e-7 * size + 1e-12).all())


@np.errstate(all="ignore")
def roots_by_search(analysis, model, random, starts=5):
    """Feasible equilibria, from random starts on each face."""
    states, values = analysis.equations.states, model.parameters
    species = [i for i, x in enumerate(states) if x.is_nonnegative]
    signed = np.array([not x.is_nonnegative for x in states])
    found = []

    def named(state):
        return At(values | dict(zip(model.species, state, strict=True)))

    def state_of(u, present):
        state = np.zeros(len(states))
        state[present] = np.where(signed[present], u, np.exp(u))
        return state

    def residual(u, present):
        state = state_of(u, present)
        rates = (model.rhs(0, state) / np.where(signed, 1, state))[present]
        totals = [named(state)[total - value] for total, value in analysis.symbolic.totals]
        return np.nan_to_num([*rates, *totals], nan=1e9, posinf=1e9, neginf=-1e9)

    for size in range(len(species) + 1):
        for face in combinations(species, size):
            present = sorted([*face, *np.flatnonzero(signed)])
            if tuple(model.species[i] for i in present) in analysis.numeric.undefined:
                continue
            for _ in range(starts if present else 1):
                u = random.normal(0, 1.5, len(present))
                if present:
                    options = {"maxiter": 40 * (1 + len(u)), "xtol": 1e-14, "ftol": 1e-14}
                    u = root(residual, u, (present,), method="lm", options=options).x
                state = state_of(u, present)
                solved = np.abs(residual(u, present)).max(initial=0) < 1e-11
                inside = (np.abs(u[~signed[present]]) < 12).all() and is_equilibrium(model, state)
                if (
                    solved
                    and inside
                    and all(named(state)[a] for a in analysis.equations.assumptions)
                ):
                    found.append(state)
    return found


def check_numeric(analysis, seed=0):
    """What is listed is right, and a search finds nothing else."""
    model, numeric = analysis.model, analysis.numeric
    for found in numeric.equilibria:
        places = [(found.state, found.stability)]
        places += [(s.path[len(s.path) // 2], s.stability) for s in found.segments]
        for named, stability in places:
            state = list(named.values())
            if stability == "undefined":
                continue
            assert is_equilibrium(model, state), found
            rate = growth(model, state, found.dimension + len(numeric.totals))
            if abs(rate) > CLEAR:
                assert stability == ("stable" if rate < 0 else "unstable"), found
    for state in roots_by_search(analysis, model, np.random.default_rng(seed)):
        if numeric.complete:
            assert any(_holds(found, state) for found in numeric.equilibria), state


def _holds(found, state):
    listed = np.array(list(found.state.values()))
    if found.dimension:
        return not state[listed == 0].any()
    return np.allclose(listed, state, rtol=1e-4, atol=1e-6)


def other_models(analysis, random, count):
    """The model at random values, near its own and far from them."""
    equations = analysis.equations
    for _ in range(count):
        spread, values = random.choice([0.3, 1.0]), {}
        for p in equations.parameters:
            usual = float(equations.values.get(p, 1)) or 1
            sign = 1 if p.is_positive else random.choice([-1, 1, 1])
            values[p.name] = sign * usual * random.lognormal(0, spread)
        try:
            yield analysis.model.with_values(values)
        except popc.InputError:
            continue


def check_symbolic(analysis, seed=0, samples=20, searches=1):
    """Returns how many times conditions were compared with eigenvalues."""
    random, compared = np.random.default_rng(seed), 0
    for number, model in enumerate(other_models(analysis, random, samples)):
        searched = roots_by_search(analysis, model, random) if number < searches else []
        explained = set()
        for family, dimension in all_families(analysis):
            for place, state in _states(analysis, family, model, searched, random):
                at = At(model.parameters | state, analysis.symbolic.abbreviations)
                if _is_feasible(analysis, family, at):
                    explained.add(place)
                    compared += _check_stability(analysis, family, dimension, model, state, at)
        if analysis.symbolic.complete:
            assert explained >= set(range(len(searched))), (model.parameters, searched, explained)
    return compared


def _states(analysis, family, model, searched, random):
    """The family's states, each with its place among those that the search found, if any."""
    for place, found in enumerate(searched):
        state = dict(zip(model.species, found, strict=True))
        at = At(model.parameters | state)
        if family.state is not None:
            fits = np.allclose([at[x] for x in family.state.values()], found, rtol=1e-4, atol=1e-6)
        else:
            fits = all((x != 0) <= (name in family.present) for name, x in state.items())
            fits &= all(_nearly_holds(equation, at) for equation in family.defined_by)
        if fits and all(state[x.name] > 0 for x in _species(analysis, family)):
            yield place, state
    if family.state is not None:
        at = At(model.parameters | {name: random.lognormal(-1.5, 1.5) for name in family.free})
        yield None, {name: at[x] for name, x in family.state.items()}


def _nearly_holds(equation, at):
    terms = [term for side in equation.args for term in sympy.Add.make_args(side)]
    return abs(at[equation]) <= 1e-6 * sum(abs(at[term]) for term in terms) + 1e-9


def _species(analysis, family):
    return [x for x in analysis.equations.states if x.is_nonnegative and x.name in family.present]


def _is_feasible(analysis, family, at):
    claimed = all(at[c.relation] for c in family.feasible_if)
    if not any(c.reason in ("region", "uneven") for c in family.feasible_if) or claimed:
        real = all(np.isfinite(at[x]) for x in analysis.equations.states)
        positive = all(at[x] > 0 for x in _species(analysis, family))
        state = [at[x] for x in analysis.equations.states]
        actual = real and positive and all(at[a] for a in analysis.equations.assumptions)
        if actual and not claimed:  # A root of a power may be real and yet solve nothing.
            actual = is_equilibrium(analysis.model.with_values(_parameters(analysis, at)), state)
        assert claimed == actual, (family.present, at.numbers)
    assert claimed == all(at[c.short] for c in family.feasible_if), (family.present, at.numbers)
    return claimed


def _parameters(analysis, at):
    return {p.name: at[p] for p in analysis.equations.parameters}


def _check_stability(analysis, family, dimension, model, named, at):
    state, context = list(named.values()), (family.present, at.numbers)
    if not family.has_jacobian:
        return 0
    assert is_equilibrium(model, state), context
    if family.short_state is not None:
        assert np.allclose(
            [at[x] for x in family.short_state.values()], state, rtol=1e-4, atol=1e-6
        )
    jacobian = model.jacobian(0, state)
    spectrum = np.linalg.eigvals(jacobian)
    for eigenvalue in (*family.eigenvalues, *family.short_eigenvalues):
        assert np.abs(spectrum - at[eigenvalue]).min() <= 1e-4 * np.abs(jacobian).max(), context
    rate = growth(model, state, dimension + len(analysis.symbolic.totals))
    if family.stable_if is None:
        return 0
    if any(c.neutral for c in family.stable_if):
        assert rate > -CLEAR, context
    if abs(rate) < CLEAR:
        return 0
    assert all(at[c.relation] for c in family.stable_if) == (rate < 0), context
    assert all(at[c.short] for c in family.stable_if) == (rate < 0), context
    assert family.verdict != ("never" if rate < 0 else "always"), context
    return 1


def check_examples(analysis):
    """Each example is what it is said to be, and a conditional verdict has one of each kind."""
    for family, dimension in all_families(analysis):
        if family.verdict == "conditional":
            assert {witness.stable for witness in family.witnesses} == {True, False}
        for witness in family.witnesses:
            model = analysis.model.with_values(
                {p.name: float(v) for p, v in witness.values.items()}
            )
            state = list(witness.state.values())
            assert is_equilibrium(model, state), witness
            assert all(witness.state[x.name] > 0 for x in _species(analysis, family))
            rate = growth(model, state, dimension + len(analysis.symbolic.totals))
            assert rate < 0 if witness.stable else rate > -CLEAR, witness


def check_thresholds(analysis, seed=0, samples=12):
    """At a Hopf threshold the frequency is an eigenvalue. Returns how many were checked."""
    random, checked = np.random.default_rng(seed), 0
    thresholds = [(family, hopf) for family, _ in all_families(analysis) for hopf in family.hopf]
    for model in other_models(analysis, random, samples if thresholds else 0):
        for family, hopf in thresholds:
            values = model.parameters | {x: random.lognormal(-2, 1) for x in family.free}
            at = At(values | {hopf.parameter.name: At(values)[hopf.value]})
            try:
                critical = model.with_values({hopf.parameter.name: at[hopf.parameter]})
            except popc.InputError:
                continue
            if all(at[c.relation] for c in family.feasible_if) and at[hopf.frequency] > 0:
                jacobian = critical.jacobian(0, [at[x] for x in family.state.values()])
                gaps = np.abs(np.linalg.eigvals(jacobian) - 1j * at[hopf.frequency])
                assert gaps.min() < 1e-5 * np.abs(jacobian).max(), (hopf, at.numbers)
                checked += 1
    return checked


def check_all(analysis, seed=0, samples=20, searches=1):
    assert not [entry for entry in analysis.unfinished if entry.obstacle.name == "FAILED"]
    if not analysis.missing:
        check_numeric(analysis, seed)
    check_examples(analysis)
    check_thresholds(analysis, seed)
    return check_symbolic(analysis, seed, samples, searches)
