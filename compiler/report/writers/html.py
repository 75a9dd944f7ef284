"""One HTML file that needs nothing else: no script, no font and no image is fetched."""

import re
from collections.abc import Iterable
from html import escape

from popc.compiler.report import document as doc
from popc.compiler.report.document import Span, Text, spans
from popc.compiler.report.maths.formula import Formula, MathRow, is_operator, pieces, slashed, width
from popc.compiler.report.maths.mathml import mathml, matrix, run
from popc.compiler.report.writers.templates import TEMPLATES

DISPLAYED_WIDTH, INLINE_WIDTH, NARROW_WIDTH = 60, 24, 44
_PUNCTUATED = re.compile(r"<math>(?:(?!</math>).)*</math>[.,;:]")
"""A browser would break the line between the two."""


def write(document: doc.Document) -> str:
    sections = [
        (_anchor(block), _text(block.text))
        for block in document.blocks
        if isinstance(block, doc.Heading) and block.level == 1
    ]
    body = "\n".join(map(_block, document.blocks))
    template = TEMPLATES.get_template("report.html.j2")
    return template.render(document=document, sections=sections, body=body)


def _anchor(heading: doc.Heading) -> str:
    return "-".join(_text(heading.text).lower().split())


def _block(block: doc.Block) -> str:
    match block:
        case doc.Heading(text, 1):
            return f'<h2 id="{_anchor(block)}">{_text(text)}</h2>'
        case doc.Heading(text, _):
            return f"<h3>{_text(text)}</h3>"
        case doc.Paragraph(text):
            return f"<p>{_text(text)}</p>"
        case doc.Bullets(items):
            return f"<ul>{_each('li', items)}</ul>"
        case doc.Tabular():
            return _table(block)
        case doc.Display(lead, lines):
            opening = f'<p class="lead">{_text(lead)}</p>' if lead else ""
            return opening + "\n".join(map(_line, lines))
        case doc.Matrix(name, rows):
            content = f"{mathml(name)}<mo>=</mo>{matrix([list(row) for row in rows])}"
            return f'<div class="scrolls matrix"><math displaystyle="true">{content}</math></div>'
    return f"<figure>{block.svg}<figcaption>{escape(block.caption)}</figcaption></figure>"


def _table(table: doc.Tabular) -> str:
    """On a phone, the rows of a wide table become records, in which each cell has its label."""
    columns = zip(*table.rows, strict=True)
    is_wide = sum(max(map(_unbreakable, column)) for column in columns) > NARROW_WIDTH
    labels = [f'<span class="label">{_text(title)}</span>' * is_wide for title in table.header]
    rows = (
        "".join(f"<td>{label}{_text(cell)}</td>" for label, cell in zip(labels, row, strict=True))
        for row in table.rows
    )
    return (
        f'<div class="scrolls{" wide" * is_wide}"><table>'
        f"<thead><tr>{_each('th', table.header)}</tr></thead>\n"
        f"<tbody>{''.join(f'<tr>{row}</tr>' for row in rows)}</tbody></table></div>"
    )


def _unbreakable(cell: Text) -> int:
    sizes = (8 if isinstance(s, str | doc.Strong | doc.Mono) else 2 + width(s) for s in spans(cell))
    return max(sizes, default=0)


def _each(tag: str, texts: Iterable[Text]) -> str:
    return "".join(f"<{tag}>{_text(text)}</{tag}>" for text in texts)


def _line(line: doc.MathLine) -> str:
    note = f'<span class="note">{_text(line.note)}</span>' if line.note else ""
    formula = _wrapping(line.formula, DISPLAYED_WIDTH, ' displaystyle="true"')
    return f'<div class="line"><span class="scrolls">{formula}</span>{note}</div>'


def _text(text: Text) -> str:
    return _PUNCTUATED.sub(r'<span class="tied">\g<0></span>', "".join(map(_span, spans(text))))


def _span(span: Span) -> str:
    match span:
        case str():
            return escape(span)
        case doc.Strong(text, tone):
            return f'<strong class="{tone}">{escape(text)}</strong>'
        case doc.Mono(text):
            return f"<code>{escape(text)}</code>"
    return _wrapping(slashed(span), INLINE_WIDTH, "")


def _wrapping(formula: Formula, most: int, attributes: str) -> str:
    """Browsers never break a `<math>`, so a long formula is several, split before its signs."""
    parts = tuple(piece for term in _terms(formula) for piece in pieces(term, most))
    chunks, used = [""], 0
    for part, text in zip(parts, run(parts), strict=True):
        signs = "+-<>=" if used < INLINE_WIDTH else "+-<>=*/"
        if used > INLINE_WIDTH // 2 and is_operator(part, signs):
            chunks.append("")
            used = 0
        chunks[-1] += text
        used += width(part)
        if used > INLINE_WIDTH // 2 and is_operator(part, ","):
            chunks.append("")
            used = 0
    return "<wbr>".join(f"<math{attributes}>{chunk}</math>" for chunk in chunks)


def _terms(formula: Formula) -> list[Formula]:
    if isinstance(formula, MathRow) and width(formula) > INLINE_WIDTH:
        return [term for item in formula.items for term in _terms(item)]
    return [formula]
