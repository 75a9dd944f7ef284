"""Maps as text, as JSON and as rows of a table."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby, product
from string import ascii_letters

import numpy as np

from popc.compiler.number_text import rounded, with_error
from popc.compiler.prose import counted
from popc.dynamics.maps import Outcome, Regime
from popc.output.formats import result_json
from popc.results import BasinMap, RegimeMap

SKETCH = 60, 18
"""The most columns and lines of the picture in characters."""
WIDTH = 100

_MARKS = {"none": ".", "undecided": "?", "unsettled": "?", "failed": "!", "excluded": "-"}


def as_text(result: RegimeMap | BasinMap) -> str:
    if isinstance(result, RegimeMap):
        parts = [_legend(result, "Regimes"), _sketch(result), _boundaries(result), _caveats(result)]
    else:
        picture = _sketch(result) if len(result.axes) == 2 else _intervals(result)
        parts = [_legend(result, "Basins"), picture, _thresholds(result), _unsettled_note(result)]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def as_json(result: RegimeMap | BasinMap) -> str:
    if isinstance(result, RegimeMap):
        return result_json(result, "axes", "exhaustive", "regimes", "boundaries", "index", "notes")
    return result_json(result, "axes", "until", "outcomes", "thresholds", "index")


def as_table(result: RegimeMap | BasinMap) -> tuple[list[str], Iterator[list[object]]]:
    """A header, and a row for each point of the grid."""
    label = "regime" if isinstance(result, RegimeMap) else "outcome"
    classes = _classes(result)
    points = product(*(values.tolist() for values in result.axes.values()))
    rows = (
        [*point, classes[number].kind, classes[number].name]
        for point, number in zip(points, result.index.ravel().tolist(), strict=True)
    )
    return [*result.axes, "kind", label], rows


def _classes(result: RegimeMap | BasinMap) -> Sequence[Regime | Outcome]:
    return result.regimes if isinstance(result, RegimeMap) else result.outcomes


def _marks(result: RegimeMap | BasinMap) -> list[str]:
    letters = iter(ascii_letters.swapcase())
    return [_MARKS.get(item.kind) or next(letters, "*") for item in _classes(result)]


def _legend(result: RegimeMap | BasinMap, title: str) -> list[str]:
    axes = " and ".join(
        f"{name} from {rounded(values[0])} to {rounded(values[-1])}"
        for name, values in result.axes.items()
    )
    size = " by ".join(map(str, result.index.shape))
    lines = [f"{title} of {result.model.name}, for {axes} ({size} points)", ""]
    for number, (item, mark) in enumerate(zip(_classes(result), _marks(result), strict=True)):
        share = (result.index == number).mean()
        percent = f"{share:.1%}" if share >= 0.0005 else "<0.1%"
        lines.append(f"  {mark} {percent:>7}  {item.name}")
        for detail in (_location(item), item.note) if isinstance(item, Outcome) else ():
            lines += [" " * 15 + line for line in textwrap.wrap(detail, WIDTH - 15)]
    return lines


def _location(outcome: Outcome) -> str:
    if outcome.minimum is None or outcome.maximum is None:
        return ", ".join(f"{name} = {rounded(x, 7)}" for name, x in (outcome.state or {}).items())
    spans = []
    for name in outcome.minimum:
        low, high = rounded(outcome.minimum[name], 5), rounded(outcome.maximum[name], 5)
        spans.append(f"{name} = {low}" if low == high else f"{name} in [{low}, {high}]")
    period = "" if outcome.period is None else f"period {rounded(outcome.period, 7)}; "
    return period + ", ".join(spans)


def _sketch(result: RegimeMap | BasinMap) -> list[str]:
    (across, xs), (up, ys) = result.axes.items()
    columns, rows = (
        np.argsort(values)[
            np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(int)
        ]
        for values, most in zip((xs, ys), SKETCH, strict=True)
    )
    marks, repeat = _marks(result), SKETCH[0] // len(columns)
    ticks = [rounded(ys.max(), 4), *[""] * (len(rows) - 2), rounded(ys.min(), 4)]
    margin, width = max(map(len, [up, *ticks])) + 2, repeat * len(columns)
    lines = [up.rjust(margin)]
    for tick, row in zip(ticks, rows[::-1], strict=True):
        cells = "".join(marks[number] * repeat for number in result.index[columns, row])
        lines.append(f"{tick:>{margin}} |{cells}")
    low, high = rounded(xs.min(), 4), rounded(xs.max(), 4)
    return [
        *lines,
        f"{'':{margin}} +{'-' * width}",
        f"{'':{margin}}  {low}{high:>{width - len(low)}}  {across}",
    ]


def _boundaries(result: RegimeMap) -> list[str]:
    marks, lines = _marks(result), []
    for (one, other), group in groupby(result.boundaries, lambda boundary: boundary.between):
        curves = [boundary.points for boundary in group]
        course = _course(list(result.axes), max(curves, key=len))
        more = f", and {counted(len(curves) - 1, 'more piece')}" if curves[1:] else ""
        lines.append(f"  {marks[one]} | {marks[other]}  {course}{more}")
    return [f"Boundaries, as ({', '.join(result.axes)})", *lines] if lines else []


def _course(names: Sequence[str], points: np.ndarray) -> str:
    texts = [[rounded(x, 7) for x in point] for point in points]
    first, middle, last = (f"({', '.join(texts[i])})" for i in (0, len(texts) // 2, -1))
    if len(points) == 1:
        return f"at {first}"
    for fixed, free in (0, 1), (1, 0):
        if np.ptp(points[:, fixed]) <= 1e-7 * np.abs(points[:, fixed]).max():
            low, high = points[:, free].min(), points[:, free].max()
            level = f"{names[fixed]} = {texts[0][fixed]}"
            return f"{level}, for {names[free]} from {rounded(low, 4)} to {rounded(high, 4)}"
    return f"from {first} through {middle} to {last}"


def _caveats(result: RegimeMap) -> list[str]:
    method = (
        "The equilibrium equations are linear, so none is missed."
        if result.exhaustive
        else "Equilibria were found by a numeric search, which is not exhaustive."
    )
    notes = (line for note in result.notes for line in textwrap.wrap(note, WIDTH))
    return [method, *notes, "Stability is local, and of equilibria only: cycles are not mapped."]


def _intervals(result: BasinMap) -> list[str]:
    ((name, values),) = result.axes.items()
    marks, lines = _marks(result), []
    for number, run in groupby(zip(result.index, values, strict=True), lambda pair: pair[0]):
        ends = [value for _, value in run]
        first, last = rounded(ends[0]), rounded(ends[-1])
        span = f"from {first} to {last}" if len(ends) > 1 else f"= {first}"
        lines.append(f"  {marks[number]}  {name} {span}")
    return ["Starts", *lines]


def _thresholds(result: BasinMap) -> list[str]:
    marks, name, lines = _marks(result), next(iter(result.axes)), []
    for threshold in result.thresholds:
        below, above = (marks[number] for number in threshold.between)
        value = with_error(threshold.value, threshold.error)
        lines.append(f"  {below} | {above}  {name} = {value}")
    return ["Thresholds", *lines] if lines else []


def _unsettled_note(result: BasinMap) -> list[str]:
    if not any(outcome.kind == "unsettled" and not outcome.note for outcome in result.outcomes):
        return []
    return textwrap.wrap(
        f"Some starts had not settled by t = {rounded(result.until)}. They may be in a slow "
        "transient, which a longer --until ends, or on an attractor that is neither an equilibrium "
        "nor a cycle, such as a chaotic one.",
        WIDTH,
    )
