"""`popc check`: validate specs, and show the equations that they mean."""

import click

from popc.cli.output import emit, show_error
from popc.runtime.errors import InputError


@click.command("check")
@click.argument("specs", metavar="SPEC...", nargs=-1, required=True)
def command(specs: tuple[str, ...]) -> None:
    """Validate specs and print the equations that they mean. Nothing is compiled.

    Every SPEC is checked, even after one has failed.

    \b
    Example:
      popc check rosenzweig_macarthur my_model.pop
    """
    status, separator = 0, ""
    for spec in specs:
        try:
            emit(separator + _checked(spec), None)
            separator = "\n"
        except InputError as error:
            status = show_error(error)
    raise click.exceptions.Exit(status)


def _checked(spec: str) -> str:
    from popc.compiler.frontend.meaning import meaning
    from popc.loading import open_spec, system_of

    model = open_spec(spec)
    try:
        model.with_values()
    except InputError as error:
        raise InputError(f"{spec}: {error}") from None
    return meaning(system_of(model))
