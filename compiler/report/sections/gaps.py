"""What was cut short, and why."""

from collections.abc import Iterator

from popc.compiler.analysis.findings import Findings, Obstacle, Unfinished
from popc.compiler.report.document import Block, Bullets, Code, Paragraph, Stress, Text, Tone
from popc.compiler.report.sections.cast import Cast
from popc.compiler.report.sections.wording import listing


def statements(findings: Findings) -> Iterator[Text]:
    if steps := dict.fromkeys(gap.step.value for gap in findings.unfinished):
        yield Stress("Not finished", Tone.UNSURE), ", in whole or in part: ", listing(steps), "."


def blocks(findings: Findings, cast: Cast) -> Iterator[Block]:
    if not findings.unfinished:
        return
    yield Bullets(tuple(_gap(gap, cast) for gap in findings.unfinished))
    obstacles = {gap.obstacle for gap in findings.unfinished}
    advice: list[Text] = ["What the other sections state does not depend on these."]
    if Obstacle.TIME in obstacles:
        advice += [" ", Code("--timeout"), f" allows more than {findings.timeout:g} s."]
    if obstacles & {Obstacle.TIME, Obstacle.SIZE}:
        advice += [" ", Code("--fix NAME=VALUE"), " takes a parameter out of the algebra."]
    yield Paragraph(tuple(advice))


def _gap(gap: Unfinished, cast: Cast) -> Text:
    faces = (", for ", listing(map(cast.community, gap.faces))) if gap.faces else ""
    detail = f" ({gap.detail})" if gap.detail else ""
    return gap.step.capitalize(), faces, f": {gap.obstacle}{detail}."
