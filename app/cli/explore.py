"""`popc explore`: the live page."""

import threading
import webbrowser
from contextlib import suppress
from importlib.util import find_spec

import click

from popc.cli import options
from popc.runtime.errors import InputError

EXTRA = ("starlette", "uvicorn", "plotly")


@click.command("explore")
@options.spec_argument
@options.set_option
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="N",
    help="Default: 8642, or a free one if that is taken. 0 takes any free one.",
)
@click.option("--no-browser", is_flag=True, help="Print the address, and do not open it.")
def command(spec: str, settings: dict[str, float], port: int | None, no_browser: bool) -> None:
    """Open a live page with a slider for each parameter and start.

    It shows the time series, phase portraits and equilibria, and follows the spec as you edit
    it. Only this computer can reach it. Ctrl-C stops it.

    \b
    Example:
      popc explore rosenzweig_macarthur --set K=2.5
    """
    missing = [package for package in EXTRA if find_spec(package) is None]
    if missing:
        raise InputError(
            f"the explorer needs {', '.join(missing)}: install popc with its `explorer` extra, "
            f"or run `pip install {' '.join(missing)}`"
        )
    model = options.open_model(spec, settings)

    from popc.explorer.server import LOOPBACK, listen, serve
    from popc.explorer.session import Session
    from popc.loading import given_of

    session = Session(spec, given_of(model))
    with listen(port) as listener, suppress(KeyboardInterrupt):
        address = f"http://{LOOPBACK}:{listener.getsockname()[1]}/"
        click.echo(address)
        click.echo(f"Exploring {model.name}. Ctrl-C stops it.", err=True)
        if not no_browser:
            # A browser that runs in the terminal does not return until it is closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        serve(session, listener)
