"""`popc plot`: the figures that need nothing but a model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from popc.cli import options
from popc.plots.formats import check_format
from popc.runtime.errors import InputError

_APPLIES_TO = {
    "title": ("series", "portrait", "3d", "flows"),
    "until": ("series", "portrait", "3d"),
    "species": ("series", "portrait", "3d"),
    "log": ("series",),
    "starts": ("portrait", "3d"),
    "limits": ("portrait", "3d"),
}


def _split(text: str) -> list[str]:
    """At the commas that stand outside brackets: `A[1,2],y` is two names."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and not depth:
            parts.append("")
        else:
            parts[-1] += letter
    return parts


def _species(texts: Sequence[str]) -> Any:
    return ["".join(name.split()) for text in texts for name in _split(text)]


def _starts(texts: Sequence[str]) -> Any:
    def start(text: str) -> dict[str, float]:
        pairs = (options.split_assignment(part, "--start NAME=VALUE,...") for part in _split(text))
        return {name: options.parse_number(value) for name, value in pairs}

    return list(map(start, texts))


def _limits(texts: Sequence[str]) -> Any:
    axes = list(map(options.parse_axis, texts))
    if any(axis.bounds is None or axis.count for axis in axes):
        raise InputError("expected --limit NAME=LO:HI")
    return {axis.name: axis.bounds for axis in axes}


@click.command("plot")
@options.spec_argument
@click.option(
    "--kind",
    type=click.Choice(["series", "portrait", "3d", "flows"]),
    default="series",
    show_default=True,
    help="Time series, phase portrait, portrait in three species, or flow diagram.",
)
@click.option(
    "--out",
    "--plot",
    "out",
    type=options.FILE,
    required=True,
    help="The figure: a .png, .svg or .pdf file.",
)
@options.repeatable(
    "--species",
    "species",
    "NAME,...",
    _species,
    "The species to show. Default: all in a series, the first two or three in a portrait.",
)
@click.option(
    "--until", type=float, metavar="T", help="Default: until the run settles or has cycled."
)
@click.option(
    "--log/--linear",
    default=None,
    help="The axis of a time series. Default: logarithmic if a species would be too rare to see.",
)
@options.repeatable(
    "--start",
    "starts",
    "NAME=VALUE,...",
    _starts,
    "Add a trajectory from here to a portrait. Repeatable.",
)
@options.repeatable(
    "--limit", "limits", "NAME=LO:HI", _limits, "The range of one axis of a portrait. Repeatable."
)
@click.option("--title", metavar="TEXT", help="Default: the spec's. Give '' for none.")
@options.set_option
def command(spec: str, kind: str, out: Path, settings: dict[str, float], **choices: Any) -> None:
    """Draw a time series, a phase portrait or the flow diagram.

    Other results are drawn by the --plot option of the command that computes them.

    \b
    Examples:
      popc plot food_chain --until 100 --out series.png
      popc plot food_chain --kind portrait --species x,z --set y=0 --out face.pdf
      popc plot food_chain --kind flows --out flows.svg
    """
    check_format(out)
    given = {name: value for name, value in choices.items() if value not in (None, [], {})}
    for parameter in command.params:
        if parameter.name in given and kind not in _APPLIES_TO[parameter.name]:
            raise InputError(f"{parameter.opts[0]} does not apply to --kind {kind}")
    model = options.open_model(spec, settings)

    from popc.plots.dispatch import save_plot
    from popc.plots.labels import choose

    if kind == "3d":
        kind, given["species"] = "portrait", choose(model, given.get("species", model.species[:3]))
        if len(given["species"]) != 3:
            raise InputError(f"--kind 3d needs three species, not {len(given['species'])}")
    save_plot(model, out, kind=kind, **given)
