"""Joining what was found face by face, so that a continuum is one entry with its ends."""

import math
from collections.abc import Sequence
from dataclasses import replace

from popc.compiler.analysis.at_values.surfaces import Surface
from popc.compiler.analysis.findings import Equilibrium, Segment, State

Arcs = list[Equilibrium]

_SAME_END = 1e-13
"""The ends of arcs are found in ball arithmetic, so two that meet differ only by rounding."""


def joined(found: Sequence[Equilibrium], surfaces: Sequence[Surface]) -> list[Equilibrium]:
    """`found` holds points, and arcs of one segment each."""
    arcs = [e for e in found if e.segments]
    ends = [end for arc in arcs for end in arc.ends]
    points = [e for e in found if not e.segments and not any(_same(e.state, end) for end in ends)]
    everything = [*points, *_curves(arcs), *(surface.equilibrium for surface in surfaces)]
    return [e for e in everything if not any(_is_edge_of(e, surface) for surface in surfaces)]


def _is_edge_of(edge: Equilibrium, surface: Surface) -> bool:
    whole = surface.equilibrium
    if edge.dimension >= whole.dimension or not set(edge.present) <= set(whole.present):
        return False
    along = [segment.path[len(segment.path) * k // 4] for segment in edge.segments for k in (1, 3)]
    return all(map(surface.touches, [edge.state, *along]))


def _same(a: State, b: State) -> bool:
    return all(math.isfinite(a[x]) and math.isclose(a[x], b[x], rel_tol=_SAME_END) for x in a)


def _curves(arcs: Arcs) -> list[Equilibrium]:
    """Arcs on one face are joined wherever exactly two of them meet."""
    unused, curves = list(arcs), []
    while unused:
        chain = [unused.pop(0)]
        for _ in range(2):
            while (following := _following(chain[-1], arcs, unused)) is not None:
                chain.append(following)
            chain = [_reversed(arc) for arc in reversed(chain)]
        curves.append(_curve(chain))
    return curves


def _following(last: Equilibrium, arcs: Arcs, unused: Arcs) -> Equilibrium | None:
    """The arc that continues the last one, taken out of `unused`."""
    joint = last.ends[1]
    meeting = [a for a in arcs if a.present == last.present for e in a.ends if _same(e, joint)]
    for arc in meeting if len(meeting) == 2 else ():
        if arc in unused:
            unused.remove(arc)
            return arc if _same(arc.ends[0], joint) else _reversed(arc)
    return None


def _reversed(arc: Equilibrium) -> Equilibrium:
    (segment,) = arc.segments
    turned = Segment(segment.path[::-1], segment.end, segment.start, segment.stability)
    return replace(arc, segments=(turned,))


def _curve(chain: Arcs) -> Equilibrium:
    segments: list[Segment] = []
    for (segment,) in (arc.segments for arc in chain):
        if segments and segments[-1].stability is segment.stability:
            before = segments.pop()
            segment = replace(segment, path=(*before.path, *segment.path[1:]), start=before.start)
        segments.append(segment)
    longest = max(chain, key=lambda arc: math.dist(*(end.values() for end in arc.ends)))
    exact = all(arc.exact for arc in chain)
    return replace(longest, segments=tuple(segments), uniform=len(segments) == 1, exact=exact)
