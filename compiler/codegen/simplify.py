"""Rewrites that keep an expression's value and make it cheaper or more accurate to compute."""

from collections import Counter

from popc.compiler import algebra
from popc.compiler.algebra import TRUE, ZERO, add, call, mul, operands, split_coefficient
from popc.compiler.codegen.per_capita import is_nonnegative, is_root
from popc.compiler.expr import Apply, Element, Expr, Index, Number, Reduce

_MOST_TERMS = 64
"""Looking for common factors takes quadratic time, so longer sums are left as they are."""


def with_safe_roots(expr: Expr) -> Expr:
    """Take roots of densities at zero when a solver tries a slightly negative one."""

    def rule(node: Expr) -> Expr:
        if is_root(node) and is_nonnegative(node.children[0]):
            base, exponent = node.children
            return algebra.power(call("max", base, ZERO), exponent)
        return node

    return algebra.rewrite(expr, rule)


def with_lean_sums(expr: Expr) -> Expr:
    """Move out of each sum the factors that do not depend on its index."""

    def rule(node: Expr) -> Expr:
        match node:
            case Reduce("+", index, body):
                guard, value = unguarded(body)
                return add(*(_lean_sum(index, term, guard) for term in operands("+", value)))
        return node

    return algebra.rewrite(expr, rule)


def unguarded(body: Expr) -> tuple[Expr, Expr]:
    """The filter of a sum's body, and the value that it lets through."""
    match body:
        case Apply("if", (guard, value, otherwise)) if otherwise is ZERO and guard.is_static:
            return guard, value
    return TRUE, body


def _lean_sum(index: Index, term: Expr, guard: Expr) -> Expr:
    def can_leave(factor: Expr) -> bool:
        # A filter may be there to skip a division by zero, so only plain factors pass one.
        plain = guard is TRUE or isinstance(factor, Element | Number)
        return plain and index not in factor.free_indices

    factors = operands("*", term)
    inside = mul(*(factor for factor in factors if not can_leave(factor)))
    return mul(*filter(can_leave, factors), algebra.reduce("+", [index], inside, guard))


def factored(expr: Expr) -> Expr:
    """Take common factors out of a sum, the most common first: a/d + b/d becomes (a + b)/d."""
    terms = operands("+", expr)
    counts = Counter(f for term in terms for f in operands("*", term) if not isinstance(f, Number))
    common = max(counts, key=lambda factor: (counts[factor], factor.depth), default=ZERO)
    if counts[common] < 2 or len(terms) > _MOST_TERMS:
        return expr
    sharing = [term for term in terms if common in operands("*", term)]
    cofactors = [mul(*(f for f in operands("*", term) if f is not common)) for term in sharing]
    sign = algebra.number(-1 if all(split_coefficient(c)[0] < 0 for c in cofactors) else 1)
    inner = factored(add(*(mul(sign, cofactor) for cofactor in cofactors)))
    others = add(*(term for term in terms if term not in sharing))
    return add(factored(others), mul(sign, common, inner))
