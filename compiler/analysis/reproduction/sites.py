"""Which groups get a reproduction number, at which states, and what brings it to 1."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy

from popc.compiler.analysis.algebra import States, Values
from popc.compiler.analysis.algebra.floats import Floats
from popc.compiler.analysis.algebra.forms import is_identity
from popc.compiler.analysis.claims import ReproductionNumber
from popc.compiler.analysis.findings import Obstructed
from popc.compiler.analysis.in_general.solutions import closed_forms
from popc.compiler.analysis.reproduction.splitting import Splitting
from popc.compiler.analysis.structure.inflows import invading_groups
from popc.compiler.analysis.structure.problem import EquilibriumProblem, FaceNames
from popc.compiler.equations import Equations


@dataclass(frozen=True)
class Invaders:
    infected: tuple[str, ...]
    """The group that the user named, if any."""
    descriptions: Mapping[str, str]

    def groups(self, equations: Equations, present: FaceNames) -> list[States]:
        absent = [x for x in equations.states if x.name not in present]
        if not self.infected:
            return invading_groups(equations.states, equations.rhs, absent)
        named = tuple(x for x in absent if x.name in self.infected)
        return [named] if len(named) == len(self.infected) else []


def with_matrices(
    equations: Equations, group: States, example: Floats, invaders: Invaders
) -> ReproductionNumber:
    """The group with its two matrices, at an equilibrium of which this is an example."""
    absent = tuple(x for x in equations.states if x.is_nonnegative and not example[x])
    splitting = Splitting(equations, group, absent, example)
    is_infection = bool(invaders.infected) or splitting.is_infection(invaders.descriptions)
    matrices = splitting.matrices
    if matrices is None or not (any(matrices[0]) or (is_infection and splitting.has_contacts)):
        raise Obstructed
    return ReproductionNumber(
        tuple(x.name for x in group),
        tuple(x.name for x in equations.states if x not in absent),
        *matrices,
        is_infection=is_infection,
    )


def naive_state(
    problem: EquilibriumProblem, equations: Equations, group: States, present: FaceNames
) -> Values:
    """The point of a continuum at which nobody is immune yet. What is still free is at its start.

    It lacks the residents that the group itself fills.
    """
    filled = set(group)
    for _ in equations.states:
        for x, rate in zip(equations.states, equations.rhs, strict=True):
            others = dict.fromkeys({*equations.states} - filled, sympy.S.Zero)
            zeros = dict.fromkeys(filled | {x}, sympy.S.Zero)
            if (
                rate.xreplace(zeros) == 0
                and (rate.xreplace(others)).is_nonnegative
                and rate.xreplace(others) != 0
            ):
                filled.add(x)
    face = tuple(name for name in present if name not in {x.name for x in filled})
    for solution in closed_forms(problem, face):
        starts = {
            x: equations.starts.get(s, sympy.nan) for s, x in solution.face.unknown_of.items()
        }
        point = {x: solution.state[x.name].xreplace(starts) for x in problem.states}
        if not sympy.Tuple(*point.values()).has(sympy.nan):
            return point
    raise Obstructed


def controls(number: ReproductionNumber, parameters: Iterable[sympy.Symbol]) -> list[sympy.Symbol]:
    """Those that can set the number: first the ones that scale F alone, as a contact rate does."""
    new, transitions = number.new_infections, number.transitions

    def rank(p: sympy.Symbol) -> tuple[bool, ...]:
        is_factor = all(is_identity(p * entry.diff(p) - entry) for entry in new)
        return transitions.has(p), not is_factor, not p.name.startswith("beta")

    return sorted((p for p in parameters if new.has(p) or transitions.has(p)), key=rank)


def infectious_part(equations: Equations, number: ReproductionNumber) -> States:
    """The members that feed back on one another and get the new cases. A user may name more."""
    absent = [x for x in equations.states if x.name not in number.resident]
    entries = {name for i, name in enumerate(number.species) if any(number.new_infections.row(i))}
    groups = invading_groups(equations.states, equations.rhs, absent)
    sources = {name for j, name in enumerate(number.species) if any(number.new_infections.col(j))}
    found = [g for g in groups if (names := {x.name for x in g}) & entries and names & sources]
    if len(found) != 1:
        raise Obstructed
    return found[0]
