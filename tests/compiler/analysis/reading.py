"""Looking things up in an analysis, and comparing them with formulas from the literature."""

import numpy as np
import pytest
import sympy
from analysis.oracle import At, all_families, other_models


def formula(analysis, text):
    """In a formula, k1 stands for k[1]."""
    equations = analysis.equations
    symbols = (*equations.states, *equations.parameters)
    names = {x.name.replace("[", "").replace("]", "").replace("lambda", "lam"): x for x in symbols}
    return sympy.parse_expr(text, names)


def same(analysis, expr, text):
    return sympy.simplify(expr - formula(analysis, text)) == 0


def family(analysis, *present):
    (found,) = (f for f, _ in all_families(analysis) if f.present == present)
    return found


def point(numeric, *present):
    (found,) = (e for e in numeric.equilibria if e.present == present)
    return found


def assert_state(analysis, found, *texts):
    for value, text in zip(found.state.values(), texts, strict=True):
        assert same(analysis, value, text), (value, text)


def assert_conditions(analysis, found, feasible=None, stable=None):
    """They agree with the given formulas at random values, at some of which it is feasible."""
    feasible, stable = (text and formula(analysis, text) for text in (feasible, stable))
    seen = 0
    for model in other_models(analysis, np.random.default_rng(1), 120):
        at = At(model.parameters)
        is_feasible = all(at[c.relation] for c in found.feasible_if)
        assert feasible is None or is_feasible == at[feasible], model.parameters
        if is_feasible and stable is not None:
            assert all(at[c.relation] for c in found.stable_if) == at[stable], model.parameters
        seen += is_feasible
    assert seen


def assert_point(found, state, eigenvalues, stability):
    """Of a pair of eigenvalues, one is given."""
    pairs = [z for value in eigenvalues for z in {complex(value), complex(value).conjugate()}]
    assert list(found.state.values()) == pytest.approx(state, rel=1e-9)
    assert found.eigenvalues == pytest.approx(
        sorted(pairs, key=lambda z: (-z.real, -z.imag)), abs=2e-9
    )
    assert (found.stability, found.exact) == (stability, True)
