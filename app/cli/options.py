"""The arguments and options that several commands share."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from popc.plots.formats import check_format, is_figure
from popc.runtime.errors import ComputationError, InputError

if TYPE_CHECKING:
    from popc.runtime.model import Model

MAX_AXIS = 10**8
CONNECT_SECONDS = 10


def parse_number(text: str) -> float:
    """A number as a spec would have it: `0.5`, `4/3`, `log(4)`."""
    try:
        above, slash, below = text.partition("/")
        value = int(above) / int(below) if slash else float(text)
    except (ValueError, ArithmeticError):
        from popc.compiler.frontend.pipeline import evaluate_constant

        value = evaluate_constant(text)
    if not math.isfinite(value):
        raise InputError(f"`{text}` is not a finite number")
    return value


def split_assignment(text: str, form: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value.strip()):
        raise InputError(f"expected {form}, found `{text}`")
    return "".join(name.split()), value.strip()


@dataclass(frozen=True)
class VariedRange:
    """`NAME=LO:HI:N`. The count may be left out, and so may the range if the spec has one."""

    name: str
    bounds: tuple[float, float] | None
    count: int | None

    def values_in(self, model: "Model", default_count: int) -> Any:
        import numpy as np

        bounds = self.bounds or model.range_of(self.name)
        if bounds is None:
            raise InputError(f"the spec gives `{self.name}` no range: write {self.name}=LO:HI")
        return np.linspace(*bounds, self.count or default_count)


Axes = tuple[VariedRange, ...]


def parse_axis(text: str) -> VariedRange:
    if "=" not in text:
        return VariedRange("".join(text.split()), None, None)
    name, rest = split_assignment(text, "NAME=LO:HI:N")
    match rest.split(":"):
        case [low, high]:
            return VariedRange(name, (parse_number(low), parse_number(high)), None)
        case [low, high, count] if count.strip().isdecimal() and 0 < float(count) <= MAX_AXIS:
            return VariedRange(name, (parse_number(low), parse_number(high)), int(count))
    raise InputError(f"expected NAME=LO:HI:N with a whole N from 1 to {MAX_AXIS:,}, found `{text}`")


def _settings(texts: Sequence[str]) -> Any:
    if any(text.count("=") > 1 and "," in text for text in texts):
        raise InputError("--set takes one NAME=VALUE: repeat it for each")
    pairs = (split_assignment(text, "--set NAME=VALUE") for text in texts)
    return {name: parse_number(value) for name, value in pairs}


def _axes(texts: Sequence[str]) -> Any:
    axes = tuple(map(parse_axis, texts))
    names = [axis.name for axis in axes]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"`{name}` is varied twice")
    return axes


def _destination(ctx: click.Context, option: click.Parameter, path: Path | None) -> Any:
    """Refuse a path that cannot be written before the work, not after it."""
    if path is not None and not path.resolve().parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    return path


def _text_file(ctx: click.Context, option: click.Parameter, path: Path | None) -> Any:
    drawn = any(other.name == "plot" for other in ctx.command.params)
    if drawn and path is not None and is_figure(path):
        raise InputError(f"--out writes text, not {path.suffix}; --plot draws")
    read = ".xml" if ctx.command.name == "import" else ".pop"
    if path is not None and path.suffix.lower() == read:
        raise InputError(f"--out {path} could replace a model: this command writes no {read} file")
    return _destination(ctx, option, path)


def _figure(ctx: click.Context, option: click.Parameter, path: Path | None) -> Any:
    if path is not None:
        check_format(path)
    return _destination(ctx, option, path)


def open_model(spec: str, settings: dict[str, float]) -> "Model":
    """The model that SPEC and `--set` describe. It is compiled when it first runs."""
    from popc.loading import open_spec

    return open_spec(spec).with_values(settings)


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at `--scheduler`, if there is one."""
    if address is None:
        yield None
        return
    from popc.runtime.tables import import_extra

    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"`{address}` is not the address of a scheduler: {error}") from None
    except OSError:
        raise ComputationError(f"no Dask scheduler answers at {address}") from None
    with client:
        yield client


def tolerance_options(command: Any) -> Any:
    relative = click.option(
        "--rtol", type=float, default=1e-8, show_default=True, help="Relative tolerance."
    )
    absolute = click.option(
        "--atol",
        type=float,
        default=1e-10,
        show_default=True,
        help="Absolute tolerance of variables. Species keep their relative accuracy.",
    )
    return relative(absolute(command))


def result_options(command: Any) -> Any:
    """For a command whose result has a text, a JSON and a CSV form, and a figure."""
    form = click.option(
        "--format",
        "form",
        type=click.Choice(["text", "json", "csv"]),
        help="Default: the suffix of --out if it is .json or .csv, and otherwise text.",
    )
    return form(out_option(plot_option(command)))


def timeout_option(help: str) -> Any:
    return click.option(
        "--timeout", type=float, default=30, show_default=True, metavar="S", help=help
    )


def count_option(name: str, least: int, default: int | None, help: str) -> Any:
    kind = click.IntRange(min=least)
    return click.option(name, type=kind, default=default, show_default=True, metavar="N", help=help)


def repeatable(flag: str, name: str, metavar: str, parse: Any, help: str, **more: Any) -> Any:
    """An option that may be given many times. `parse` makes one value of all the texts."""
    more["callback"] = lambda ctx, option, texts: parse(texts)
    return click.option(flag, name, metavar=metavar, multiple=True, help=help, **more)


def vary_option(help: str, metavar: str = "NAME=LO:HI:N") -> Any:
    return repeatable("--vary", "axes", metavar, _axes, help, required=True)


FILE = click.Path(dir_okay=False, path_type=Path)

spec_argument = click.argument("spec")
set_option = repeatable(
    "--set", "settings", "NAME=VALUE", _settings, "Set a parameter or a start. Repeatable."
)
out_option = click.option(
    "--out", type=FILE, callback=_text_file, help="Write here, not to standard output."
)
plot_option = click.option(
    "--plot", type=FILE, callback=_figure, help="Draw the result, as .png, .svg or .pdf."
)
until_option = click.option(
    "--until", type=float, required=True, metavar="T", help="The time at which to stop."
)
points_option = count_option("--points", 2, 201, "How many evenly spaced times to report.")
threads_option = count_option("--threads", 1, None, "Default: one for each core.")
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster (needs the extra `dask`)."
)
