"""What a spec says must reach the machine unchanged, and a large one must stay small."""

import ast
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import popc
from popc import building
from popc.runtime.source import Source

NAMES = [
    *["y", "p", "k", "NULL", "int", "x0", "dNdt", "lambda", "E", "I", "true_rate"],
    *["c", "w", "f", "jac", "real", "γ"],
]
HOSTILE = r"\"\"\" */ </script> \\input{x} {{ 1/0 }} #include <nothing> ??/"

AWKWARD = "\n".join(
    [
        f'model awkward "{HOSTILE}"',
        f'species N = 1 "{HOSTILE}"',
        *(f'species {name} = {n + 1} "{HOSTILE}"' for n, name in enumerate(NAMES[::2])),
        *(f'rate {name} = {n + 1} "{HOSTILE}"' for n, name in enumerate(NAMES[1::2])),
        *(f"{x} -> 0 @ {k} * {x}" for x, k in zip(NAMES[::2], NAMES[1::2], strict=False)),
        f"{NAMES[-1]} -> 0 @ 9 * {NAMES[-1]}",
        "N' = (4/3) * N^(2/3) - N/2",
    ]
)

COMMUNITY = """
set S = 1..{size}
species x[S] = 0.5
param A[i, j] = -1 if i == j else sin(i*j + i)/{size} for i in S, j in S
x[i]' = x[i] * (1 + sum(A[i, j] * x[j] for j in S)) for i in S
"""


def sources(text):
    return building.generate(Source(text), None).files


def code_of(files):
    return {name: text for name, text in files.items() if name.startswith("native/")}


@pytest.fixture(scope="module")
def awkward():
    return popc.loads(AWKWARD)


@pytest.mark.parametrize("method", ["LSODA", "native"])
def test_names_that_mean_something_elsewhere_are_ordinary(awkward, method):
    assert awkward.backend == "compiled"
    run = awkward.simulate(1, method=method)
    for n, name in enumerate(NAMES[::2], 1):
        assert run[name][-1] == pytest.approx(n * np.exp(-n), rel=1e-6)


def test_fractions_are_not_integer_divisions(awkward):
    assert awkward.simulate(150)["N"][-1] == pytest.approx((8 / 3) ** 3, rel=1e-7)


def test_descriptions_never_enter_code(awkward):
    assert "*/ </script>" in awkward.title == awkward.describe("N")
    for name, content in sources(AWKWARD).items():
        assert (b"</script>" in content) == (name in ("spec.pop", "model.json"))
        if name.endswith(".py"):
            ast.parse(content)


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
@pytest.mark.parametrize(
    "state", [[], [1.0], np.ones((2, 2)), "ab", None, [1j, 1], [[1], [2, 3]], {1: 2}, [None, "x"]]
)
def test_a_wrong_state_is_refused(monkeypatch, backend, state):
    monkeypatch.setenv("POPC_BACKEND", backend)
    model = popc.load("rosenzweig_macarthur")
    for function in model.rhs, model.jacobian:
        with pytest.raises(popc.InputError, match="the state must"):
            function(0, state)


def test_any_flat_sequence_of_numbers_is_a_state():
    model = popc.load("rosenzweig_macarthur")
    strided, swapped = np.array([1.0, 7, 2])[::2], np.array([1, 2], dtype=">f8")
    for state in (1, 2), np.array([1, 2]), np.float32([1, 2]), strided, swapped:
        assert model.rhs(0, state).tolist() == [-3.5, 0]


def test_the_functions_fit_solve_ivp():
    model = popc.load("food_chain")
    run = solve_ivp(model.rhs, (0, 10), model.initial, "Radau", jac=model.jacobian, rtol=1e-9)
    assert run.njev > 0
    np.testing.assert_allclose(run.y[:, -1], [0.163891866, 0.082574667, 0.271036329], rtol=1e-4)


def test_values_are_not_in_the_code():
    text = "species x = {}\nrate r = {}\nx' = r*x"
    assert code_of(sources(text.format(1, 2))) == code_of(sources(text.format(0.5, 7)))
    assert code_of(sources(text.format(1, 2))) != code_of(sources(text.format(1, 2) + "^2"))


def test_conditions_on_indices_are_exact(numpy_backend):
    model = popc.loads("""
        set S = 1..12
        variable x[S] = 0
        rate k[i] = 1 if i/10 <= 0.3 else 0 for i in S
        x[i]' = k[i] + sum(10 for j in S if abs(i/10 - j/10) <= 0.1) for i in S
    """)
    assert model.rhs(0, model.initial).tolist() == [21, 31, 31, *[30] * 8, 20]


def test_formulas_find_the_gamma_function(numpy_backend):
    model = popc.loads("species x = 3\nx -> 0 @ factorial(x)")
    assert model.jacobian(0, [0])[0, 0] == pytest.approx(np.euler_gamma)
    assert model.gillespie(100, seed=1)["x"][0, -1] == 0


def test_loops_stay_loops():
    small, large = (code_of(sources(COMMUNITY.format(size=size))) for size in (30, 300))
    assert [text.count(b"\n") for text in small.values()] == [
        text.count(b"\n") for text in large.values()
    ]


def test_the_dense_kernel_matches_numpy():
    size = 110  # More rows than one pass of the kernel takes, and not a whole number of vectors.
    model, i = popc.loads(COMMUNITY.format(size=size)), np.arange(1, size + 1)
    matrix = np.sin(i[:, None] * i + i[:, None]) / size
    np.fill_diagonal(matrix, -1)
    x = np.linspace(0.1, 2, size)
    np.testing.assert_allclose(model.rhs(0, x), x * (1 + matrix @ x), atol=1e-13)
    exact = np.diag(1 + matrix @ x) + x[:, None] * matrix
    np.testing.assert_allclose(model.jacobian(0, x), exact, atol=1e-13)
    swept = model.sweep({"A": [matrix, matrix.T]}, until=60)
    for member, A in enumerate([matrix, matrix.T]):
        np.testing.assert_allclose(A @ swept["x"][:, member], -1, rtol=1e-6)


@pytest.mark.usefixtures("numpy_backend")
@pytest.mark.parametrize(("step", "count"), [("a - x/(1 + {})", 49), ("({} + x)^a", 74)])
def test_a_rate_as_deep_as_the_language_allows_compiles(step, count):
    lets = "".join(f"let u{k + 1} = {step.format(f'u{k}')}\n" for k in range(count))
    model = popc.loads(f"species x = 1\nrate a = 1\nlet u0 = x\n{lets}x -> 0 @ x*u{count}")
    difference = (model.rhs(0, [0.5 + 1e-6]) - model.rhs(0, [0.5 - 1e-6])) / 2e-6
    assert model.jacobian(0, [0.5])[0] == pytest.approx(difference, rel=1e-6)


def test_the_committed_example_is_current():
    example = Path(__file__).parents[3] / "generated" / "logistic"
    generated = building.generate(popc.loading.source_of(popc.load("logistic")), None)
    kept = {name for name in generated.files if (example / name).exists()}
    assert kept >= {"model.json", "formulas.py", "native/kernel.pyx"}
    stale = [name for name in kept if (example / name).read_bytes() != generated.files[name]]
    assert not stale, "run `popc build logistic`"
