"""The equations, what their names stand for, and the Jacobian."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.algebra.shorthand import Shorthand
from popc.compiler.analysis.findings import Findings
from popc.compiler.equations import Equations
from popc.compiler.report.document import Block, Display, Mono, Paragraph, Strong, Tabular, Text
from popc.compiler.report.maths.formula import ELLIPSIS, Formula, Var
from popc.compiler.report.maths.layout import is_expressible, lay_out
from popc.compiler.report.sections import displays, wording
from popc.compiler.report.sections.displays import equation, statement
from popc.compiler.report.sections.wording import assigned, exact_number, listing, number, separated

MAX_EQUATIONS = 16
MAX_ROWS = 40
MAX_JACOBIAN_LENGTH, MAX_JACOBIAN_ENTRIES = 200, 25
_MAX_ELEMENTS = 4


def statements(findings: Findings) -> Iterator[Text]:
    """For the summary: what in the model limits the whole report."""
    if findings.depends_on_time:
        remedy = " Its equilibria are not looked for; ", Mono("popc simulate"), " solves it."
        yield Strong("The model depends on time."), remedy
    elif missing := findings.missing:
        lack = wording.names(missing), wording.agreeing(missing, " has", " have"), " no value."
        remedy = " With ", Mono("--set"), " the report also gives the equilibria in numbers."
        yield Strong("Symbolic only."), " ", lack, remedy


def blocks(findings: Findings) -> Iterator[Block]:
    equations = findings.equations
    if findings.fixed:
        fixed = (assigned(name, lay_out(value)) for name, value in findings.fixed.items())
        yield Paragraph(("With ", listing(fixed, most=MAX_ROWS), " fixed:"))
    if equations is None or len(equations.states) > MAX_EQUATIONS:
        yield Paragraph(f"The {len(findings.species):,} equations are too many to print.")
        yield _quantities(findings)
        return
    shorthand = Shorthand(equations.definitions)
    pairs = zip(equations.states, equations.rhs, strict=True)
    rates = [
        equation(Var(x.name, True), displays.per_capita(shorthand.applied(f), x)) for x, f in pairs
    ]
    assumed = [statement(shorthand.applied(a)) for a in equations.assumptions[:MAX_EQUATIONS]]
    jacobian = list(_jacobian(equations, shorthand))
    yield Display("", tuple(rates))
    if glossary := shorthand.glossary():
        yield Display("where", tuple(equation(Var(n), value) for n, value in glossary.items()))
    if assumed:
        yield Display("assuming", tuple(assumed))
    yield _quantities(findings)
    yield from jacobian


def _jacobian(equations: Equations, shorthand: Shorthand) -> Iterator[Block]:
    if sum(map(length, equations.rhs)) <= MAX_JACOBIAN_LENGTH:
        if not all(map(is_expressible, equations.jacobian)):
            return
        rows = displays.tidied(equations.jacobian)
        sizes = [length(entry) for row in rows for entry in row if entry != 0]
        if sum(sizes) <= MAX_JACOBIAN_LENGTH and len(sizes) <= MAX_JACOBIAN_ENTRIES:
            rows = [[shorthand.applied(entry) for entry in row] for row in rows]
            yield Paragraph("The Jacobian is")
            yield displays.matrix(displays.unused_name("J", equations), rows)
            return
    yield Paragraph("The Jacobian is too long to print.")


def _quantities(findings: Findings) -> Tabular:
    equations = findings.equations
    exact = {**equations.values, **equations.starts} if equations else {}
    known = {symbol.name: value for symbol, value in exact.items()}
    free = [name for name in findings.parameters if name not in findings.fixed]

    def value(name: str) -> Text:
        if name in known:
            return exact_number(known[name])
        given = findings.parameters.get(name)
        return "" if given is None else number(given)

    rows: list[tuple[Text, ...]] = []
    for _, group in groupby([*findings.species, *free], key=lambda name: name.partition("[")[0]):
        elements = list(group)
        values = [value(name) for name in _ends(elements, _MAX_ELEMENTS)]
        is_uniform = len({known.get(name, findings.parameters.get(name)) for name in elements}) == 1
        symbols: list[Formula] = [Var(name) for name in _ends(elements, 2)]
        shown = values[0] if is_uniform else _abridged(values, len(elements))
        description = findings.descriptions.get(elements[0], "")
        rows.append((_abridged(symbols, len(elements)), shown, description))
    if len(rows) > MAX_ROWS:
        rows[MAX_ROWS:] = [(f"and {len(rows) - MAX_ROWS:,} more", "", "")]
    return displays.table(("Name", "Start or value", "Meaning"), rows)


def _ends(elements: Sequence[str], most: int) -> Sequence[str]:
    return elements if len(elements) <= most else [*elements[: most - 1], elements[-1]]


def _abridged(shown: Sequence[Text], count: int) -> Text:
    return separated(shown if len(shown) == count else [*shown[:-1], ELLIPSIS, shown[-1]])
