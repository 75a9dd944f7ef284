"""Checking that a model at its values is a jump process, and building the tables for its runs."""

from collections.abc import Sequence

import numpy as np

from popc.runtime.blueprint import Array
from popc.runtime.errors import InputError
from popc.runtime.jumps.blocks import TabulatedBlock
from popc.runtime.jumps.failures import FlowNames
from popc.runtime.jumps.job import LARGEST_COUNT, JumpSetup
from popc.runtime.jumps.network import network_of
from popc.runtime.jumps.signals import UnfitForcing, pieces
from popc.runtime.values import Values

_ROUNDING = 2.0**-48
"""The relative error of a short calculation, such as one that the caller made."""


def setup_of(values: Values, times: Array, most_steps: int) -> JumpSetup:
    jumps = values.blueprint.jumps
    if jumps.REFUSAL:
        raise InputError(jumps.REFUSAL)
    values.require()
    values.check()
    start, blocks = _counts(values), [TabulatedBlock(**facts) for facts in jumps.BLOCKS]
    network = network_of(values, blocks)
    for flow in np.flatnonzero(~(np.abs(network.whole) < LARGEST_COUNT).all(axis=1))[:1]:
        name = FlowNames(values.blueprint).describe(network.origins[flow])
        raise InputError(f"a coefficient of {name} is too large or undefined at these values")
    try:
        ends, signals = pieces(values, [block for block in blocks if block.is_signal], times[-1])
    except UnfitForcing as unfit:
        raise InputError(_describe_forcing(unfit, values, blocks)) from None
    return JumpSetup(network, start, ends, signals, times, most_steps)


def _counts(values: Values) -> Array:
    """The starts as whole numbers. One with a formula, such as N*(1 - p), may be rounded."""
    start, names = values.start, values.blueprint.state_names
    counts = np.rint(start) + 0.0
    slack = _ROUNDING * np.abs(counts)
    if (np.abs(start - counts) > slack).any():
        slack += values.rounding_errors()[values.blueprint.parameter_count :]
    for k in np.flatnonzero(np.abs(start - counts) > slack)[:1]:
        raise InputError(
            f"`{names[k]}` starts at {float(start[k])!r}, but a jump process counts individuals, "
            f"so every start must be a whole number; if it is a density, multiply it by the size "
            f"of the habitat, and scale the rates to match"
        )
    for k in np.flatnonzero(np.abs(counts) >= LARGEST_COUNT)[:1]:
        raise InputError(f"`{names[k]}` starts at {start[k]:g}, but counts must stay below 2^53")
    return counts


def _describe_forcing(unfit: UnfitForcing, values: Values, blocks: Sequence[TabulatedBlock]) -> str:
    bound = blocks.index(unfit.block)
    forced = (block for block in blocks if block.role == "flow" and bound in block.sources)
    name = FlowNames(values.blueprint).describe(next(forced).origin, instance=False)
    if unfit.value < 0:
        return (
            f"the rate of {name} has a factor that is negative at t = {unfit.time:.6g}; "
            f"keep it from going below zero, as max(0, sin(t)) does"
        )
    return (
        f"the rate of {name} is undefined or has no upper bound that popc can find "
        f"near t = {unfit.time:.6g}, so it cannot be simulated exactly"
    )
