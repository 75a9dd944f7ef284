"""A whole LaTeX file or a fragment, using only the packages of a basic installation."""

import re
from collections.abc import Sequence

from popc.compiler.report import document as doc
from popc.compiler.report.document import Span, Text, spans
from popc.compiler.report.maths.formula import Formula, is_operator, pieces, slashed, width
from popc.compiler.report.maths.tex import COMMANDS, run, tex
from popc.compiler.report.writers.columns import fit
from popc.compiler.report.writers.templates import TEMPLATES

PAGE_WIDTH = 88
"""In characters of the size that tables have."""
FORMULA_WIDTH = 52

_COLUMN = r">{\raggedright\arraybackslash}p{\dimexpr%s\linewidth-2\tabcolsep}"
_BEYOND_LATIN = r"[^\x00-\x7fÀ-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿĆ-ďĚěŁ-ńŇňŐ-œŘ-śŞ-šŮ-űŹ-ž–—‘’“”]"
"""What LaTeX may be unable to print, unless the document loads more fonts."""
_ESCAPES = {
    **{special: f"\\{special}" for special in "{}$&#%_"},
    **{bracket: f"{{{bracket}}}" for bracket in "[]*"},  # An argument, after `\\` or `\item`.
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "`": r"\textasciigrave{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
}
_SYMBOLS = {
    **COMMANDS,
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **{digit: f"{{}}_{i}" for i, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{digit: f"{{}}^{i}" for i, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    "−": "-",
    "⁻": "{}^-",
    "≤": r"\le",
    "≥": r"\ge",
    "≈": r"\approx",
    "∞": r"\infty",
}


def write(document: doc.Document) -> str:
    title, name = _text(document.title), _span(doc.Mono(document.name))
    body = "\n\n".join(filter(None, map(_block, document.blocks)))
    foreign = sorted(character for character in {*title, *name, *body} if not character.isascii())
    return TEMPLATES.get_template("report.tex.j2").render(
        title=title, name=name, body=body, characters=[_fallback(c) for c in foreign]
    )


def write_fragment(document: doc.Document) -> str:
    """One section, with a label on it and on each subsection, such as `logistic:summary`."""
    prefix = re.sub(r"[^A-Za-z0-9_-]", lambda found: f"{ord(found[0]):X}", document.name)
    parts = []
    for block in document.blocks:
        part = _block(block)
        if isinstance(block, doc.Heading):
            slug = "-".join(re.findall(r"[a-z]+", _text(block.text).lower()))
            part = rf"\sub{part[1:]}" + (rf"\label{{{prefix}:{slug}}}" if block.level == 1 else "")
        elif isinstance(block, doc.Tabular):  # A longtable takes a number even with no caption.
            part += r"\addtocounter{table}{-1}"
        parts.append(part)
    text = TEMPLATES.get_template("fragment.tex.j2").render(
        title=_text(document.title or document.name),
        prefix=prefix,
        body="\n\n".join(filter(None, parts)),
    )
    # Characters can be declared only in a preamble, so those that LaTeX may lack are replaced.
    return re.sub(_BEYOND_LATIN, lambda found: _fallback(found[0])[2], text)


def _fallback(character: str) -> tuple[str, str, str]:
    """What to print should LaTeX not know the character: its symbol, or else its code."""
    code = f"{ord(character):04X}"
    known = rf"\ensuremath{{{_SYMBOLS[character]}}}" if character in _SYMBOLS else None
    return character, code, known or rf"\popccodepoint{{{code}}}"


def _block(block: doc.Block) -> str:
    match block:
        case doc.Heading(text, level):
            return rf"\{'sub' * (level - 1)}section{'*' if level > 1 else ''}{{{_text(text)}}}"
        case doc.Paragraph(text):
            return _text(text)
        case doc.Bullets(items):
            return _environment("itemize", [rf"\item {_text(item)}" for item in items])
        case doc.Tabular():
            return _table(block)
        case doc.Display(lead, lines):
            shown = [
                rf"\popcformula{{{_breakable(line.formula, FORMULA_WIDTH)}}}{{{_text(line.note)}}}"
                for line in lines
            ]
            return "\n".join([rf"\popclead{{{_text(lead)}}}", *shown] if lead else shown)
        case doc.Matrix(name, rows):
            cells = [" & ".join(rf"\displaystyle {tex(entry)}" for entry in row) for row in rows]
            matrix = _environment("pmatrix", [" \\\\[2ex]\n".join(cells)])
            return f"\\[\n{tex(name)} = {matrix}\n\\]"
    return ""


def _environment(name: str, lines: Sequence[str], argument: str = "") -> str:
    return "\n".join([rf"\begin{{{name}}}{argument}", *lines, rf"\end{{{name}}}"])


def _table(table: doc.Tabular) -> str:
    columns = list(zip(table.header, *table.rows, strict=True))
    wanted = [1 + max(sum(map(_length, spans(cell))) for cell in column) for column in columns]
    widths = fit(wanted, [1] * len(wanted), PAGE_WIDTH - 2 * len(wanted))
    shares = "".join(_COLUMN % ((size + 2) * 1000 // PAGE_WIDTH / 1000) for size in widths)

    def row(cells: Sequence[Text]) -> str:
        texts = (_text(cell, size) for cell, size in zip(cells, widths, strict=True))
        return " & ".join(texts) + r" \\"

    lines = [r"\toprule", row(table.header), r"\midrule\endhead", *map(row, table.rows)]
    body = _environment("longtable", [*lines, r"\bottomrule"], f"{{{shares}}}")
    return f"{{\\small\n{body}}}"


def _length(span: Span) -> int:
    if isinstance(span, str):
        return len(span)
    if isinstance(span, doc.Strong | doc.Mono):
        return len(span.text)
    return round(1.1 * width(slashed(span)))


def _text(text: Text, room: int = FORMULA_WIDTH) -> str:
    return "".join(_span(span, room) for span in spans(text))


def _span(span: Span, room: int = FORMULA_WIDTH) -> str:
    match span:
        case str():
            # A very long word may break anywhere, and `--` must not become a dash.
            parts = re.split(r"(?<=-)(?=-)", re.sub(r"\S{16}(?=\S{4})", "\\g<0>\0", span))
            escaped = ("".join(_ESCAPES.get(c, c) for c in part) for part in parts)
            return "{}".join(escaped).replace("\0", r"\allowbreak{}")
        case doc.Strong(text, tone):
            return rf"\popc{tone}{{{_span(text)}}}"
        case doc.Mono(text):
            return rf"\texttt{{{_span(text)}}}"
    return f"${_breakable(slashed(span), room * 2 // 3)}$"


def _breakable(formula: Formula, room: int) -> str:
    """TeX breaks a formula after a sign by itself, but not between factors or after a comma."""
    parts = tuple(pieces(formula, room))
    texts = (
        rf"{text}\allowbreak" if is_operator(part, "*,/") else text
        for part, text in zip(parts, run(parts), strict=True)
    )
    return " ".join(texts)
