"""From the equilibria at each point to the regime that holds there."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from typing import Literal

import numpy as np

from popc.dynamics.equilibria import Equilibria
from popc.dynamics.faces import Face, Faces
from popc.dynamics.field import Array, Indices, Mask
from popc.dynamics.maps import Regime
from popc.dynamics.stability import largest, spectrum_at
from popc.dynamics.tolerances import TRACE

EXCLUDED = Regime("excluded by an assumption", "excluded")
UNDEFINED = Regime("undecided: the equations have no value", "undecided")
OVERFLOW = Regime("undecided: the equations overflow", "undecided")
INCOMPLETE = Regime("undecided: too many equilibria", "undecided")


class Status(Enum):
    """Of an equilibrium that is not unstable. The value follows its name."""

    STABLE = ""
    CONTINUUM = " (continuum)"
    PART_OF_CONTINUUM = " (part of a continuum)"
    MARGINAL = " (marginal)"
    NO_JACOBIAN = " (no Jacobian)"


_UNDECIDED = Status.MARGINAL, Status.NO_JACOBIAN
Finding = tuple[Face, Status]


def regimes_at(
    faces: Faces, equilibria: Mapping[Face, Equilibria], values: Array, is_excluded: Mask
) -> tuple[list[Regime], Indices]:
    """The regimes that occur, and which of them holds at each row of `values`."""
    findings = [(f, rows) for f, rows in _findings(equilibria, len(values)) if len(rows)]
    table = np.zeros((len(values), len(findings) + 2), dtype=np.uint16)
    table[:, 0], table[:, 1] = is_excluded, _undefined(faces, values)
    for column, (_, rows) in enumerate(findings, 2):
        np.add.at(table[:, column], rows, 1)
    _, firsts, index = np.unique(table.view(f"V{table.strides[0]}").ravel(), True, True)
    regimes = []
    for excluded, undefined, *counts in table[firsts].tolist():
        held = Counter({finding: n for (finding, _), n in zip(findings, counts, strict=True) if n})
        regimes.append(EXCLUDED if excluded else UNDEFINED if undefined else _regime(held))
    return regimes, index


def _undefined(faces: Faces, values: Array) -> Mask:
    """The rows at which some rate is nowhere finite."""
    field, undefined = faces.field, np.ones(len(values), dtype=bool)
    for state in field.magnitudes, *faces.interior.probes[:, : field.size]:
        if not undefined.any():
            break
        points = np.hstack([np.tile(state, (undefined.sum(), 1)), values[undefined]])
        undefined[undefined] = ~np.isfinite(field.growth(points)[0]).all(axis=1)
    return undefined


def _findings(
    equilibria: Mapping[Face, Equilibria], total: int
) -> Iterator[tuple[Finding, Indices]]:
    """Each kind of equilibrium that is not unstable, with a row for each time that it occurs."""
    occupied = {face: found for face, found in equilibria.items() if len(found.rows)}
    continua = {
        face: np.isin(np.arange(total), found.rows[found.dimensions > 0])
        for face, found in occupied.items()
        if found.dimensions.any()
    }
    samples: dict[Face, list[tuple[Indices, Array]]] = {face: [] for face in continua}
    for face, found in occupied.items():
        growth = _growth_rates(face, found)
        is_free = np.ones(len(found.rows), dtype=bool)
        for larger in sorted(continua, key=lambda f: -len(f.members)):
            is_on, across = _on_continuum(face, found, growth, larger)
            is_on &= is_free & continua[larger][found.rows]
            samples[larger].append((found.rows[is_on], across[is_on]))
            is_free &= ~is_on
        for held, is_held in _by_species(face, found):
            rows, rate = found.rows[is_free & is_held], largest(growth[is_free & is_held])
            yield (held, Status.STABLE), rows[rate < 0]
            yield (held, Status.MARGINAL), rows[rate == 0]
            yield (held, Status.NO_JACOBIAN), rows[np.isnan(rate)]
    for face, parts in samples.items():
        rows, across = map(np.concatenate, zip(*parts, strict=True))
        stable, unstable = rows[across < 0], rows[across > 0]
        yield (face, Status.CONTINUUM), np.setdiff1d(stable, unstable)
        yield (face, Status.PART_OF_CONTINUUM), np.intersect1d(stable, unstable)
        yield (face, Status.MARGINAL), np.setdiff1d(rows[~(across > 0)], stable)


def _growth_rates(face: Face, found: Equilibria) -> Array:
    """The residents' largest, and then the invasion rate of each group.

    Even with no Jacobian, a species that grows when it comes alone rules an equilibrium out.
    """
    spectra = spectrum_at(face, found.coordinates, found.dimensions)
    rates = np.column_stack([spectra.resident_rate, spectra.invasion_rates])
    for column, (species, *others) in zip(rates.T[1:], face.invaders, strict=True):
        rows = np.flatnonzero(np.isnan(column))
        if len(rows) and not others and not len(Face(face.field, [*face.members, species]).fed):
            alone = face.embed(found.coordinates[rows])
            alone[:, species] = TRACE
            column[rows[face.field.linearised(alone)[0][:, species] > 0]] = np.inf
    return rates


def _by_species(face: Face, found: Equilibria) -> Iterator[tuple[Face, Mask]]:
    """A species that is fed at most values may still be at zero, as where its inflow is 0."""
    is_zero = (found.coordinates[:, : face.size] == 0) & ~face.signed
    lacking = is_zero.any(axis=1)
    yield face, ~lacking
    for pattern in np.unique(is_zero[lacking], axis=0) if lacking.any() else ():
        yield Face(face.field, face.present[~pattern]), (is_zero == pattern).all(axis=1)


def _on_continuum(face: Face, found: Equilibria, growth: Array, larger: Face) -> tuple[Mask, Array]:
    """Which equilibria would belong to a continuum in `larger`, and their growth across it.

    An end of a continuum lies on a smaller face, where the missing species invade at rate zero.
    Stability is commonly lost first and last at the ends, so they make its boundaries sharp.
    """
    if larger is face:
        return found.dimensions > 0, largest(growth)
    inside = np.array([larger.members.issuperset(g.tolist()) for g in face.invaders], dtype=bool)
    neutral = (growth == 0) & np.append(False, inside)
    across = largest(np.where(neutral, -np.inf, growth))
    return neutral.any(axis=1) & (face.members < larger.members), across


def _regime(held: Counter[Finding]) -> Regime:
    stable = [finding for finding in held.elements() if finding[1] not in _UNDECIDED]
    doubtful = [finding for finding in held.elements() if finding[1] in _UNDECIDED]
    kind: Literal["stable", "bistable", "multistable", "none", "undecided"]
    if len(stable) > 1:
        kind = "bistable" if len(stable) == 2 else "multistable"
        parts = [f"{kind}: {_listed(stable)}"]
    else:
        kind, parts = ("stable", [_listed(stable)]) if stable else ("none", [])
    if doubtful:
        parts.append(f"undecided: {_listed(doubtful)}")
        if not stable or any(status is Status.MARGINAL for _, status in doubtful):
            kind = "undecided"
    return Regime(
        "; ".join(parts) or "no stable equilibrium",
        kind,
        tuple(face.species for face, _ in stable),
        tuple(face.species for face, _ in doubtful),
    )


def _listed(findings: Sequence[Finding]) -> str:
    return " or ".join(
        face.label + status.value + (f" ({count} states)" if count > 1 else "")
        for (face, status), count in Counter(findings).items()
    )
