"""The `popc` command: finds the subcommand, and turns errors into messages and exit statuses."""

import atexit
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any

import click

from popc import __version__
from popc.cli.output import FAILED, labelled, show_error
from popc.runtime.errors import PopcError, PopcWarning

COMMANDS = {
    "check": "Validate specs and print their equations.",
    "build": "Compile specs into importable modules.",
    "report": "Find the equilibria and prove when they are stable.",
    "simulate": "Solve the differential equations.",
    "sweep": "Simulate over a grid of parameters or starts.",
    "gillespie": "Simulate the flows as an exact jump process.",
    "bifurcate": "Follow equilibria and cycles along a parameter.",
    "cycle": "Find the cycle that a run settles on.",
    "regions": "Map which communities are stable over two parameters.",
    "basins": "Map which attractor each start reaches.",
    "plot": "Draw a time series, a phase portrait or the flow diagram.",
    "explore": "Open a live page with sliders.",
    "import": "Convert an SBML model into a spec.",
    "export": "Convert a spec into SBML.",
}
"""Each is the `command` of the module of its name. The summaries spare `--help` the imports."""

INTERRUPTED, PIPE_CLOSED = 130, 141


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = "import_" if cmd_name == "import" else cmd_name
        command: click.Command = resolve_name(f"popc.cli.{module}:command")
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings(), _unwinding_when_terminated():
            warnings.simplefilter("default", PopcWarning)
            warnings.showwarning = _show_warning
            try:
                result = super().invoke(ctx)
                sys.stdout.flush()
            except PopcError as error:
                ctx.exit(show_error(error))
            except KeyboardInterrupt:
                click.echo("interrupted", err=True)
                ctx.exit(INTERRUPTED)
            except MemoryError:
                click.echo("error: out of memory", err=True)
                ctx.exit(FAILED)
            except BrokenPipeError:
                _discard_output()
                ctx.exit(PIPE_CLOSED)
            except OSError as error:
                place = f"{error.filename}: " if error.filename else ""
                click.echo(f"error: {place}{error.strerror or error}", err=True)
                _discard_output()
                ctx.exit(FAILED)
        return result


@contextmanager
def _unwinding_when_terminated() -> Iterator[None]:
    """Turn SIGTERM into an exception, so that a batch system's kill leaves no scratch file."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _show_warning(message: Warning | str, *details: Any, **named: Any) -> None:
    click.echo(labelled("warning", message), err=True)


def _discard_output() -> None:
    """Keep the interpreter's last flush from failing on the same stream again."""
    if sys.__stdout__ is not None and sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.__stdout__.fileno())


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="popc")
def main() -> None:
    """Compile population models into proofs and fast simulators.

    SPEC is a .pop file or the name of a catalogue model, such as rosenzweig_macarthur.

    Exit status: 0 done, 1 the computation failed, 2 the input or usage is wrong.
    """
    # What a command imports stays for good, and collecting among it takes a fifth of a short one.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
