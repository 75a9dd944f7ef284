"""On random models, every command must agree with the exact analysis and with a long run."""

import os
import warnings
from collections import Counter

import numpy as np
import pytest
import random_communities as kinds
from pytest import approx

import popc
from popc.analysis import equilibria

SMALL = [
    (kinds.competition, 3),
    (kinds.food_chain, 2),
    (kinds.epidemic, 3),
    (kinds.closed_epidemic, 3),
    (kinds.patches, 2),
    (kinds.kinks, 3),
    (kinds.replicator, 3),
]
LARGER = [(kinds.competition, 5), (kinds.food_chain, 3), (kinds.epidemic, 6), (kinds.replicator, 4)]
# Scans list at most 128 faces and maps 256. The analysis lists 1,024, and writes out 40 states.
AT_A_SWITCH = [
    *((kinds.competition, size) for size in (7, 8, 9, 11)),
    *((kinds.epidemic, size) for size in (40, 41)),
    (kinds.replicator, 11),
]
SEEDS = range(*map(int, os.environ.get("POPC_AGREEMENT_SEEDS", "2:5").split(":")))


def cases(models, seeds, *marks):
    return [
        pytest.param(kind, size, seed, marks=marks, id=f"{kind.__name__}-{size}-{seed}")
        for kind, size in models
        for seed in seeds
    ]


def states(found):
    return np.array(list(found.state.values()))


def listed(exact, state, units):
    """The exact equilibrium at a state."""
    (found,) = (e for e in exact if np.allclose(states(e), state, rtol=1e-6, atol=1e-9 * units))
    return found


def exactly(model):
    numeric = equilibria(model, timeout=120)
    assert numeric.complete or len(model.species) > 10
    return numeric


def at_value(diagram, value):
    """The species and stability of the equilibria where the branches pass a value."""
    return Counter(
        (branch.present, stretch.stability)
        for branch in diagram.branches
        for stretch in branch.stretches
        for _ in np.flatnonzero(np.diff(branch.values[stretch.first : stretch.last + 1] > value))
    )


def check_scan(model, numeric, units):
    diagram = popc.bifurcate(model, "a", (0.4, 1), cycles=len(units) < 4)
    ends = [(b, i) for b in diagram.branches for i in (0, -1) if b.values[i] == 1]
    if numeric.complete:
        for branch, i in ends:
            found = listed(numeric.equilibria, branch.states[:, i], units)
            assert (found.present, found.stability) == (
                branch.present,
                branch.stretches[i].stability,
            )
    if len(units) > 7:  # Only what is stable, and its neighbours, is followed.
        stable = [e for e in numeric.equilibria if e.stability == "stable"]
        assert all(
            any(np.allclose(b.states[:, i], states(e), 1e-6, 0) for b, i in ends) for e in stable
        )
        return diagram
    assert len(ends) == len(numeric.equilibria)
    assert not [note for note in diagram.notes if "equilibria with" in note]
    for point in [p for p in diagram.points if p.period is None][: 2 * (len(units) < 6)]:
        sides = [point.value * (1 + side) for side in (-1e-6, 1e-6)]
        exact = [exactly(model.with_values(a=value)).equilibria for value in sides]
        for value, found in zip(sides, exact, strict=True):
            assert at_value(diagram, value) == Counter((e.present, e.stability) for e in found)
        below, above = (
            Counter((e.present, sum(z.real > 0 for z in e.eigenvalues)) for e in found)
            for found in exact
        )
        assert below != above
    return diagram


def check_map(model, numeric):
    result = popc.regions(model, {"a": [0.6, 0.8, 1], "b": [1, 1.2, 1.4]})
    stable = [e.present for e in numeric.equilibria if e.stability == "stable"]
    assert sorted(result.regimes[result.index[-1, 0]].communities) == sorted(stable)
    assert not result.notes
    for boundary in result.boundaries[: len(model.species) < 6]:
        sides = [boundary.points[0] * (1 + side * np.array([1, -1.7])) for side in (-1e-5, 1e-5)]
        found = [exactly(model.with_values(a=a, b=b)).equilibria for a, b in sides]
        stable = [sorted(e.present for e in side if e.stability == "stable") for side in found]
        assert sorted(stable) == sorted(
            sorted(result.regimes[k].communities) for k in boundary.between
        )


