from pathlib import Path

import click

from popc.cli import options, output


@click.command("import")
@click.argument("file", metavar="FILE.xml", type=click.Path(path_type=Path))
@click.option(
    "--amounts",
    is_flag=True,
    help="Hold species as amounts, as gillespie needs, even if the file gives concentrations.",
)
@options.out_option
def command(file: Path, amounts: bool, out: Path | None) -> None:
    """Convert an SBML model into a spec.

    Reactions become flows, and assignment rules become `let`s. Events, delays, algebraic rules,
    fast reactions and required packages are refused.

    \b
    Example:
      popc import model.xml --out model.pop
    """
    from popc.exchange import from_sbml

    output.emit(from_sbml(file, amounts=amounts), out)
