"""The tasks that find a certificate and have it checked: at the model's values, and in general."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np
import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.constraints import relation_of
from popc.compiler.analysis.algebra.floats import evaluate, short_decimal
from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.algebra.shorthand import Shorthand
from popc.compiler.analysis.certificates.arguments import Certificate
from popc.compiler.analysis.certificates.checker import verdict
from popc.compiler.analysis.certificates.checker.facts import Fact
from popc.compiler.analysis.certificates.checker.knowledge import Knowledge
from popc.compiler.analysis.certificates.search import bounds, routes
from popc.compiler.analysis.certificates.search.coordinates import solvable
from popc.compiler.analysis.certificates.search.draft import Draft, Target
from popc.compiler.analysis.certificates.search.guides import Example, Guide
from popc.compiler.analysis.certificates.search.pruning import pruned
from popc.compiler.analysis.claims import Claim, Decision, GlobalResults, State, Theorem
from popc.compiler.analysis.findings import Equilibrium, Numeric, Obstructed, Stability
from popc.compiler.analysis.in_general.solutions import closed_forms
from popc.compiler.analysis.structure.problem import (
    EquilibriumProblem,
    FaceNames,
    at_values,
    in_general,
    substituted,
)
from popc.compiler.equations import Equations
from popc.compiler.symbol_names import names_in
from popc.dynamics.tolerances import SAME_STATE

_FEW_PARAMETERS = 12
"""With more, a proof at the model's values keeps only one for each equation as a symbol."""
_MAX_CONDITIONS = 90
"""In names and numbers. A theorem with longer ones is of no use to a reader."""


@dataclass(frozen=True)
class _Search:
    """For one problem. If that has parameters, `values` are those of an example."""

    problem: EquilibriumProblem
    examples: Sequence[Example]
    values: Values
    taken: Sequence[str]
    """The model's own names."""
    listed: Sequence[FaceNames] | None = None
    """The present states of each equilibrium, if there are proved to be no others."""
    is_implicit: bool = False
    """Whether an equilibrium with all species is known to have no rational formula."""

    @cached_property
    def bounded(self) -> Draft:
        floats = {p: float(value) for p, value in self.values.items()}
        targets = tuple(self.target(*example) for example in self.examples)
        known, faces = Knowledge.about(self.problem), tuple(self.problem.faces())
        return bounds.bounded(Draft(known, targets, faces, floats, taken=tuple(self.taken)))

    def target(self, present: FaceNames, state: State) -> Target:
        floats = {x: state[x.name] for x in self.problem.states}
        is_inner = len(present) == len(floats)
        for solution in (
            [] if is_inner and self.is_implicit else closed_forms(self.problem, present)
        ):
            free = {x: short_decimal(state[x.name], 2) for x in solution.free}
            point = {x: solution.state[x.name].xreplace(free) for x in floats}
            near = {x: evaluate(v.xreplace(self.values), {}) for x, v in point.items()}
            is_same = np.allclose([*near.values()], [*floats.values()], rtol=SAME_STATE, atol=0)
            is_inside = all(near[x] > 0 for x in floats if x.is_nonnegative and x.name in present)
            has_root = any(not value.is_rational_function() for value in point.values())
            if self.values and has_root and is_inner:
                break  # Its symbols say more than its radicals.
            if is_inside and (is_same or free):
                return Target({x: float(value) for x, value in near.items()}, point)
        return Target(floats, None)

    def holds(self, claim: str, certificate: Certificate) -> bool:
        return verdict.proves(self.problem, certificate, claim, self.listed)

    def attracts(self, draft: Draft) -> bool:
        return verdict.follows(draft.known, "attractor", self.listed)

    def boundedness(self) -> Draft:
        """By totals, or else by the level sets of a Lyapunov function."""
        if not self.bounded.known.keeps_positive:
            return self.bounded
        inner = (e for e in self.examples if len(e[0]) == len(self.problem.states))
        drafts = (
            routes.by_lyapunov_function(*self._aimed(example), self.attracts) for example in inner
        )
        return next((d for d in chain([self.bounded], drafts) if d.known.is_bounded), self.bounded)

    def _aimed(self, example: Example) -> tuple[Draft, Target]:
        """With the conditions for this equilibrium to be feasible."""
        draft = self.bounded
        target = draft.equilibria[self.examples.index(example)]
        for x, value in (target.point or {}).items():
            if x.is_nonnegative and value != 0:
                draft = draft.granting(draft.known.always, Fact(value, ">")) or draft
        return draft, target

    def permanence(self, fitting: bool) -> Draft:
        inner = next((t for t in self.bounded.equilibria if not t.absent and t.point), None)
        draft = routes.permanence(self.bounded, inner, False)
        return routes.permanence(draft, inner, True) if fitting else draft

    def attraction(self, example: Example, fitting: bool, directly: bool = False) -> Draft:
        if not self.bounded.known.keeps_positive:
            return self.bounded
        start, target = self._aimed(example)
        if target.point is None and not target.absent:
            start = self.permanence(fitting)
        if not fitting and self.attracts(
            draft := routes.by_lyapunov_function(start, target, self.attracts)
        ):
            return draft
        if directly:
            return start
        draft = routes.attraction(start, target, False, self.attracts)
        return routes.attraction(draft, target, True, self.attracts) if fitting else draft

    def certificates(self, claim: str, draft: Draft) -> Iterator[Certificate]:
        """If the checker accepts it from the beginning: as it is, and then shortened."""
        if verdict.follows(draft.known, claim, self.listed) and self.holds(
            claim, draft.certificate
        ):
            yield draft.certificate
            yield pruned(draft.certificate, partial(self.holds, claim))


