"""What is analysed: a system with its values, and with some parameters fixed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from popc.compiler import algebra
from popc.compiler.analysis.algebra import Relations
from popc.compiler.analysis.findings import Obstacle, Obstructed
from popc.compiler.equations import TIME, Equations, expand, replacement
from popc.compiler.expr import Element, Expr, Kind, elements_in
from popc.compiler.system import Assumption, Definition, System, elements_of

MAX_STATES = 40
MAX_NODES = 12_000


@dataclass(frozen=True)
class Instance:
    system: System
    given: Mapping[str, float]
    fixed: Mapping[str, Expr] = field(default_factory=dict)

    def replacement(self, parameter: Element) -> Expr | None:
        """None for a parameter that is free."""
        return replacement(parameter, self.system, self.given, self.fixed)

    def equations(self) -> Equations:
        """In SymPy, with the sets written out, unless that would be too large."""
        system = self.system
        if system.state_count > MAX_STATES or system.written_size > MAX_NODES:
            raise Obstructed(Obstacle.FACES)
        equations = expand(system, self.given, self.fixed)
        named = {p.name: p for p in equations.parameters}  # Their signs depend on the equations.
        assumed = self._rates_stay_positive()
        positive = (a.xreplace({p: named[p.name] for p in a.free_symbols}) for a in assumed)
        equations = replace(equations, assumptions=(*equations.assumptions, *positive))
        equations.jacobian  # noqa: B018 - computed under the time limit, and kept
        return equations

    def fixed_expressions(self) -> Mapping[str, sympy.Expr]:
        definitions = tuple(Definition(name, expr) for name, expr in self.fixed.items())
        return self._expanded(definitions=definitions).definitions if definitions else {}

    def assumptions_on_states(self) -> list[sympy.Basic]:
        """At the model's values. They can be had even where the equations are too large."""
        assumed = tuple(a for a in self.system.assumptions if a.condition.uses_state)
        if not assumed:
            return []
        equations = self._expanded(assumptions=assumed)
        on_states = (
            a for a in equations.assumptions if a.has(*equations.states) and not a.has(TIME)
        )
        return [a.xreplace(equations.values) for a in on_states]

    def _rates_stay_positive(self) -> Relations:
        """A rate that is fixed, or follows other parameters, is a rate all the same."""
        declared = (q for q in self.system.parameters if q.symbol.kind is Kind.RATE)
        dependent = (p for p in elements_of(declared) if elements_in(self.replacement(p)))
        conditions = (algebra.compare("<", algebra.ZERO, rate) for rate in dependent)
        assumed = tuple(Assumption(condition, "") for condition in conditions)
        found = self._expanded(assumptions=assumed).assumptions if assumed else ()
        rates = {p for a in found for p in a.free_symbols if p.is_nonnegative}
        positive = {p: sympy.Symbol(p.name, positive=True) for p in rates}
        decided = (a.xreplace(positive) for a in found)
        return tuple(a for a in decided if a.free_symbols)  # It may follow a rate fixed at 0.

    def _expanded(self, **kept: Any) -> Equations:
        """The system with no statements but the given assumptions or definitions."""
        bare = replace(self.system, flows=(), equations=(), assumptions=(), definitions=())
        return expand(replace(bare, **kept), self.given, self.fixed)
