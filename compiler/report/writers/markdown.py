"""Markdown with `$` mathematics, as GitHub and Jupyter show it."""

import re

from popc.compiler.report import document as doc
from popc.compiler.report.document import Span, Text, Tone, spans
from popc.compiler.report.maths import formula as fm
from popc.compiler.report.maths.tex import run, tex

LINE_WIDTH = 72
_SPECIAL = re.compile(r"(?P<tex>[$\\]+)|[`*_\[\]<>|&~#@]|:(?=\S)|(?<=www)\.")


def write(document: doc.Document) -> str:
    name = doc.Mono(document.name)
    title = [f"# {_text(document.title)}", _text(name)] if document.title else [f"# {_text(name)}"]
    return "\n\n".join([*title, *filter(None, map(_block, document.blocks))]) + "\n"


def _block(block: doc.Block) -> str:
    match block:
        case doc.Heading(text, level):
            return f"{'#' * (level + 1)} {_text(text)}"
        case doc.Paragraph(text):
            return _text(text)
        case doc.Bullets(items):
            return "\n".join(f"- {_text(item)}" for item in items)
        case doc.Tabular(header, rows):
            lines = [map(_text, header), ["---"] * len(header), *(map(_text, row) for row in rows)]
            return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
        case doc.Display(lead, _):
            return f"{_text(lead)}\n\n{_display(block)}".lstrip()
        case doc.Matrix(name, rows):
            body = " \\cr\n".join(" & ".join(map(tex, row)) for row in rows)
            return f"$$\n{tex(name)} = \\begin{{pmatrix}}\n{body}\n\\end{{pmatrix}}\n$$"
    return ""


def _display(display: doc.Display) -> str:
    if any(line.note for line in display.lines):
        return "\n".join(
            rf"- $\displaystyle {' '.join(run(tuple(fm.pieces(line.formula, LINE_WIDTH))))}$"
            + (f" &emsp; {_text(line.note)}" if line.note else "")
            for line in display.lines
        )
    body = " \\cr\n".join(f"& {row}" for line in display.lines for row in _rows(line.formula))
    return f"$$\n\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n$$"


def _rows(formula: fm.Formula) -> list[str]:
    """A displayed formula does not wrap by itself, so it is broken before a sign."""
    parts = tuple(fm.pieces(formula, LINE_WIDTH))
    rows, used = [""], 0
    for i, (part, text) in enumerate(zip(parts, run(parts), strict=True)):
        ahead = fm.width(parts[i + 1]) if i + 1 < len(parts) else 0
        if fm.is_operator(part, "+-<>/*") and used + ahead > LINE_WIDTH:
            rows.append(r"\qquad {}")
            text, used = r"\times" if part == fm.Operator("*") else text, 4
        rows[-1] += f" {text}"
        used += fm.width(part)
    return [" ".join(row.split()) for row in rows]


def _text(text: Text) -> str:
    return "".join(map(_span, spans(text)))


def _span(span: Span) -> str:
    match span:
        case str():
            return _SPECIAL.sub(_escaped, span)
        case doc.Strong(text, tone):
            return f"**{_span(text)}**" if tone in (Tone.STRONG, Tone.STABLE) else _span(text)
        case doc.Mono(text):
            return f"`{text}`"
    return f"${tex(fm.slashed(span))}$"


def _escaped(found: re.Match[str]) -> str:
    """Notebooks look for mathematics after Markdown has undone its escapes, but not in code."""
    return f"`{found[0]}`" if found["tex"] else f"\\{found[0]}"
