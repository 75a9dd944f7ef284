"""An imported spec as text, laid out for a person to edit."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

from popc.compiler.algebra import ONE, ZERO
from popc.compiler.expr import Apply, Element, Number
from popc.compiler.frontend.spelling import module_name
from popc.compiler.notation import write, write_text
from popc.compiler.sbml.records import Reaction, SbmlKind, SbmlModel
from popc.compiler.sbml.statements import Form, ImportedDeclaration, ImportedSpec
from popc.compiler.system import Share

WIDTH = 100
MAX_ALIGNED = 44
"""A longer cell does not widen its column."""

_BREAK = re.compile(r" (?:[-+]|else|and|or) |(?<=,) |(?<=\))[*/]")

Row = tuple[str, ...]

_HEADINGS: Mapping[tuple[SbmlKind, Form | None, bool], str] = {
    (SbmlKind.COMPARTMENT, None, False): "Compartments",
    **{
        (SbmlKind.SPECIES, form, is_concentration): f"{heading}, as {measure}"
        for form, heading in (
            (Form.STATE, "Species"),
            (Form.CONSTANT, "Boundary and constant species"),
            (Form.DEFINITION, "Species that rules assign"),
        )
        for is_concentration, measure in ((False, "amounts"), (True, "concentrations"))
    },
    (SbmlKind.PARAMETER, Form.STATE, False): "Other states",
    (SbmlKind.PARAMETER, Form.CONSTANT, False): "Parameters",
    (SbmlKind.PARAMETER, Form.DEFINITION, False): "Assignment rules",
    (SbmlKind.REACTION, Form.DEFINITION, False): "Kinetic laws, in amount per time",
}
"""By kind, form, and whether it is a concentration; in the order in which they appear."""


@dataclass(frozen=True)
class SpecLayout:
    model: SbmlModel
    spec: ImportedSpec
    non_negative: frozenset[Element]

    def text(self) -> str:
        notes = [line for paragraph in self.model.notes for line in _comment(paragraph)]
        ending = ["# Notes in the SBML file", "#", *notes] if notes else []
        sections = [self._heading(), *self._sections(), ending]
        return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"

    def _heading(self) -> list[str]:
        name, title = self.model.name and module_name(self.model.name), write_text(self.model.title)
        statement = [" ".join(filter(None, ["model", name, title]))] if name or title else []
        remark = "# Imported from SBML."
        declarations = self.spec.declarations.values()
        if any(d.is_concentration and d.form is Form.STATE for d in declarations):
            remark += " To count individuals with `popc gillespie`, import with --amounts."
        return [*statement, remark]

    def _sections(self) -> Iterator[list[str]]:
        declared: dict[str, list[Row]] = {heading: [] for heading in _HEADINGS.values()}
        for name, declaration in self.spec.declarations.items():
            form = None if declaration.kind is SbmlKind.COMPARTMENT else declaration.form
            heading = _HEADINGS[declaration.kind, form, declaration.is_concentration]
            declared[heading].append(self._declaration(name, declaration))
        yield from (_section(heading, rows) for heading, rows in declared.items())
        yield _section("Functions", self._functions())
        yield from self._reactions()
        yield _section("Rate rules and other terms", self._equations())
        yield _section("Constraints", [(f"assume {write(c)}",) for c in self.spec.assumptions])

    def _declaration(self, name: Element, declaration: ImportedDeclaration) -> Row:
        value = "" if declaration.value is None else f" = {write(declaration.value)}"
        statement = f"{self._keyword(name, declaration)} {name.name}{value}"
        return statement, write_text(declaration.description)

    def _keyword(self, name: Element, declaration: ImportedDeclaration) -> str:
        if declaration.form is Form.DEFINITION or declaration.is_output:
            return "let"
        if declaration.form is Form.CONSTANT:
            return "rate" if name in self.non_negative else "param"
        is_species = declaration.kind is SbmlKind.SPECIES and name in self.non_negative
        return "species" if is_species else "variable"

    def _functions(self) -> list[Row]:
        return [
            (f"let {write(Apply(name, f.arguments))} = {write(f.body)}", write_text(f.description))
            for name, f in self.spec.functions.items()
        ]

    def _reactions(self) -> Iterator[list[str]]:
        for per in dict.fromkeys(flow.per for flow in self.spec.flows):
            heading = "Reactions, in amount per time"
            if per is not None:
                heading = f"Reactions, in concentration per time: kinetic laws over {per.name}"
            yield _section(heading, [self._flow(f) for f in self.spec.flows if f.per is per])

    def _flow(self, flow: Reaction) -> Row:
        if not flow.reactants and not flow.products:
            return (f"# {flow.label} changes no species by a fixed amount.",)
        sides = " -> ".join(map(self._side, (flow.reactants, flow.products)))
        remark = f"# {flow.description}" if flow.description else ""
        return f"{flow.label}:", sides, f"@ {write(flow.rate)}", remark

    def _side(self, side: Sequence[Share]) -> str:
        return " + ".join(map(self._share, side)) or "0"

    def _share(self, share: Share) -> str:
        coefficient = write(share.coefficient)
        if share.coefficient is ONE:
            return share.state.name
        is_plain = isinstance(share.coefficient, Number | Element) and "/" not in coefficient
        return f"{coefficient if is_plain else f'({coefficient})'}*{share.state.name}"

    def _equations(self) -> list[Row]:
        spec = self.spec
        flowing = {p.state for flow in spec.flows for p in (*flow.reactants, *flow.products)}
        changed = {state for flow in spec.flows for state in flow.changes()}
        rows: list[Row] = []
        for state, declaration in spec.declarations.items():
            needs_equation = state in spec.equations or state not in changed
            if declaration.form is Form.STATE and needs_equation:
                sign = "+=" if state in flowing else "="
                rows.append((f"{state.name}' {sign} {write(spec.equations.get(state, ZERO))}",))
        return rows


def _section(heading: str, rows: Sequence[Row]) -> list[str]:
    if not rows:
        return []
    widths = [
        max((len(r[i]) for r in rows if i + 1 < len(r) and len(r[i]) <= MAX_ALIGNED), default=0)
        for i in range(max(map(len, rows)))
    ]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return [*_comment(heading), *(part for line in lines for part in _continued(line))]


def _continued(line: str) -> Iterator[str]:
    """Break a long statement before its rate, and then where the fewest brackets are open."""
    head, at, rate = line.partition("@")
    if at and '"' not in head and "#" not in head and len(line.partition("#")[0].rstrip()) > WIDTH:
        yield head.rstrip()
        line = f"    @{rate}"
    while len(code := line.partition('"')[0].partition("#")[0].rstrip()) > WIDTH:
        depths = list(accumulate((c == "(") - (c == ")") for c in code))
        # A line goes on after a comma, and where the next begins with an operator.
        cuts = [found.start() for found in _BREAK.finditer(code, 30)]
        if not cuts:
            break
        fitting = [i for i in cuts if i <= WIDTH] or cuts[:1]
        cut = min(
            fitting, key=lambda i: (depths[i - 1], code[i] in "*/", code[i : i + 6] != " else ", -i)
        )
        yield line[:cut]
        line = "    " + line[cut:].lstrip()
    yield line


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        text, WIDTH, initial_indent="# ", subsequent_indent="# ", break_long_words=False,
        break_on_hyphens=False,
    )  # fmt: skip
