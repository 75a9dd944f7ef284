"""The entry point: it turns the findings of an analysis into the text of a report."""

from collections.abc import Sequence

from popc.compiler.analysis.findings import Findings
from popc.compiler.report import data
from popc.compiler.report.document import Figure
from popc.compiler.report.sections.outline import compose
from popc.compiler.report.writers import html, latex, markdown, terminal
from popc.runtime.errors import InputError

DEFAULT_WIDTH, MIN_WIDTH = 100, 30


def render(
    findings: Findings,
    format: str,
    *,
    width: int | None = None,
    figures: Sequence[Figure] = (),
    colour: bool = False,
) -> str:
    """`width` and `colour` are for text, and `figures` for HTML."""
    if format == "json":
        return data.write(findings)
    writers = {"md": markdown.write, "tex": latex.write, "html": html.write}
    if format != "text" and format not in writers:
        raise InputError(f"a report's format is text, md, tex, html or json, not {format!r}")
    document = compose(findings, figures if format == "html" else ())
    if format == "text":
        return terminal.write(document, max(MIN_WIDTH, width or DEFAULT_WIDTH), colour)
    return writers[format](document)
