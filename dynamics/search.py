"""The search for all feasible equilibria of a face, at many values of the parameters at once.

Newton's method runs from scattered guesses, and then from mixtures of what it has found, until a
round finds nothing new. That finds what is there in practice, but it is a search and not a proof.
"""

import numpy as np

from popc.dynamics.equilibria import Equilibria, distinct, solve
from popc.dynamics.faces import Face
from popc.dynamics.field import Array, Indices, Mask
from popc.dynamics.newton import find_roots
from popc.dynamics.tolerances import REACH

MOST_ROUNDS = 12
TRIES_FOR_EACH = 4
"""In a round, for each equilibrium that is known. So one of them is rarely missed."""
SPREADS = 0.5, 1.0, 2.0, 5.0
"""In decades. Most guesses are near the start, and some are far from it."""
FAR_POWERS = 1, 0, 0, 0, 0, -1, 0, 0, 0, 0, 2 / 3, 0, 0, 0, 0, 0
"""In turn, the guesses have some of their states multiplied by these powers of `REACH`.
From beyond the outermost equilibrium, Newton's method comes back to it over many decades."""
MOST_OVERFLOWS = 20
"""A step that merely overshoots is taken back in fewer halvings."""


def find_equilibria(
    face: Face, values: Array, tries: int = 32, most: int = 300
) -> tuple[Equilibria, Mask]:
    """The equilibria inside the face for each row of `values`, and where some are surely missing.

    That is where the search was still finding new ones when it had `most`, or ran out of rounds.
    """
    random, total = np.random.default_rng(0), len(values)
    rows = np.repeat(np.arange(total), tries if face.size else 1)
    found = from_guesses(face, rows, _scattered(face, len(rows), random), values)
    counts, is_open = found.counts(total), np.full(total, bool(len(found) and face.size))
    for _ in range(MOST_ROUNDS):
        searched = np.flatnonzero(is_open & (counts < most))
        if not len(searched):
            break
        rows = np.repeat(searched, np.maximum(tries, TRIES_FOR_EACH * counts[searched]))
        guesses = _mixed(face, found.coordinates[:, : face.size], len(rows), random)
        found, before = distinct(face, found, from_guesses(face, rows, guesses, values)), counts
        counts = found.counts(total)
        is_open[searched] = (counts > before)[searched]
    return found, is_open


def from_guesses(face: Face, rows: Indices, states: Array, values: Array) -> Equilibria:
    """The distinct equilibria that guesses of the states lead to, each at its row of `values`."""
    return distinct(face, solve(face, np.hstack([states, values[rows]])).renumbered(rows))


@np.errstate(all="ignore")
def lead_to_overflow(face: Face, states: Array, values: Array) -> Mask:
    """For each row of `values` and each guess, whether it heads for where the equations overflow.

    Newton's method then keeps stepping there and backing away. An equilibrium may lie beyond.
    """
    guesses, settings = np.tile(states, (len(values), 1)), values.repeat(len(states), axis=0)
    failures = np.zeros(len(guesses), dtype=int)

    def equations(iterates: Array, rows: Indices) -> tuple[Array, Array]:
        points = np.hstack([iterates, settings[rows]])
        residual, gradient = face.equations(points)
        jacobian = gradient[..., : face.size]
        if len(lost := np.flatnonzero(~np.isfinite(residual + jacobian.sum(axis=2)).all(axis=1))):
            failures[rows[lost]] += face.field.overflows(face.embed(points[lost]))
        return residual, jacobian

    find_roots(equations, guesses, face.signed, face.magnitudes)
    return failures.reshape(len(values), len(states)) > MOST_OVERFLOWS


def _scattered(face: Face, count: int, random: np.random.Generator) -> Array:
    shape = count, face.size
    spread = random.choice(SPREADS, (count, 1))
    decades = spread * (random.uniform(-1, 1, shape) + random.uniform(-1, 1, (count, 1)))
    ranks = random.random(shape).argsort(axis=1)
    powers = np.resize(FAR_POWERS, (count, 1)) * (ranks <= face.size * random.random((count, 1)))
    signs = np.where(face.signed, random.choice([-1, 1], shape), 1)
    return signs * face.magnitudes * np.where(powers, REACH**powers, 10**decades)


def _mixed(face: Face, known: Array, count: int, random: np.random.Generator) -> Array:
    """Guesses between two known equilibria, or made of some states of each.

    A saddle lies between the equilibria that it separates. Patches that are weakly coupled have
    an equilibrium for each combination of their own.
    """
    one, other = known[random.integers(len(known), size=(2, count))]
    is_crossed = random.random((count, 1)) < 0.5
    weight = np.where(is_crossed, random.integers(2, size=one.shape), random.random((count, 1)))
    spread = np.where(is_crossed, 0.02, random.choice([0.02, 0.3, 1.0], (count, 1)))
    geometric = np.abs(one) ** weight * np.abs(other) ** (1 - weight)
    mixed = np.where(face.signed, weight * one + (1 - weight) * other, geometric)
    return np.asarray(mixed * np.exp(spread * random.normal(size=one.shape)))
