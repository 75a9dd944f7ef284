"""The jump process of a System, and the choice of the engine that runs it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, product

from popc.compiler import algebra
from popc.compiler.algebra import TRUE, ZERO
from popc.compiler.codegen.jumps.flows import Jump, instance_of, jump_of
from popc.compiler.codegen.jumps.forcing import Unsuitable
from popc.compiler.codegen.jumps.graph import CellBlock, blocks_of
from popc.compiler.codegen.layout import box_size
from popc.compiler.system import Flow, System

# On lanes every rate is written out and computed at every event, which bounds the compile time.
_MOST_FLOWS_ON_LANES, _MOST_STATES_ON_LANES, _MOST_OPERATIONS_ON_LANES = 64, 64, 2000
_MOST_CANDIDATES = 1000
_FAN = 8


@dataclass(frozen=True)
class JumpProcess:
    jumps: list[Jump]
    blocks: list[CellBlock]
    on_lanes: bool
    """If so, each block is one cell, and all sums are written out."""

    @property
    def fan(self) -> int:
        """The children of a node in the tree of partial sums."""
        return max(2, len(self.jumps)) if self.on_lanes else _FAN


def process_of(system: System) -> JumpProcess:
    """Raises Unsuitable."""
    _require_flows(system)
    origins = accumulate((box_size(flow.loop.indices) for flow in system.flows), initial=0)
    flows = list(zip(system.flows, origins, strict=False))
    instances = _few_instances(flows) if system.state_count <= _MOST_STATES_ON_LANES else None
    jumps = [jump_of(flow, origin) for flow, origin in instances or flows]
    jumps = [jump for jump in jumps if jump.changes]
    return JumpProcess(
        jumps, blocks_of(jumps, system.state_count), on_lanes=bool(instances and jumps)
    )


def _require_flows(system: System) -> None:
    for term in system.equations:
        if term.value is not ZERO:
            raise Unsuitable(
                f"line {term.line} is an equation for `{term.state.symbol.name}`, which gives its "
                f"net change but not the events behind it. A jump process needs flows alone, such "
                f"as `X -> 2*X @ b*X` and `X -> 0 @ d*X`"
            )
    if not system.flows:
        raise Unsuitable("a jump process needs flows, such as `X -> 2*X @ b*X`, and there are none")


def _few_instances(flows: Sequence[tuple[Flow, int]]) -> list[tuple[Flow, int]] | None:
    """Every instance of the flows with its origin, or None if they are too many for the lanes."""
    if sum(box_size(flow.loop.indices) for flow, _ in flows) > _MOST_CANDIDATES:
        return None
    instances: list[tuple[Flow, int]] = []
    operations = 0
    try:
        for flow, origin in flows:
            for place, values in enumerate(product(*(i.members.values for i in flow.loop.indices))):
                binding = dict(zip(flow.loop.indices, values, strict=True))
                if algebra.unroll(flow.loop.guard, binding) is not TRUE:
                    continue
                operations += flow.rate.size + len(flow.reactants) + len(flow.products)
                if operations > _MOST_OPERATIONS_ON_LANES or len(instances) == _MOST_FLOWS_ON_LANES:
                    return None
                instances.append((instance_of(flow, binding), origin + place))
    except algebra.NumberTooLarge:
        return None
    return instances
