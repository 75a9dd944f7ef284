"""The benchmark problems: as specs, and typed out again by hand for the peers and references."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]

CHAIN_START = np.array([0.36, 0.45, 0.19])


def food_chain(t: float, state: Any, eta1: Any = 10.0, mu2: Any = 2.0) -> tuple[Any, Any, Any]:
    """With the fixed parameters folded in, which favours the peers."""
    x, y, z = state[0], state[1], state[2]
    eaten = x / (1.0 + x)
    return (
        x * (1.0 - x) - eaten * (y + z),
        y * (eta1 * eaten - z - 1.0),
        z * (11.0 * eaten + y - mu2),
    )


ROBERTSON = """
species a = 1, b = 0, c = 0
rate k1 = 0.04, k2 = 3e7, k3 = 1e4
a -> b         @ k1 * a
2*b -> b + c   @ k2 * b^2
b + c -> a + c @ k3 * b * c
"""


def robertson(t: float, state: Any) -> list[float]:
    a, b, c = state
    return [1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]


COMMUNITY = """
species x[S] = 0.5
param A[S, S] = csv("A.csv")
x[i]' = x[i] * (1 + sum(A[i, j] * x[j] for j in S)) for i in S
"""


def interactions(size: int) -> Array:
    """Their spread shrinks with size, so that the community stays stable."""
    matrix = np.random.default_rng(0).normal(0, 0.5 / np.sqrt(size), (size, size))
    np.fill_diagonal(matrix, -1)
    return matrix


def write_community(folder: Path, size: int) -> Path:
    folder /= str(size)
    folder.mkdir(exist_ok=True)
    np.savetxt(folder / "A.csv", interactions(size), delimiter=",")
    spec = folder / f"community_{size}.pop"
    spec.write_text(f"set S = 1..{size}{COMMUNITY}")
    return spec


MAY_LEONARD = """
species x = 0.6, y = 0.6, z = 0.1
rate alpha = 0.8, beta = 1.3
x' = x * (1 - x - alpha*y - beta*z)
y' = y * (1 - y - alpha*z - beta*x)
z' = z * (1 - z - alpha*x - beta*y)
"""


def may_leonard_growth(x: Array) -> Array:
    return 1 - x - 0.8 * np.roll(x, -1) - 1.3 * np.roll(x, -2)


def reference(rhs: Callable[..., Any], start: ArrayLike, times: Array, **options: Any) -> Array:
    """(states, times), by SciPy at tolerance 1e-13."""
    settings = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13, **options}
    return solve_ivp(rhs, (0, times[-1]), start, t_eval=times, **settings).y


def reference_in_logs(growth: Callable[[Array], Array], start: ArrayLike, times: Array) -> Array:
    """For x' = x growth(x), where species may become too rare for an absolute tolerance."""
    return np.exp(reference(lambda t, u: growth(np.exp(u)), np.log(start), times))
