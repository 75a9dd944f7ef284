"""What was cut short, and why."""

from collections.abc import Iterator
from dataclasses import replace

from popc.compiler.analysis.findings import Findings, Obstacle, Step, Unfinished
from popc.compiler.report.document import Block, Bullets, Code, Paragraph, Stress, Text, Tone
from popc.compiler.report.sections.cast import Cast
from popc.compiler.report.sections.wording import listing, separated


def statements(findings: Findings, cast: Cast) -> Iterator[Text]:
    steps: dict[Step, list[Unfinished]] = {}
    for gap in findings.unfinished:
        steps.setdefault(gap.step, []).append(gap)
    if steps:
        parts = [(f"the {step}", _extent(gaps, cast)) for step, gaps in steps.items()]
        yield Stress("Not finished:", Tone.UNSURE), " ", separated(parts, "; "), "."


def _extent(gaps: list[Unfinished], cast: Cast) -> Text:
    if not all(gap.faces for gap in gaps):
        return ""
    first, *others = dict.fromkeys(face for gap in gaps for face in gap.faces)
    return f" for {len(others) + 1:,} communities" if others else (" for ", cast.community(first))


def blocks(findings: Findings, cast: Cast) -> Iterator[Block]:
    if not findings.unfinished:
        return
    steps: dict[Unfinished, list[Step]] = {}
    for gap in findings.unfinished:
        steps.setdefault(replace(gap, step=Step.EQUATIONS), []).append(gap.step)
    yield Bullets(tuple(_gap(gap, found, cast) for gap, found in steps.items()))
    obstacles = {gap.obstacle for gap in findings.unfinished}
    advice: list[Text] = ["Everything stated in the other sections stands."]
    if Obstacle.TIME in obstacles:
        advice += [" ", Code("--timeout"), f" allows more than these {findings.timeout:g} seconds."]
    if obstacles & {Obstacle.TIME, Obstacle.SIZE, Obstacle.UNPROVED}:
        advice += [" ", Code("--fix NAME=VALUE"), " takes a parameter out of the algebra."]
    yield Paragraph(tuple(advice))


def _gap(gap: Unfinished, steps: list[Step], cast: Cast) -> Text:
    """The steps that met one obstacle on the same faces."""
    faces = (", for ", listing(map(cast.community, gap.faces))) if gap.faces else ""
    detail = f" ({gap.detail})" if gap.detail else ""
    return "The ", listing(step.value for step in steps), faces, f": {gap.obstacle}{detail}."