def check_runs(model, numeric, units, diagram, is_free, compiled):
    """A start that is not `is_free` lies on an assumed plane, which `simulate` may drift from."""
    model = compiled() if diagram.cycles else model
    fate = popc.find_cycle(model)
    if fate.outcome == "equilibrium":
        assert listed(numeric.equilibria, states(fate), units).stability == "stable"
    if not is_free:
        assert fate.outcome == "equilibrium"
        return
    if fate.outcome != "equilibrium":
        model = compiled()
    late = model.simulate(times=np.linspace(2, 3, 50_000) * fate.time).y
    start = model.initial[0] * np.array([1, 1 + 1e-9])
    basins = popc.basins(model, {model.species[0]: start}, until=30 * fate.time, threads=1)
    outcome = basins.outcomes[basins.index[0]]
    if fate.outcome == "equilibrium":
        assert late[:, -1] / units == approx(states(fate) / units, rel=0.02, abs=1e-6)
        assert outcome.kind in ("equilibrium", "continuum")
        assert states(outcome) == approx(states(fate), rel=1e-6, abs=0)
    elif any("kept swinging" in note for note in diagram.notes) and outcome.kind == "cycle":
        # A window in a chaotic range: rounding decides how long a run takes to find it.
        loop = model.with_values(outcome.state).simulate(10 * outcome.period, rtol=1e-11)
        assert loop.y[:, -1] == approx(states(outcome), rel=1e-4, abs=0)
        assert not fate.cycle or fate.cycle.period == approx(outcome.period, rel=1e-6)
    elif cycle := fate.cycle:
        assert late.max(axis=1) / units == approx([*cycle.maximum.values()] / units, 0.2, 1e-6)
        assert (outcome.kind, outcome.period) == ("cycle", approx(cycle.period, rel=1e-6))
        ends = [b.cycles[i] for b in diagram.cycles for i in (0, -1) if b.values[i] == 1]
        assert approx(cycle.period, rel=1e-5) in [c.period for c in ends if c.stability == "stable"]
    else:
        assert np.ptp(np.log(late + 1e-300), axis=1).max() > 0.1
        assert outcome.kind == "unsettled"


@pytest.mark.parametrize(
    ("kind", "size", "seed"),
    [
        *cases(SMALL[::3], [1]),
        *cases([*SMALL, *LARGER], SEEDS, pytest.mark.slow),
        *cases([(kinds.replicator, 3)], [55], pytest.mark.slow),  # Its units span 1e11.
        *cases(AT_A_SWITCH, SEEDS[::10], pytest.mark.slow),
    ],
)
def test_all_commands_agree(kind, size, seed, monkeypatch):
    if size < 7:
        monkeypatch.setenv("POPC_BACKEND", "numpy")
    text, units = kinds.random_spec(kind, size, seed)
    model, is_free = popc.loads(text), "assume" not in text
    numeric = exactly(model)

    def compiled():
        monkeypatch.undo()
        return popc.loads(text)

    with warnings.catch_warnings(action="error"):
        if size > 40:
            (reached,) = (e for e in numeric.equilibria if e.reached)
            assert reached.stability == "stable"
            end = model.simulate(200 / -reached.eigenvalues[0].real).y[:, -1]
            assert end / units == approx(states(reached) / units, rel=1e-6, abs=1e-9)
            return
        diagram = check_scan(model, numeric, units)
        if numeric.complete and (size <= 8 or kind is kinds.epidemic):
            check_map(model, numeric)
        check_runs(model, numeric, units, diagram, is_free, compiled)
