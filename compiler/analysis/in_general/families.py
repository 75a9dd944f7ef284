"""From a solution to its conditions, its verdict and its examples."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy

from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import evident_sign, factored, is_defined, length
from popc.compiler.analysis.findings import Family, Obstructed, Reason, Verdict
from popc.compiler.analysis.in_general import simplification
from popc.compiler.analysis.in_general.feasible_set import FeasibleSet, Inequality
from popc.compiler.analysis.in_general.hopf import thresholds, zip_points
from popc.compiler.analysis.in_general.solutions import Solution
from popc.compiler.analysis.in_general.statements import FamilyWriter
from popc.compiler.analysis.in_general.verdicts import VerdictSearch
from popc.compiler.analysis.structure.conditions import SymbolicSpectrum, constraint_on, spectrum_of
from popc.compiler.analysis.structure.linearisation import Linearisation, linearise

_SIMPLE = 60


def derive(solution: Solution, dimension: int) -> Iterator[Family]:
    """Each result adds to the one before. Stability is across a continuum of this dimension."""
    writer = FamilyWriter(solution)
    yield (family := writer.outline())
    feasible = FeasibleSet(solution)
    if not feasible.samples.is_feasible.any() and feasible.decide([]).possible is False:
        yield replace(family, verdict=Verdict.NEVER)
        return
    constraints = simplification.feasible_if(feasible)
    yield (family := replace(family, feasible_if=writer.feasibility(constraints)))
    linear = linearise(solution.piece, tidy=True)
    if linear is None or not _is_smooth(linear, solution):
        yield replace(family, has_jacobian=False)
        return
    spectrum = spectrum_of(linear, solution.coordinates, solution.is_zero)
    tests = [*spectrum.constraints(), *((None, zero) for zero in _surplus(spectrum, dimension))]
    conditions = [simplification.inequality_of(test, feasible, evident_sign) for _, test in tests]
    family = _with_eigenvalues(family, spectrum, linear, writer)
    yield replace(family, stable_if=writer.stability(_deciding(conditions)))
    conditions = [_simplified(test, feasible) for _, test in tests]
    needed = simplification.irredundant(_deciding(conditions), feasible)
    yield replace(family, stable_if=writer.stability(needed))
    search = VerdictSearch(feasible, linearise(solution.piece), needed, dimension)
    for verdict, kept, witnesses in search.decisions():
        family = replace(family, verdict=verdict, witnesses=witnesses)
        yield (family := replace(family, stable_if=writer.stability(kept)))
    oscillating = [
        (factor, condition.margin, feasible)
        for (factor, test), condition in zip(tests, conditions, strict=True)
        if factor and test.reason is Reason.NO_OSCILLATION and not condition.is_constant
    ]
    hopf = tuple(writer.hopf(found) for each in oscillating for found in thresholds(*each))
    yield (family := replace(family, hopf=hopf))
    if solution.free:
        points = (point for each in oscillating for point in zip_points(*each))
        yield replace(family, zip_points=tuple(map(writer.zip_point, points)))


def is_never_feasible(family: Family) -> bool:
    """Only then does `derive` give a verdict without conditions for stability."""
    return family.verdict is Verdict.NEVER and family.stable_if is None


def _is_smooth(linear: Linearisation, solution: Solution) -> bool:
    entries = (e for block in linear.blocks for row in block.matrix for e in row)
    defined = all(is_defined(entry.xreplace(solution.coordinates)) for entry in entries)
    arguments = [factored(expr.xreplace(solution.coordinates)) for expr in linear.floor_arguments]
    if any(expr.is_integer for expr in arguments):
        return False
    if any(expr.has(*solution.face.unknowns) for expr in arguments):
        raise Obstructed  # Some of the states that it stands for may lie on a jump.
    return defined and all(map(solution.is_zero, linear.mismatches))


def _simplified(constraint: Constraint, feasible: FeasibleSet) -> Inequality:
    """With the help of proofs. It becomes a constant if its sign is the same throughout."""
    condition = simplification.inequality_of(constraint, feasible, feasible.sign)
    if condition.is_constant:
        return condition
    if feasible.solution.is_zero(condition.on_states.margin):
        return condition.constant(0)
    if feasible.implies([], condition):
        return condition.constant(1)
    if feasible.implies([], condition.negated()):
        return condition.constant(-1)
    return simplification.rationalised(condition, feasible)


def _deciding(conditions: Sequence[Inequality]) -> list[Inequality]:
    """Without those that always hold. One that always fails is all there is to say."""
    if failing := [c for c in conditions if c.is_constant and c.margin <= 0]:
        return [min(failing, key=lambda c: (c.margin, c.constraint.reason is Reason.DAMPED))]
    return [condition for condition in conditions if not condition.is_constant]


def _with_eigenvalues(
    family: Family, spectrum: SymbolicSpectrum, linear: Linearisation, writer: FamilyWriter
) -> Family:
    """Those from factors of the first degree, and the invasion rates of single species."""
    roots = [(f.block, writer.rate(-f.a[0])) for f in spectrum.factors if len(f.a) == 1]
    simple = [z for block, z in roots if len(block.species) == 1 or length(z) <= _SIMPLE]
    values = (*simple, *[sympy.S.Zero] * len(spectrum.zeros))
    alone = (block for block in linear.blocks if block.invades and len(block.species) == 1)
    rates = {block.species[0]: writer.rate(block.matrix[0][0]) for block in alone}
    return replace(family, eigenvalues=values, short_eigenvalues=values, invasion_rates=rates)


def _surplus(spectrum: SymbolicSpectrum, dimension: int) -> list[Constraint]:
    """The zero eigenvalues that the continuum does not account for."""
    if len(spectrum.zeros) < dimension:
        raise Obstructed
    blocks = sorted(spectrum.zeros, key=lambda block: block.invades)[dimension:]
    return [constraint_on(block, sympy.S.Zero, Reason.NO_RUNAWAY) for block in blocks]
