"""Naming flows, and saying why a run failed."""

import numpy as np

from popc.runtime.blueprint import Array, Blueprint
from popc.runtime.errors import SimulationError
from popc.runtime.jumps.job import (
    FAILED_CELLS,
    FAILED_STEPS,
    FAILED_TIME,
    LARGEST_COUNT,
    JumpSetup,
)
from popc.runtime.names import Directory

_MOST_COUNTS_SHOWN = 6


class FlowNames(Directory):
    """The instances of the spec's flows. One without a label is named by its line."""

    def __init__(self, blueprint: Blueprint) -> None:
        super().__init__(blueprint.jumps.FLOWS)

    def describe(self, origin: int, instance: bool = True) -> str:
        family = self.family_at(origin)
        line, labels = family.details["line"], family.labels_at(origin) if instance else []
        if family.name != f"line {line}":
            return f"the flow `{family.name_at(origin) if instance else family.name}`"
        return f"the flow on line {line}" + (f" for [{','.join(labels)}]" if labels else "")


def failure(
    blueprint: Blueprint, setup: JumpSetup, failure_state: Array, run: str
) -> SimulationError:
    """`run` names the run, so that it can be repeated."""
    time, cells = float(failure_state[FAILED_TIME]), failure_state[FAILED_CELLS:]
    cause, flow, remedy = _diagnosis(blueprint, setup, cells, failure_state[FAILED_STEPS])
    counts = _counts_shown(blueprint, setup, cells, flow)
    return SimulationError(f"{cause} at t = {time:.6g} in {run}, with {counts}{remedy}", time)


def _diagnosis(
    blueprint: Blueprint, setup: JumpSetup, cells: Array, steps: float
) -> tuple[str, int, str]:
    """What happened, the flow that had most to do with it, and what to do about it."""
    network, states = setup.network, len(setup.start)
    rates = cells[network.first_flow :][: len(network.origins)]
    fastest = int(rates.argmax())

    def named(flow: int) -> str:
        return FlowNames(blueprint).describe(network.origins[flow])

    for k in np.flatnonzero(np.abs(cells[:states]) >= LARGEST_COUNT)[:1].tolist():
        name = blueprint.state_names[k]
        return f"`{name}` is past 2^53, the largest exact count,", fastest, ": it explodes"
    for flow in np.flatnonzero(rates < 0)[:1].tolist():
        remedy = (
            ". An event cannot happen at a negative rate: write births and deaths as separate "
            "flows, such as `N -> 2*N @ r*N` and `N -> 0 @ r*N^2/K`"
        )
        return f"the rate of {named(flow)} is {rates[flow]:.6g}", flow, remedy
    for flow in np.flatnonzero(~np.isfinite(rates))[:1].tolist():
        what = "undefined" if np.isnan(rates[flow]) else "infinite"
        remedy = ". If it divides by a count that can be zero, add `if N > 0 else 0`"
        return f"the rate of {named(flow)} is {what}", flow, remedy
    if steps >= setup.most_steps:
        remedy = (
            f". The fastest is {named(fastest)}. If the population does not explode, "
            f"raise `max_events` (--max-events)"
        )
        return f"the limit of {setup.most_steps:,} events was reached", fastest, remedy
    chances = np.where(network.chances, cells[network.chances], 1)
    for flow in np.flatnonzero(~((chances >= 0) & (chances <= 1)) & (rates > 0))[:1].tolist():
        what = "negative" if chances[flow] < 0 else "undefined or beyond its bound"
        return f"the factor that depends on `t` in the rate of {named(flow)} is {what}", flow, ""
    return "the total rate is too large for a number", fastest, ""


def _counts_shown(blueprint: Blueprint, setup: JumpSetup, cells: Array, flow: int) -> str:
    """All the counts, or in a large model those that the flow reads or changes."""
    network, names = setup.network, blueprint.state_names
    shown = list(range(len(names)))
    if len(shown) > _MOST_COUNTS_SHOWN:
        firsts = np.append(network.nodes[:, 2], len(network.operands))[network.first_flow + flow :]
        read = [k for k in network.operands[firsts[0] : firsts[1]].tolist() if k < len(names)]
        changed = network.targets[flow, network.whole[flow] + network.part[flow] != 0].tolist()
        shown = list(dict.fromkeys(read + changed))[:_MOST_COUNTS_SHOWN] or shown[:1]
    return ", ".join(f"{names[k]} = {cells[k]:.15g}" for k in shown)
