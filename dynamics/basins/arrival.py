"""Whether runs have come to rest on the equilibria of a face.

Slow change proves nothing, for a run also lingers near a saddle. It has arrived when it is close
to an equilibrium that has been solved for, and that attracts in every direction open to it.
"""

from dataclasses import dataclass

import numpy as np

from popc.dynamics.basins.ensemble import NEGLIGIBLE, Ensemble
from popc.dynamics.bifurcation.records import Array, Mask
from popc.dynamics.equilibria import Roots, converge
from popc.dynamics.faces import Face
from popc.dynamics.regimes.growth import growth_at
from popc.dynamics.regimes.root_sets import renumbered, selected

NEAR = 1e-6
VANISHED = 1e-40
"""With no Jacobian to say that a species stays away, it must be this far below its magnitude."""
UNMOVED = 1e-11
ESCAPE = 40
"""After this many e-foldings, any disturbance that a double can hold would have shown."""


@dataclass(frozen=True, eq=False)
class Arrivals:
    """One entry for each run that is close to an equilibrium; `roots.rows` says which."""

    roots: Roots
    is_attracted: Mask
    is_balanced: Mask
    """Not attracted, but it will never leave."""
    is_lost: Mask
    """It would be invaded by a species that it had, and that has underflowed to zero."""
    could_invade: Mask
    """(runs, species): those that would grow if they were there."""


def arrivals(face: Face, runs: Ensemble, duration: float) -> Arrivals:
    roots = _nearby_equilibria(face, runs)
    runs = runs[roots.rows]
    growth = growth_at(face, roots)
    rates = np.full(runs.states.shape, -np.inf)
    for group, column in zip(face.invaders, growth.invaders.T, strict=True):
        rates[:, group] = column[:, None]
    equilibria = face.embed(roots.coordinates)
    jacobian = face.field.linearised(equilibria)[1][..., : face.field.size]
    # With no Jacobian, a species that grows when it comes alone may still be driven out.
    rates[~np.isfinite(jacobian).all(axis=2)] = np.nan
    is_leaving = _are_leaving(face, runs, equilibria, jacobian, rates)
    may_escape = (growth.residents > 0) & (growth.residents * duration < ESCAPE)
    is_unmoved = np.abs(runs.states - runs.earlier) <= UNMOVED * _sizes(face, runs.states)
    is_still = is_unmoved[:, face.present].all(axis=1) & ~may_escape
    return Arrivals(
        roots,
        is_attracted=(growth.residents < 0) & is_leaving.all(axis=1),
        is_balanced=~(growth.residents < 0) & is_leaving.all(axis=1) & is_still,
        is_lost=(~is_leaving & (runs.states == 0)).any(axis=1) & is_still,
        could_invade=rates > 0,
    )


def _sizes(face: Face, states: Array) -> Array:
    has_no_size = face.field.signed | (states == 0)
    return np.maximum(np.abs(states), face.field.magnitudes * has_no_size)


@np.errstate(all="ignore")
def _nearby_equilibria(face: Face, runs: Ensemble) -> Roots:
    count, guesses = len(face.present), runs.points[:, face.columns]
    # Newton's method is spared the runs whose derivatives already show them to be far away.
    residual, gradient = face.equations(guesses)
    sizes = _sizes(face, runs.states)[:, None, face.present]
    reach = 100 * NEAR * (np.abs(gradient[..., :count]) * sizes).sum(axis=2)
    hopeful = np.flatnonzero((np.abs(residual) <= reach).all(axis=1))
    roots = renumbered(converge(face, guesses[hopeful], feasible_only=False), hopeful)
    found = face.embed(roots.coordinates)[:, : face.field.size]
    is_near = np.abs(runs.states[roots.rows] - found) <= NEAR * _sizes(face, found)
    return selected(roots, np.asarray(is_near.all(axis=1)))


@np.errstate(all="ignore")
def _are_leaving(
    face: Face, runs: Ensemble, equilibria: Array, jacobian: Array, rates: Array
) -> Mask:
    """For each run and species, whether it is either present or sure to stay out."""
    field, states = face.field, runs.states
    terms = jacobian * (states - equilibria[:, : field.size])[:, None, :]
    # A rare species may still be above an Allee threshold, out of the linearisation's reach.
    error = np.abs(field.linearised(runs.points)[0] - terms.sum(axis=2))
    is_linear = error <= 0.1 * np.abs(terms).sum(axis=2) + 1e-300
    is_fading = (states <= 0.9 * runs.earlier) & (runs.earlier < NEGLIGIBLE * field.magnitudes)
    has_vanished = (states <= runs.earlier) & (states < VANISHED * field.magnitudes)
    is_leaving = np.select(
        [np.isnan(rates), rates == 0],
        [has_vanished, is_fading],
        (rates < 0) & is_linear,
    )
    is_leaving[:, face.present] = True
    return is_leaving | ~runs.seeded
