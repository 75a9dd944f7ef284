"""The one way in: findings to the text of a report."""

from collections.abc import Iterable
from typing import Protocol

from popc.compiler.analysis.findings import Findings
from popc.compiler.report import data
from popc.compiler.report.document import Figure
from popc.compiler.report.sections.outline import compose
from popc.compiler.report.writers import latex, markdown, page, terminal
from popc.runtime.errors import InputError

DEFAULT_WIDTH, MIN_WIDTH = 100, 30


class Picture(Protocol):
    @property
    def kind(self) -> str: ...
    @property
    def caption(self) -> str: ...
    @property
    def svg(self) -> str: ...


def render(
    findings: Findings,
    format: str,
    *,
    width: int | None = None,
    figures: Iterable[Picture] = (),
    colour: bool = False,
) -> str:
    """`width` and `colour` are for text, and `figures` for HTML."""
    if format == "json":
        return data.write(findings)
    writers = {"md": markdown.write, "tex": latex.write, "html": page.write}
    if format != "text" and format not in writers:
        raise InputError(f"a report's format is text, md, tex, html or json, not {format!r}")
    shown = [Figure(f.kind, f.caption, f.svg) for f in figures if format == "html"]
    document = compose(findings, shown)
    if format == "text":
        return terminal.write(document, max(MIN_WIDTH, width or DEFAULT_WIDTH), colour)
    return writers[format](document)
