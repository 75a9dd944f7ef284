"""Jump processes: the food chain (W5), also at ten times the size, and rings of many flows."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

import popc
from benchmarks.measure import best_times, duration, peak_memory, peer, print_table
from benchmarks.workloads import Array

POINTS = 201

Reaction = tuple[float, Sequence[str], Sequence[str]]
"""Mass action as rebop has it: two of one species react at k X (X - 1)."""

FOOD_CHAIN: list[Reaction] = [
    *[(1, "X", "XX"), (5e-4, "XX", "X"), (1e-3, "XY", "YY"), (1.1e-3, "XZ", "ZZ")],
    *[(0.1, "Y", ""), (0.1, "Z", "")],
]
FINAL_PREY, ITS_ERROR = 70.581, 0.279
"""The mean of X at t = 200 in 50,000 exact runs."""

RING = """
set P = 1..{patches}
species x[P] = 10
x[i] -> 2*x[i] @ x[i] for i in P
2*x[i] -> x[i] @ choose(x[i], 2)/5 for i in P
x[i] -> x[mod(i, {patches}) + 1] @ x[i] for i in P
x[mod(i, {patches}) + 1] -> x[i] @ x[mod(i, {patches}) + 1] for i in P
"""


def _popc(model: popc.Model, until: float, runs: int, threads: int) -> Array:
    """The final counts of the first species."""
    paths = model.gillespie(until, runs, POINTS, seed=1, threads=threads)
    return paths[model.species[0]][:, -1]


def _rebop(
    model: popc.Model, reactions: Sequence[Reaction], until: float, runs: int
) -> dict[str, Callable[[], Array]]:
    """Its compiled core is called directly, which leaves out the conversion to xarray."""
    if (library := peer("rebop")) is None:
        return {}
    system = library.Gillespie()
    for constant, reactants, products in reactions:
        system.add_reaction(constant, list(reactants), list(products))
    system.gillespie.set_init(dict(zip(model.species, map(int, model.initial), strict=True)))

    def simulate(sparse: bool) -> Array:
        run = partial(system.gillespie.run, until, POINTS - 1, params={}, sparse=sparse)
        return np.array([run(seed=k, var_names=None)[1][model.species[0]][-1] for k in range(runs)])

    return {"rebop, dense": partial(simulate, False), "rebop, sparse": partial(simulate, True)}


def _events(model: popc.Model, until: float, runs: int) -> int:
    return int(model.gillespie(until, runs, 2, seed=1).event_counts.sum())


def _race(title: str, simulators: Mapping[str, Callable[[], Array]], events: int) -> None:
    """All do the same work on average, so `events` is counted in popc's runs."""
    times, rows = best_times(simulators, seconds=4), []
    for name, simulate in simulators.items():
        final = simulate()
        mean = f"{final.mean():.1f} ± {final.std(ddof=1) / np.sqrt(len(final)):.1f}"
        ratio = times[name] / times["popc, 1 thread"]
        rows.append(
            [name, duration(times[name]), duration(times[name] / events), mean, f"{ratio:.2f}"]
        )
    header = ["Simulator", "Time", "An event", "Final mean", "Time / popc, 1 thread"]
    print_table(title, header, rows)


def _food_chain(model: popc.Model) -> None:
    simulators = {
        "popc, 1 thread": partial(_popc, model, 200, 1024, 1),
        "popc, 2 threads": partial(_popc, model, 200, 1024, 2),
        **_rebop(model, FOOD_CHAIN, 200, 1024),
    }
    title = (
        f"W5: food_chain_jump, 1,024 runs to t = 200; X should end at {FINAL_PREY} ± {ITS_ERROR}"
    )
    _race(title, simulators, _events(model, 200, 1024))


def _growth(model: popc.Model) -> None:
    rows = []
    for kept in "paths", "summary":
        ensemble = partial(model.gillespie, 200, seed=1, summary=kept == "summary", threads=1)
        sizes = {f"{runs:,}": partial(ensemble, runs) for runs in (1024, 10240)}
        times = best_times(sizes, rounds=2)
        for name, run in sizes.items():
            ratio = f"{times[name] / min(times.values()):.2f}"
            rows.append([kept, name, duration(times[name]), ratio, peak_memory(run)])
    print_table("W5 at ten times the size", ["Kept", "Runs", "Time", "Ratio", "Peak memory"], rows)


def _ring(patches: int, runs: int) -> None:
    model, until = popc.loads(RING.format(patches=patches)), 1000 / patches
    pairs = list(zip(model.species, np.roll(model.species, -1).tolist(), strict=True))
    reactions: list[Reaction] = [
        reaction
        for x, y in pairs
        for reaction in [(1, [x], [x, x]), (0.1, [x, x], [x]), (1, [x], [y]), (1, [y], [x])]
    ]
    peers = _rebop(model, reactions, until, runs)
    peers.pop("rebop, dense", None)  # Each of its events costs flows times species.
    simulators = {"popc, 1 thread": partial(_popc, model, until, runs, 1), **peers}
    title = f"A ring of {patches} patches, {len(reactions):,} flows: {runs} runs"
    _race(title, simulators, _events(model, until, runs))


def main() -> None:
    model = popc.load("food_chain_jump")
    _food_chain(model)
    _growth(model)
    _ring(100, 16)
    _ring(1000, 3)
