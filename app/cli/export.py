from pathlib import Path

import click

from popc.cli import options, output


@click.command("export")
@options.spec_argument
@options.set_option
@options.out_option
def command(spec: str, settings: dict[str, float], out: Path | None) -> None:
    """Convert a spec into SBML Level 3 Version 2.

    Flows become reactions and equations become rate rules. Sets are written out: p[1] gets the
    id p_1.

    \b
    Example:
      popc export rosenzweig_macarthur --set K=4 --out model.xml
    """
    from popc.exchange import to_sbml

    output.emit(to_sbml(options.open_model(spec, settings)), out)
