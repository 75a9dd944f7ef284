"""How models and results appear in Jupyter."""

from base64 import b64encode
from collections.abc import Iterator
from html import escape
from itertools import islice
from typing import Any

from popc.compiler.analysis.algebra.shorthand import Shorthand
from popc.compiler.expr import Element
from popc.compiler.notation import write
from popc.compiler.number_text import rounded
from popc.compiler.report.maths.formula import Var
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.maths.mathml import mathml
from popc.compiler.system import Quantity
from popc.loading import equations_of, given_of, system_of
from popc.plots.dispatch import render
from popc.runtime.errors import PopcError
from popc.runtime.model import Model

DPI = 160
PIXELS_PER_INCH = 90
MAX_ROWS, MAX_ELEMENTS = 40, 6
MAX_EQUATIONS, MAX_EQUATION_SIZE = 12, 400

# Jupyter looks for mathematics between dollar signs, except inside these classes.
_PLAIN = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'
_EQUATION = '<p style="overflow-x:auto"><math displaystyle="true">{}<mo>=</mo>{}</math></p>'


def display(result: Any) -> dict[str, Any]:
    """A MIME bundle. A result that has no figure, such as a sweep over three axes, is text."""
    bundle = {"text/plain": str(result)}
    try:
        png = render(result, "png", DPI)
    except PopcError:
        return bundle
    if isinstance(result, Model):
        parts = [_image(png, f"Flows of {result.name}"), _equations(result), _values(result)]
    else:
        parts = [_image(png, f"{type(result).__name__} of {result.model.name}")]
        if str(result) != repr(result):
            parts.append(f"<pre>{escape(str(result))}</pre>")
    return bundle | {
        "text/html": _PLAIN.format("".join(parts)),
        "image/png": b64encode(png).decode(),
    }


def _image(png: bytes, words: str) -> str:
    width = int.from_bytes(png[16:20]) * PIXELS_PER_INCH // DPI  # from the PNG's header
    source = f"data:image/png;base64,{b64encode(png).decode()}"
    return f'<img alt="{escape(words)}" width="{width}" style="max-width:100%" src="{source}">'


def _equations(model: Model) -> str:
    system = system_of(model)
    too_long = any(term.value.size > MAX_EQUATION_SIZE for term in system.terms)
    if too_long or system.state_count > MAX_EQUATIONS:
        return ""
    equations = equations_of(model)
    shorthand = Shorthand(equations.definitions)
    pairs = zip(model.species, equations.rhs, strict=True)
    lines = [(Var(name, True), shorthand.applied(rate)) for name, rate in pairs]
    lines += [(Var(name), value) for name, value in shorthand.glossary().items()]
    return "".join(_EQUATION.format(mathml(left), mathml(lay_out(right))) for left, right in lines)


def _values(model: Model) -> str:
    rows = list(islice(_entries(model), MAX_ROWS + 1))
    rows[MAX_ROWS:] = [("and more", "", "", "")] * (len(rows) > MAX_ROWS)
    head = _row("th", ("name", "kind", "value or start", "description"))
    return f"<table>{head}{''.join(_row('td', row) for row in rows)}</table>"


def _entries(model: Model) -> Iterator[tuple[str, ...]]:
    for quantity in system_of(model).quantities.values():
        symbol = quantity.symbol
        shown = symbol.size if symbol.size <= MAX_ELEMENTS else 2
        for element in islice(quantity.elements(), shown):
            value = _value(model, quantity, element)
            yield element.name, symbol.kind.value, value, quantity.description
        if shown < symbol.size:
            yield f"and {symbol.size - shown:,} more of {symbol.name}", "", "", ""


def _value(model: Model, quantity: Quantity, element: Element) -> str:
    """As it was set, or else as the spec has it: a start of `K/2` reads so."""
    if element.name in given_of(model):
        return rounded(given_of(model)[element.name], 12)
    value = quantity.value_of(element)
    return "" if value is None else write(value)


def _row(tag: str, cells: tuple[str, ...]) -> str:
    inside = "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells)
    return f"<tr>{inside}</tr>"
