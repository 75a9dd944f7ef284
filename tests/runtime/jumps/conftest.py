import warnings

import pytest

import popc

# Everything that a flow can be. With 3 guilds it runs on lanes, and with 20 on the graph.
COMMUNITY = """
set S = 1..{guilds}
species x[S] = 6, R = 30
variable v = -3
rate A[i, j] = 0.01*mod(i + 2*j, 3) for i in S, j in S
rate swing[i] = i/{guilds} for i in S
rate c = 0.3, supply = 20, push = 0, boom = 0, pole = 0
let total = sum(x[j] for j in S)

inflow:  0 -> R                  @ supply * (1 + sin(2*pi*t))
eat:     R + x[i] -> (1 + c)*x[i] @ (1 + swing[i]*cos(t)) * 4*x[i] * R/(9 + R + total) for i in S
compete: x[i] -> 0               @ x[i] * sum(A[i, j]*x[j] for j in S if j != i) for i in S
fight:   x[i] + x[j] -> x[i]/2 + c*R @ x[i]*x[j]/50 for i in S, j in S if abs(i - j) <= 1
harvest: x[i] -> 0               @ x[i] if swing[i] < t < 1 + swing[i] else 0 for i in S
drift:   v -> 0                  @ prod((1 + x[j])/(2 + x[j]) for j in S)
wrong:   0 -> v                  @ push * (40 - R)
explode: R -> 2*R                @ boom * R^2
divide:  0 -> v                  @ pole/x[1] if pole > 0 else 0
"""


@pytest.fixture(scope="session")
def interpreted():
    """A function from the text of a spec to its model on the NumPy back end."""

    def load(text):
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
            patch.setenv("POPC_BACKEND", "numpy")
            return popc.loads(text)

    return load


@pytest.fixture(scope="session")
def community_text():
    return lambda engine: COMMUNITY.format(guilds={"lanes": 3, "graph": 20}[engine])


@pytest.fixture(scope="session", params=["lanes", "graph"])
def twins(request, community_text, interpreted):
    """One model, compiled and on the NumPy back end."""
    text = community_text(request.param)
    compiled = popc.loads(text)
    assert compiled.backend == "compiled"
    assert (request.param == "lanes") == compiled._blueprint.jumps.ON_LANES
    return compiled, interpreted(text)


@pytest.fixture(scope="session")
def food_chain():
    return popc.load("food_chain_jump")
