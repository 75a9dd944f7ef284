"""`popc check`: validate specs, and show the equations that they mean."""

import click

from popc.cli.output import emit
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
    failures, separator = [], ""
    for spec in specs:
        try:
            emit(separator + _checked(spec), None)
            separator = "\n"
        except InputError as error:
            text = str(error)
            failures.append(text if text.startswith(("error[", "warning[")) else f"error: {text}")
    if failures:
        raise InputError("\n\n".join(failures))


def _checked(spec: str) -> str:
    from popc.compiler.frontend.meaning import meaning
    from popc.loading import open_spec, system_of

    return meaning(system_of(open_spec(spec).with_values()))
