import random

import pytest
import sympy
from report_models import equations_of, symbols_of

from popc.compiler.analysis.structure.invariants import conservation_laws, first_integrals


def totals(spec):
    return {str(law.total) for law in conservation_laws(equations_of(spec))}


def test_totals_have_nonnegative_weights():
    assert totals("sis") == {"I + S"}
    assert totals("enzyme") == {"C + E", "C + P + S"}


def test_a_yield_weighs_in_the_total():
    equations = equations_of("species x, y\nrate c, m\nx -> c*y @ m*x*y/(1 + x)\nc*y -> x @ y")
    x, y, c = symbols_of(equations, "x y c")
    (law,) = conservation_laws(equations)
    assert sympy.simplify(law.total / (c * x + y)).free_symbols <= {c}


@pytest.mark.parametrize("spec", ["rosenzweig_macarthur", "hierarchical", "two_predators"])
def test_dissipative_models_have_no_invariant(spec):
    equations = equations_of(spec)
    assert conservation_laws(equations) == first_integrals(equations) == ()


def test_the_cosymmetry_of_the_food_chain():
    equations = equations_of("food_chain_cosymmetric")
    x, y, z, d1, d2 = symbols_of(equations, "x y z d1 d2")
    (integral,) = first_integrals(equations)
    assert integral.expression == x * y ** (-1 / d1) * z ** (1 / d2)
    assert integral.cosymmetry == (y * z, -x * z / d1, x * y / d2)
    assert integral.met
    assert not first_integrals(equations_of("food_chain_cosymmetric", mu2=2.1))[0].met


def test_saturation_destroys_the_cosymmetry_though_its_conditions_hold():
    assert not any(integral.met for integral in first_integrals(equations_of("food_chain")))
    assert any(integral.met for integral in first_integrals(equations_of("food_chain", b1=0)))


def test_predators_with_responses_of_one_shape_keep_a_ratio():
    equations = equations_of("zip_ivlev", a1=1)
    x1, x2, m1, m2, a1, a2 = symbols_of(equations, "x1 x2 m1 m2 a1 a2")
    (integral,) = first_integrals(equations)
    assert integral.expression == x2 * x1 ** (-m2 / m1)
    assert [set(condition.args) for condition in integral.conditions] == [{a1, a2}]
    assert integral.met
    assert first_integrals(equations_of("zip_rosenzweig"))[0].conditions == ()


def test_volterras_integral():
    equations = equations_of("lotka_volterra")
    x, y, a, b, c, d = symbols_of(equations, "x y a b c d")
    (integral,) = first_integrals(equations)
    assert integral.expression == c * x - d * sympy.log(x) + b * y - a * sympy.log(y)


@pytest.mark.parametrize("spec", ["preemptive", "overcolonisation", "competition", "sir"])
def test_integrals_are_constant_and_cosymmetries_orthogonal(spec):
    equations, source = equations_of(spec), random.Random(1)
    integrals = first_integrals(equations)
    assert integrals
    for integral in integrals:
        point = {s: source.uniform(0.5, 2) for s in (*equations.states, *equations.parameters)}
        point |= {c.lhs: c.rhs.xreplace(point) for c in integral.conditions}
        gradient = [integral.expression.diff(x) for x in equations.states]
        for field in gradient, integral.cosymmetry:
            terms = [(g * f).xreplace(point) for g, f in zip(field, equations.rhs, strict=True)]
            assert abs(sum(terms)) < 1e-9 * max(map(abs, terms))
