"""Parameters that the user replaces by numbers, or by expressions in the other parameters."""

import math
from collections.abc import Mapping
from fractions import Fraction
from numbers import Rational, Real

from popc.compiler import algebra
from popc.compiler.analysis.structure.instance import Instance
from popc.compiler.expr import Expr, elements_in
from popc.compiler.frontend import static
from popc.compiler.frontend.pipeline import parse_expression
from popc.compiler.system import System, simplest_fraction
from popc.runtime.errors import InputError


def parse_fixed(
    fix: Mapping[str, object], system: System, given: Mapping[str, float]
) -> dict[str, Expr]:
    """The keys of `fix` name single parameters, and never a whole family."""
    fixed = {name: algebra.unroll(_parsed(name, value, system)) for name, value in fix.items()}
    for name, expr in fixed.items():
        _in_free_parameters(expr, Instance(system, given, fixed), (name,))  # It refuses a circle.
    return fixed


def values_of_fixed(instance: Instance, values: Mapping[str, float | None]) -> dict[str, float]:
    """Of those whose expressions have all the values that they need."""
    found = {}
    for name, expr in instance.fixed.items():
        expr = _in_free_parameters(expr, instance, (name,))
        numbers = {p: values[p.name] for p in elements_in(expr)}
        known: dict[Expr, Expr] = {
            p: algebra.number(simplest_fraction(v)) for p, v in numbers.items() if v is not None
        }
        if len(known) == len(numbers):
            found[name] = float(static.evaluate(algebra.substitute(expr, known), {})[0])
            if not math.isfinite(found[name]):
                raise InputError(f"`{name}` is fixed at an expression that has no value here")
    return found


def _parsed(name: str, value: object, system: System) -> Expr:
    if isinstance(value, str):
        return parse_expression(value, system)
    if isinstance(value, Rational):
        return algebra.number(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, Real) and math.isfinite(value):
        return algebra.number(simplest_fraction(float(value)))
    raise InputError(f"`{name}` can be fixed at a finite number or at text, not {value!r:.60}")


def _in_free_parameters(expr: Expr, instance: Instance, path: tuple[str, ...]) -> Expr:
    """`path` holds the parameters that are being replaced."""
    replacements: dict[Expr, Expr] = {}
    for parameter in elements_in(expr):
        if parameter.name in path:
            circle = " -> ".join((*path, parameter.name))
            raise InputError(f"`{path[0]}` cannot be fixed in a circle: {circle}")
        if (value := instance.replacement(parameter)) is not None:
            replacements[parameter] = _in_free_parameters(value, instance, (*path, parameter.name))
    return algebra.substitute(expr, replacements)
