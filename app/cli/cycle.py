from typing import Any

import click

from popc.cli import options, output


@click.command("cycle")
@options.spec_argument
@click.option(
    "--until", type=float, metavar="T", help="Give up at this time. Default: after 10,000 swings."
)
@options.set_option
@options.result_options
def command(spec: str, until: float | None, settings: dict[str, float], **outputs: Any) -> None:
    """Find the cycle that the run from the start settles on, or say what it does instead.

    As CSV, the result is one period of the cycle.

    \b
    Example:
      popc cycle rosenzweig_macarthur --set K=4
    """
    from popc.output.diagram_tables import settlement_csv, settlement_json
    from popc.scans import find_cycle

    model = options.open_model(spec, settings)
    settlement = find_cycle(model, until=until)
    output.emit_result(settlement, settlement_json, settlement_csv, **outputs)
