"""Where a command's results and progress go."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import Any, TextIO

import click

from popc.output.formats import Row, write_csv
from popc.runtime.errors import InputError, PopcError
from popc.runtime.files import replacing

FAILED, WRONG_INPUT = 1, 2

QUIET_SECONDS = 0.5
"""Work that is done by then shows no bar."""


def show_error(error: PopcError, about: Path | None = None) -> int:
    """Show an error, and return the exit status that it calls for."""
    click.echo(labelled("error", error, about), err=True)
    return WRONG_INPUT if isinstance(error, InputError) else FAILED


def labelled(severity: str, problem: object, about: Path | None = None) -> str:
    """Diagnostics of a spec come with their own heading."""
    text = str(problem)
    if text.startswith(("error[", "warning[")):
        return text
    return f"{severity}: {text}" if about is None else f"{severity}: {about}: {text}"


@contextmanager
def destination(out: Path | None) -> Iterator[TextIO]:
    """Standard output, or a stream that becomes `out` once the block has succeeded."""
    if out is None:
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        yield sys.stdout
        return
    with replacing(out) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        yield stream


def emit(text: str, out: Path | None) -> None:
    with destination(out) as stream:
        stream.write(text if text.endswith("\n") else text + "\n")


def emit_csv(header: Sequence[str], rows: Iterable[Row], out: Path | None) -> None:
    with destination(out) as stream:
        write_csv(stream, header, rows)


def emit_result(
    result: Any,
    as_json: Callable[[Any], str],
    as_csv: Callable[[Any], tuple[Sequence[str], Iterable[Row]]],
    form: str | None,
    out: Path | None,
    plot: Path | None,
) -> None:
    """Write and draw it as `options.result_options` ask. CSV has no place for its notes."""
    form = form or (out.suffix.lower().removeprefix(".") if out else "text")
    if form == "csv":
        emit_csv(*as_csv(result), out)
        for note in getattr(result, "notes", ()):
            click.echo(f"note: {note}", err=True)
    else:
        emit(as_json(result) if form == "json" else str(result), out)
    draw(result, plot)


def draw(result: Any, plot: Path | None) -> None:
    if plot is not None:
        from popc.plots.dispatch import save_plot

        save_plot(result, plot)


@contextmanager
def progress_bar(label: str, rows_on_screen: bool = False) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total) that draws a bar, if standard error is a terminal.

    There is none while rows stream to the same terminal, where it would be torn up.
    """
    visible = sys.stderr.isatty() and not (rows_on_screen and sys.stdout.isatty())
    began = monotonic()
    bar: Any = None

    def advance(done: int, total: int) -> None:
        nonlocal bar
        if bar is None and visible and monotonic() - began > QUIET_SECONDS:
            from rich.console import Console
            from rich.markup import escape
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            bar.add_task(escape(label))
            bar.start()
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.stop()
