import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from popc.cli import options, output
from popc.plots.formats import is_figure
from popc.runtime.arguments import positive
from popc.runtime.errors import InputError

FORMATS = ("text", "md", "tex", "html", "json")
SUFFIXES = {**{f".{form}": form for form in FORMATS}, ".markdown": "md", ".htm": "html"}
MAX_WIDTH = 100
"""Longer lines of prose are hard to read, however wide the screen."""


def _fixes(texts: Sequence[str]) -> dict[str, str]:
    fixes: dict[str, str] = {}
    for name, value in (options.split_assignment(text, "--fix NAME=EXPR") for text in texts):
        if fixes.setdefault(name, value) != value:
            raise InputError(f"`{name}` is fixed twice")
    return fixes


@click.command("report")
@options.spec_argument
@options.repeatable(
    "--fix",
    "fixes",
    "NAME=EXPR",
    _fixes,
    "Replace a parameter, by a number or by other parameters, before the algebra. Repeatable.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(FORMATS),
    help="Default: what the suffix of --out says, or else text.",
)
@click.option(
    "--infected", metavar="A,B", help="The infected compartments, for R0. Default: popc finds them."
)
@click.option("--fragment", is_flag=True, help="LaTeX with no preamble, for \\input.")
@options.timeout_option("Seconds for the analysis. What is not finished by then is named.")
@options.set_option
@options.out_option
def command(
    spec: str,
    fixes: dict[str, str],
    form: str | None,
    infected: str | None,
    fragment: bool,
    timeout: float,
    settings: dict[str, float],
    out: Path | None,
) -> None:
    """Find the equilibria and R0, and prove what is stable and what happens from every start.

    \b
    Examples:
      popc report rosenzweig_macarthur --set K=4
      popc report food_chain --fix b2=0 --fix b3=0 --out food_chain.html
    """
    positive(timeout, "--timeout")
    form = form or _format_of(out, "tex" if fragment else "text")
    if fragment and form != "tex":
        raise InputError(f"--fragment goes with --format tex, and not with {form}")
    if both := sorted(fixes.keys() & settings.keys()):
        raise InputError(f"`{both[0]}` is both fixed and set: leave out one of the two")

    from popc.analysis import analyze

    analysis = analyze(
        options.open_model(spec, settings), fix=fixes, timeout=timeout, infected=infected
    )
    if form == "text" and out is None:
        from popc.compiler.report.formats import render

        width = min(MAX_WIDTH, shutil.get_terminal_size((MAX_WIDTH, 0)).columns)
        colour = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
        output.emit(render(analysis, form, width=width, colour=colour), out)
    else:
        output.emit(analysis.report(form, fragment=fragment), out)


def _format_of(out: Path | None, default: str) -> str:
    suffix = out.suffix.lower() if out else ""
    if out and is_figure(out):
        raise InputError(f"a report cannot be written as {suffix}: use .tex, .html, .md or .json")
    return SUFFIXES.get(suffix, default)
