"""The steps of the analysis that were not finished, and why."""

from collections.abc import Iterator
from dataclasses import replace

from popc.compiler.analysis.findings import Findings, Obstacle, Step, Unfinished
from popc.compiler.report.document import Block, Bullets, Mono, Paragraph, Strong, Text, Tone
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.wording import listing, separated


def statements(findings: Findings, naming: Naming) -> Iterator[Text]:
    steps: dict[Step, list[Unfinished]] = {}
    for entry in findings.unfinished:
        steps.setdefault(entry.step, []).append(entry)
    if steps:
        parts = [(f"the {step}", _extent(entries, naming)) for step, entries in steps.items()]
        yield Strong("Not finished:", Tone.UNSURE), " ", separated(parts, "; "), "."


def _extent(entries: list[Unfinished], naming: Naming) -> Text:
    if not all(entry.faces for entry in entries):
        return ""
    first, *others = dict.fromkeys(face for entry in entries for face in entry.faces)
    return f" for {len(others) + 1:,} communities" if others else (" for ", naming.community(first))


def blocks(findings: Findings, naming: Naming) -> Iterator[Block]:
    if not findings.unfinished:
        return
    steps: dict[Unfinished, list[Step]] = {}
    for entry in findings.unfinished:
        steps.setdefault(replace(entry, step=Step.EQUATIONS), []).append(entry.step)
    yield Bullets(tuple(_bullet(entry, found, naming) for entry, found in steps.items()))
    obstacles = {entry.obstacle for entry in findings.unfinished}
    advice: list[Text] = ["Everything stated in the other sections stands."]
    if Obstacle.TIME in obstacles:
        advice += [" ", Mono("--timeout"), f" allows more than these {findings.timeout:g} seconds."]
    if obstacles & {Obstacle.TIME, Obstacle.SIZE, Obstacle.UNPROVED}:
        advice += [" ", Mono("--fix NAME=VALUE"), " takes a parameter out of the algebra."]
    yield Paragraph(tuple(advice))


def _bullet(entry: Unfinished, steps: list[Step], naming: Naming) -> Text:
    """The steps that met one obstacle on the same faces."""
    faces = (", for ", listing(map(naming.community, entry.faces))) if entry.faces else ""
    detail = f" ({entry.detail})" if entry.detail else ""
    return "The ", listing(step.value for step in steps), faces, f": {entry.obstacle}{detail}."
