"""Signs that pass through increasing functions: exp(a) - exp(b) has the sign of a - b."""

import sympy

from popc.compiler.analysis.algebra.forms import is_negated


def same_sign(factor: sympy.Expr) -> sympy.Expr:
    """An expression with one function less, or else the factor itself."""
    if isinstance(factor, sympy.log):
        return factor.args[0] - 1
    if isinstance(factor, sympy.tanh | sympy.atanh | sympy.atan | sympy.sinh):
        return factor.args[0]
    if not factor.is_Add or len(factor.args) != 2 or factor.is_rational_function():
        return factor
    high, low = sorted(factor.args, key=is_negated)
    if not (high.is_positive and (-low).is_positive):
        return factor
    powers = [f.as_base_exp() for f in sympy.Mul.make_args(high / -low)]
    if len(bases := {base for base, _ in powers}) == 1:
        growth = 1 if sympy.E in bases else bases.pop() - 1
        return sympy.Add(*(exponent for _, exponent in powers)) * growth
    # The ratio is B^q if all the exponents are whole multiples of one.
    unit = min((e for _, e in powers if not e.is_Integer), key=sympy.count_ops, default=None)
    if unit is None or sympy.E in bases:
        return factor
    powers = [(base, sympy.cancel(exponent / unit)) for base, exponent in powers]
    is_whole = all(exponent.is_Integer for _, exponent in powers)
    return unit * (sympy.Mul(*(b**e for b, e in powers)) - 1) if is_whole else factor