def prove_at_values(
    equations: Equations, numeric: Numeric, results: GlobalResults, fitting: bool
) -> Iterator[GlobalResults]:
    """Each result decides more of the claims that are open. With `fitting`, by slower means."""
    examples = [(e.present, e.state) for e in numeric.equilibria]
    listed = [e.present for e in numeric.equilibria] if numeric.complete else None
    search = _Search(at_values(equations), examples, {}, names_in(equations), listed)
    if search.bounded.known.inside.is_empty:
        return

    def decided(name: str, search: _Search, draft: Draft, claim: Claim) -> Iterator[GlobalResults]:
        nonlocal results
        for certificate in search.certificates(name, draft) if results.is_open(name) else ():
            if verdict.applies(search.problem, certificate, search.values):
                proved = replace(claim, verdict=Decision.PROVED, certificate=certificate)
                yield (results := results.having(name, proved))

    if results.is_open("bounded"):
        yield from decided("bounded", search, search.boundedness(), Claim())
    if results.is_open("permanent") and not fitting:
        yield from decided("permanent", search, search.permanence(False), Claim())
    candidates = [e for e in numeric.equilibria if e.stabilities != {Stability.UNSTABLE}]
    candidates.sort(key=lambda e: (Stability.STABLE not in e.stabilities, -len(e.present)))
    candidates = [e for e in candidates[:1] if not (fitting and e.dimension)]
    for found in candidates if results.is_open("attractor") else ():
        claim = Claim(state=found.state, present=found.present, dimension=found.dimension)
        for each, draft in _drafts(search, equations, found, fitting):
            if _ends_at(draft, found):
                yield from decided("attractor", each, draft, claim)
                yield from decided("permanent", each, draft, Claim())
            if not results.is_open("attractor"):
                break
    if results.is_open("permanent") and fitting:
        yield from decided("permanent", search, search.permanence(True), Claim())


def _ends_at(draft: Draft, equilibrium: Equilibrium) -> bool:
    """Whether this is the attractor that the draft is about, should it prove one."""
    if (point := draft.known.point) is None:
        lasting = (x.name for x in draft.known.species if draft.known.is_positive(x))
        return {*lasting} <= {*equilibrium.present}
    state = np.array([draft.value(value) for value in point], dtype=float)
    is_same = np.allclose(state, [*equilibrium.state.values()], rtol=SAME_STATE, atol=0)
    return bool(is_same and not equilibrium.dimension)


def _drafts(
    search: _Search, equations: Equations, found: Equilibrium, fitting: bool
) -> Iterator[tuple[_Search, Draft]]:
    """With numbers, and then with parameters, to solve an equilibrium's equations for."""
    example = found.present, found.state
    yield search, search.attraction(example, fitting, directly=bool(found.dimension))
    point = search.bounded.equilibria[search.examples.index(example)].point
    is_rational = point is not None and all(value.is_Rational for value in point.values())
    if found.dimension or (is_rational and not fitting):
        return
    free = [p for p, value in equations.values.items() if value != 0]
    free = free if len(free) <= _FEW_PARAMETERS else solvable(equations.rhs, free)
    with suppress(Obstructed):
        fixed = {p: value for p, value in equations.values.items() if p not in free}
        problem = in_general(substituted(equations, fixed))
        if problem.parameters and {*problem.parameters} <= {*free}:
            values = {p: equations.values[p] for p in problem.parameters}
            wider = _Search(
                problem, search.examples, values, search.taken, is_implicit=not is_rational
            )
            yield wider, wider.attraction(example, False, directly=not fitting)


def prove_in_general(
    equations: Equations, guide: Guide, names: Mapping[str, sympy.Expr]
) -> Iterator[Theorem]:
    """`names` are for expressions in the parameters that may shorten the conditions."""
    claim, values, examples = guide
    search = _Search(in_general(equations), examples, values, names_in(equations))
    states, present = search.problem.states, examples[0][0] if claim == "attractor" else ()
    if search.bounded.known.inside.is_empty:
        return
    lets = {name: e for name, e in equations.definitions.items() if not e.has(*states)}
    if claim == "attractor":
        draft = search.attraction(examples[0], False)
    else:
        draft = search.boundedness() if claim == "bounded" else search.permanence(False)
    for certificate in search.certificates(claim, draft):
        known, formulas = verdict.check(search.problem, certificate), certificate.formulas
        point = known.point if claim == "attractor" else None
        state = {x.name: v.xreplace(formulas) for x, v in zip(states, point or (), strict=False)}
        present = verdict.attractor(known, None) if point else tuple(x.name for x in states)
        conditions = _on_parameters(search, draft, certificate)
        short = tuple(map(Shorthand({**names, **lets}).condition, conditions))
        if sum(map(length, short)) > _MAX_CONDITIONS:
            continue
        met = verdict.applies(search.problem, certificate, equations.values)
        yield Theorem(
            claim,
            present,
            conditions,
            certificate,
            None if draft.implicit else state or None,
            short,
            met,
        )


def _on_parameters(
    search: _Search, draft: Draft, certificate: Certificate
) -> tuple[sympy.Basic, ...]:
    """With the equilibrium's formulas put in, factored, and without those that others imply."""
    facts: list[Fact] = []
    base = Knowledge.about(search.problem).always
    for expr, relation in map(Fact.of, certificate.conditions):
        fact = Fact(expr.xreplace(certificate.formulas), relation)
        needs = base.needs(fact, lambda part: bool(draft.value(part.expr) > 0))
        facts += [fact] if needs is None else needs
    facts = list(dict.fromkeys(facts))
    for fact in sorted(facts, key=lambda fact: -length(fact.expr)):
        others = [other for other in facts if other != fact]
        facts = others if base.given(*others).implies(fact) else facts
    return tuple(relation_of(expr, relation == ">") for expr, relation in facts)
