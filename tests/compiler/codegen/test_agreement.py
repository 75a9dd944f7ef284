"""SymPy, the NumPy back end and the compiled one give the same numbers for random specs."""

import mpmath
import numpy as np
import pytest
from random_specs import random_spec

import popc
from popc.compiler.equations import TIME
from popc.loading import equations_of


def random_points(model, seed, count=2):
    generator = np.random.default_rng(seed)
    size = len(model.species)
    return [(generator.uniform(0, 1), generator.uniform(0.2, 2, size)) for _ in range(count)]


def by_sympy(model):
    """The right-hand side as a function of mpmath numbers."""
    import sympy

    equations = equations_of(model)
    arguments = [TIME, *equations.states, *equations.values]
    function = sympy.lambdify(arguments, list(equations.rhs), "mpmath", dummify=True)
    values = [mpmath.mpf(value.evalf(40)) for value in equations.values.values()]
    return lambda t, y: np.array(function(mpmath.mpf(t), *map(mpmath.mpf, y), *values))


@pytest.mark.parametrize("seed", range(16))
@mpmath.workdps(40)
def test_numpy_agrees_with_sympy(numpy_backend, seed):
    model = popc.loads(random_spec(seed))
    exact = by_sympy(model)
    ((t, y),) = random_points(model, seed, 1)
    at_y, step = exact(t, y), mpmath.mpf("1e-18")
    slopes = [(exact(t, y + step * unit) - at_y) / step for unit in np.eye(len(y))]
    np.testing.assert_allclose(model.rhs(t, y), at_y.astype(float), rtol=1e-10, atol=1e-11)
    np.testing.assert_allclose(
        model.jacobian(t, y), np.transpose(slopes).astype(float), rtol=1e-9, atol=1e-10
    )


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (0, 2))])
def test_compiled_code_agrees_with_numpy(monkeypatch, seed):
    compiled = popc.loads(random_spec(seed))
    monkeypatch.setenv("POPC_BACKEND", "numpy")
    interpreted = popc.loads(random_spec(seed))
    assert (compiled.backend, interpreted.backend) == ("compiled", "numpy")
    points = random_points(compiled, seed, 9)
    for t, y in points:
        for function in "rhs", "jacobian":
            results = (getattr(model, function)(t, y) for model in (compiled, interpreted))
            np.testing.assert_allclose(*results, rtol=1e-11, atol=1e-12)

    # The integrator has its own copies of the rates: one scalar, one on lanes.
    starts, brief = np.array([y for _, y in points]), 1e-6
    swept = compiled.sweep(dict(zip(compiled.species, starts.T, strict=True)), brief, grid=False)
    for member, y in enumerate(starts):
        midway = interpreted.rhs(brief / 2, y + brief / 2 * interpreted.rhs(0, y))
        single = compiled.with_values(dict(zip(compiled.species, y, strict=True)))
        run = single.simulate(brief, method="native")
        assert run.method == "native"
        for end in run.y[:, -1], [swept[name][member] for name in compiled.species]:
            np.testing.assert_allclose((end - y) / brief, midway, rtol=1e-6, atol=1e-7)
