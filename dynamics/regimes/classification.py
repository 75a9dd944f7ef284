"""From the equilibria at each point to the regime that holds there."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from typing import Literal

import numpy as np

from popc.dynamics.bifurcation.records import Array, Mask
from popc.dynamics.equilibria import Roots
from popc.dynamics.faces import Face, Faces, Indices
from popc.dynamics.regimes.growth import Growth, decisive, growth_at
from popc.dynamics.regimes.records import Regime

EXCLUDED = Regime("excluded by an assumption", "excluded")
UNDEFINED = Regime("undecided: the equations have no value", "undecided")


class Verdict(Enum):
    STABLE = ""
    CONTINUUM = " (continuum)"
    PART_OF_CONTINUUM = " (part of a continuum)"
    MARGINAL = " (marginal)"
    NO_JACOBIAN = " (no Jacobian)"


_OPEN = Verdict.MARGINAL, Verdict.NO_JACOBIAN
Finding = tuple[Face, Verdict]


def regimes_at(
    faces: Faces, equilibria: Mapping[Face, Roots], values: Array, is_excluded: Mask
) -> tuple[list[Regime], Indices]:
    """The regimes that occur, and which of them holds at each row of `values`."""
    findings = [(f, rows) for f, rows in _findings(equilibria, len(values)) if len(rows)]
    table = np.zeros((len(values), len(findings) + 2), dtype=np.uint8)
    table[:, 0], table[:, 1] = is_excluded, _undefined(faces, values)
    for column, (_, rows) in enumerate(findings, 2):
        np.add.at(table[:, column], rows, 1)
    _, firsts, index = np.unique(table.view(f"V{table.shape[1]}").ravel(), True, True)
    regimes = []
    for excluded, undefined, *counts in table[firsts].tolist():
        held = Counter({finding: n for (finding, _), n in zip(findings, counts, strict=True) if n})
        regimes.append(EXCLUDED if excluded else UNDEFINED if undefined else _regime(held))
    return regimes, index


def community_name(face: Face) -> str:
    if face.field.signed.all():
        return "equilibrium"
    return " + ".join(community(face)) or "no species"


def community(face: Face) -> tuple[str, ...]:
    """The species of a face, without its `variable`s."""
    return tuple(face.field.names[i] for i in face.present if not face.field.signed[i])


def _undefined(faces: Faces, values: Array) -> Mask:
    """The rows at which some rate is nowhere finite."""
    field = faces.field
    probes = faces.holding(range(field.size)).probes[:, : field.size]
    points = np.hstack([np.broadcast_to(field.magnitudes, (len(values), field.size)), values])
    undefined = np.arange(len(values))
    for state in probes:
        points[undefined, : field.size] = state
        undefined = undefined[~np.isfinite(field.growth(points[undefined])[0]).all(axis=1)]
        if not len(undefined):
            break
    return np.isin(np.arange(len(values)), undefined)


def _findings(equilibria: Mapping[Face, Roots], total: int) -> Iterator[tuple[Finding, Indices]]:
    """Each kind of equilibrium that is not unstable, with a row for each time that it occurs."""
    occupied = {face: roots for face, roots in equilibria.items() if len(roots.rows)}
    continua = {
        face: np.isin(np.arange(total), roots.rows[roots.dimensions > 0])
        for face, roots in occupied.items()
        if roots.dimensions.any()
    }
    samples: dict[Face, list[tuple[Indices, Array]]] = {face: [] for face in continua}
    for face, roots in occupied.items():
        growth = growth_at(face, roots)
        is_free = np.ones(len(roots.rows), dtype=bool)
        for larger in sorted(continua, key=lambda f: -len(f.members)):
            is_on, across = _on_continuum(face, roots, growth, larger)
            is_on &= is_free & continua[larger][roots.rows]
            samples[larger].append((roots.rows[is_on], across[is_on]))
            is_free &= ~is_on
        for held, is_held in _by_species(face, roots):
            rows, largest = roots.rows[is_free & is_held], growth.largest[is_free & is_held]
            yield (held, Verdict.STABLE), rows[largest < 0]
            yield (held, Verdict.MARGINAL), rows[largest == 0]
            yield (held, Verdict.NO_JACOBIAN), rows[np.isnan(largest)]
    for face, parts in samples.items():
        rows, across = map(np.concatenate, zip(*parts, strict=True))
        stable, unstable = rows[across < 0], rows[across > 0]
        yield (face, Verdict.CONTINUUM), np.setdiff1d(stable, unstable)
        yield (face, Verdict.PART_OF_CONTINUUM), np.intersect1d(stable, unstable)
        yield (face, Verdict.MARGINAL), np.setdiff1d(rows[~(across > 0)], stable)


def _by_species(face: Face, roots: Roots) -> Iterator[tuple[Face, Mask]]:
    """A species that is fed at most values may still be at zero, as where its inflow is 0."""
    is_zero = (roots.coordinates[:, : len(face.present)] == 0) & ~face.field.signed[face.present]
    lacking = is_zero.any(axis=1)
    yield face, ~lacking
    for pattern in np.unique(is_zero[lacking], axis=0):
        yield Face(face.field, face.present[~pattern]), (is_zero == pattern).all(axis=1)


def _on_continuum(face: Face, roots: Roots, growth: Growth, larger: Face) -> tuple[Mask, Array]:
    """Which equilibria would belong to a continuum in `larger`, and their growth across it.

    An end of a continuum lies on a smaller face, where the missing species invade at rate zero.
    Stability is commonly lost first and last at the ends, so they make its boundaries sharp.
    """
    if larger is face:
        return roots.dimensions > 0, growth.largest
    inside = np.array([larger.members.issuperset(g.tolist()) for g in face.invaders], dtype=bool)
    neutral = (growth.invaders == 0) & inside
    rest = np.column_stack([growth.residents, np.where(neutral, -np.inf, growth.invaders)])
    return neutral.any(axis=1) & (face.members < larger.members), decisive(rest)


def _regime(held: Counter[Finding]) -> Regime:
    stable = [finding for finding in held.elements() if finding[1] not in _OPEN]
    doubtful = [finding for finding in held.elements() if finding[1] in _OPEN]
    kind: Literal["stable", "bistable", "multistable", "none", "undecided"]
    if len(stable) > 1:
        kind = "bistable" if len(stable) == 2 else "multistable"
        parts = [f"{kind}: {_listed(stable)}"]
    else:
        kind, parts = ("stable", [_listed(stable)]) if stable else ("none", [])
    if doubtful:
        parts.append(f"undecided: {_listed(doubtful)}")
        if not stable or any(verdict is Verdict.MARGINAL for _, verdict in doubtful):
            kind = "undecided"
    return Regime(
        "; ".join(parts) or "no stable equilibrium",
        kind,
        tuple(community(face) for face, _ in stable),
        tuple(community(face) for face, _ in doubtful),
    )


def _listed(findings: Sequence[Finding]) -> str:
    return " or ".join(
        community_name(face) + verdict.value + (f" ({count} states)" if count > 1 else "")
        for (face, verdict), count in Counter(findings).items()
    )
