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
    fragment: bool = False,
) -> str:
    """`width` and `colour` are for text, `figures` for HTML, and `fragment` for LaTeX."""
    if fragment and format != "tex":
        raise InputError(f"only a report in the format tex can be a fragment, not one in {format}")
    if format == "json":
        return data.write(findings)
    writers = {"md": markdown.write, "tex": latex.write, "html": html.write}
    if format != "text" and format not in writers:
        raise InputError(f"a report's format is text, md, tex, html or json, not {format!r}")
    document = compose(findings, figures if format == "html" else (), symbols=format == "tex")
    if fragment:
        return latex.write_fragment(document)
    if format == "text":
        return terminal.write(document, max(MIN_WIDTH, width or DEFAULT_WIDTH), colour)
    return writers[format](document)
