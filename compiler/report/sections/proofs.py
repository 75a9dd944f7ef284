"""A certificate as a proof of a few lines, which a reader can check by hand."""

from collections.abc import Iterator, Sequence

import sympy

from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.certificates import arguments as kinds
from popc.compiler.analysis.certificates.arguments import Argument, BoundaryCase, Certificate
from popc.compiler.equations import Equations
from popc.compiler.report.document import Block, Display, MathLine, Paragraph, Text
from popc.compiler.report.maths.formula import (
    ELLIPSIS,
    Formula,
    FuncCall,
    Level,
    MathRow,
    Numeral,
    Operator,
    Quotient,
    Var,
    at_least,
    equated,
    joined,
)
from popc.compiler.report.maths.layout import lay_out, lay_out_terms
from popc.compiler.report.sections import displays
from popc.compiler.report.sections.wording import agreeing, listing, names, separated

_MAX_LENGTH = 260
_MAX_CASES = 3
_ZERO = Numeral("0")


class ProofWriter:
    """Steps are numbered through the report, and one that has been given is only cited."""

    def __init__(self, equations: Equations) -> None:
        self._states = [x.name for x in equations.states]
        self._total, self._function, self._multiplier, self._product, self._mean = (
            displays.unused_name(letter, equations) for letter in ("W", "L", "B", "P", "g")
        )
        self._given: list[Argument] = []

    def blocks(self, certificate: Certificate) -> Iterator[Block]:
        cited = [self._given.index(a) + 1 for a in certificate.arguments if a in self._given]
        if cited:
            numbers = listing((f"({number})" for number in sorted(cited)), most=len(cited))
            yield Paragraph(
                (
                    agreeing(cited, "Step ", "Steps "),
                    numbers,
                    agreeing(cited, " applies.", " apply."),
                )
            )
        if not certificate.arguments:
            yield Paragraph("The conserved totals bound every state.")
        for argument in (a for a in certificate.arguments if a not in self._given):
            self._given.append(argument)
            lead, *rest = self._step(argument)
            opening = f"({len(self._given)}) "
            if isinstance(lead, Display):
                yield Display((opening, lead.lead), lead.lines)
            else:
                yield Paragraph((opening, lead))
            yield from (part if isinstance(part, Display) else Paragraph(part) for part in rest)

    def _step(self, argument: Argument) -> list[Text | Display]:
        match argument:
            case kinds.Trapping(function, level):
                return [self._trapping(function, level)]
            case kinds.Dissipation():
                return self._dissipation(argument)
            case kinds.Floor():
                return [self._floor(argument)]
            case kinds.NamedEquilibrium():
                return [self._equilibrium(argument)]
            case kinds.Lyapunov():
                return self._lyapunov(argument)
            case kinds.Planar(_, multiplier, _) if multiplier is not None:
                return self._dulac(argument)
            case kinds.Persistence():
                return [self._persistence(argument)]
        return [(_capitalised(self._clause(argument)), ".")]

    def _sum(self, total: sympy.Expr) -> Formula:
        return displays.weighted_sum(total, self._states)

    def _rate(self, function: sympy.Expr) -> tuple[Formula, Text]:
        """Its derivative, and the words that define its name if it needs one."""
        if function.is_Symbol:
            return Var(function.name, True), ""
        return Var(self._total, True), (
            " for ",
            equated(Var(self._total), self._sum(function)),
            ",",
        )

    def _trapping(self, function: sympy.Expr, level: sympy.Expr) -> Text:
        if all(term.could_extract_minus_sign() for term in sympy.Add.make_args(function)):
            bound = lay_out(-level)
            return (
                self._sum(-function),
                " does not fall while it is at most ",
                bound,
                ", so no run crosses that level.",
            )
        if level == 0:
            return self._sum(function), " never rises, so it is bounded by its start."
        return (
            self._sum(function),
            " does not rise while it is at least ",
            lay_out(level),
            ", so it stays below that level, or below its start.",
        )

    def _dissipation(self, argument: kinds.Dissipation) -> list[Text | Display]:
        total = argument.total
        name = total.name if total.is_Symbol else self._total
        lines = [] if total.is_Symbol else [MathLine(equated(Var(name), self._sum(total)))]
        where = (
            ""
            if argument.above is None
            else ("where ", _compared(Var(name), ">=", lay_out(argument.above)))
        )
        lines.append(MathLine(_compared(Var(name, True), "<=", lay_out(argument.ceiling)), where))
        subject = "The state " if total.is_Symbol else "The total "
        return [
            Display(
                (subject, Var(name), " is bounded, since it falls wherever it is large:"),
                tuple(lines),
            )
        ]

    def _floor(self, argument: kinds.Floor) -> Text:
        total = self._sum(argument.total)
        if argument.growth is None or argument.below is None:
            return total, " rises wherever it is zero, so it stays above a positive level."
        function = lay_out(sympy.log(argument.total) + argument.correction)
        return (
            (
                "While ",
                _compared(total, "<=", lay_out(argument.below)),
                ", the derivative of ",
                function,
            ),
            (
                " is at least ",
                lay_out(argument.growth),
                ", which is positive at ",
                equated(total, _ZERO),
            ),
            (". So ", total, " stays above a positive level."),
        )

    def _equilibrium(self, argument: kinds.NamedEquilibrium) -> Text:
        symbols = listing(map(lay_out, argument.symbols.values()))
        if argument.formulas is None:
            return (
                "A permanent model has an equilibrium with all species. Let ",
                symbols,
                " be its coordinates.",
            )
        return "Write ", symbols, " for the positive coordinates of the equilibrium."

    def _lyapunov(self, argument: kinds.Lyapunov) -> list[Text | Display]:
        name, mean, z = self._function, sympy.Function(self._mean), sympy.Symbol("z")
        terms = [*argument.terms, *(c * mean(ratio) for ratio, c in argument.ratios.items())]
        lines = [
            _line(Var(name), argument.function, self._sum(argument.function)),
            _losses(Var(name, True), terms),
        ]
        if argument.ratios:
            definition = equated(
                FuncCall(self._mean, Var("z")), lay_out_terms([z, -sympy.S.One, -sympy.log(z)])
            )
            lines.append(MathLine(_compared(definition, ">=", _ZERO)))
        where = "along every run" if argument.everywhere else "on the limit set"
        if not terms:
            return [Display("Each run stays on a bounded level set of", tuple(lines))]
        result = (
            ("has ", self._values(argument.shows)) if argument.shows else "consists of equilibria"
        )
        return [
            Display(f"No term of this derivative is positive {where}:", tuple(lines)),
            (
                "By LaSalle's principle the limit set is an invariant set on which each term is zero. It therefore ",
                result,
                ".",
            ),
        ]

    def _dulac(self, argument: kinds.Planar) -> list[Text | Display]:
        assert argument.multiplier is not None
        name = self._multiplier
        divergence = Quotient(
            FuncCall("div", joined("*", Level.PRODUCT, [Var(name), Var("f")])), Var(name)
        )
        lines = (
            _line(Var(name), argument.multiplier),
            _losses(divergence, argument.terms, "which is negative"),
        )
        plane = listing(map(lay_out, argument.states))
        return [
            Display(
                (
                    "On the limit set, ",
                    plane,
                    " follow a planar field ",
                    Var("f"),
                    " that has no cycle, by Dulac's criterion:",
                ),
                lines,
            ),
            (
                "Each equilibrium there is a sink, so by the Poincaré-Bendixson theorem the limit set is one",
                (", with ", self._values(argument.shows)) if argument.shows else "",
                ".",
            ),
        ]

    def _persistence(self, argument: kinds.Persistence) -> Text:
        species = [x.name for x in argument.weights]
        if argument.is_sum:
            function = sympy.Add(*(weight * x for x, weight in argument.weights.items()))
        else:
            function = sympy.Mul(*(x**weight for x, weight in argument.weights.items()))
        first, name = argument.cases[0], function.name if function.is_Symbol else self._product
        opening: Text = (
            "" if function.is_Symbol else ("Let ", equated(Var(name), self._sum(function)), ". ")
        )
        known = [self._clause(inner) for inner in first.arguments]
        growth = Quotient(Var(name, True), Var(name))
        lasting = (
            Var(name) if argument.is_sum or len(species) == 1 else ("each of ", names(species))
        )
        is_single = len(argument.cases) == 1 and first.correction == 0
        return (
            (opening, "Consider the recurrent orbits with ", equated(Var(name), _ZERO), ". "),
            ("There ", separated(known, "; "), ". ") if known else "",
            ("Near them ", growth, " is positive" if is_single else " is positive on average"),
            self._corrections(argument.cases),
            (
                ". So ",
                lasting,
                " stays above a positive level, by Hutson's theorem on average Lyapunov functions.",
            ),
        )

    def _corrections(self, cases: Sequence[BoundaryCase]) -> Text:
        corrected = [case for case in cases if case.correction != 0]
        if len(corrected) > _MAX_CASES:
            return f": on {len(corrected)} faces the JSON report gives a derivative to add to it"
        parts = [
            (
                lay_out(case.correction),
                (
                    " where ",
                    names(x.name for x in case.present),
                    agreeing(case.present, " is", " are"),
                    " left",
                )
                if case.present
                else "",
            )
            for case in corrected
        ]
        return (", since it is so after adding the derivative of ", listing(parts)) if parts else ""

    def _clause(self, argument: Argument) -> Text:
        """An argument about the limit set, or about recurrent orbits, within a sentence."""
        shows = (", which gives ", self._values(argument.shows)) if argument.shows else ""
        match argument:
            case kinds.Comparison((function,), level, both_sides):
                total, bound = self._sum(function), lay_out(level)
                if function.could_extract_minus_sign():
                    total, bound = self._sum(-function), lay_out(-level)
                    return (
                        total,
                        " rises wherever it is below ",
                        bound,
                        ", so in the limit ",
                        _compared(total, ">=", bound),
                    )
                change = (
                    " falls wherever it is above ",
                    bound,
                    " and rises wherever it is below" * both_sides,
                )
                result = _compared(total, "=" if both_sides else "<=", bound)
                others = [r for r in argument.shows if r.lhs != function]
                return (
                    total,
                    change,
                    ", so in the limit ",
                    result,
                    (", and then ", self._values(others)) if others else "",
                )
            case kinds.Comparison(functions, level, both_sides):
                lower = ", and the smallest rises wherever it is below" * both_sides
                result = "each is " if both_sides else "none is above "
                largest = (
                    "the largest of ",
                    listing(map(lay_out, functions)),
                    " falls wherever it is above ",
                )
                return largest, lay_out(level), lower, ", so in the limit ", result, lay_out(level)
            case kinds.Inflow(species):
                subject = names(x.name for x in species)
                zero = listing((equated(lay_out(x), _ZERO) for x in species), "or")
                return (
                    "no orbit can stay at ",
                    zero,
                    ", so ",
                    subject,
                    agreeing(species, " stays", " stay"),
                    " above a positive level",
                )
            case kinds.Exclusion(x, correction):
                function = lay_out(sympy.log(x) + correction)
                return (
                    "near the limit set ",
                    function,
                    " falls at a steady rate, so ",
                    lay_out(x),
                    " dies out",
                )
            case kinds.Lyapunov(function):
                return "the Lyapunov function ", self._sum(function), " does not rise", shows
            case kinds.Planar((x,)):
                return lay_out(x), " follows an equation of its own, and so comes to rest", shows
            case kinds.Planar(states, multiplier):
                plane = listing(map(lay_out, states))
                why = (
                    "no equilibrium for a cycle to enclose"
                    if multiplier is None
                    else ("the Dulac function ", lay_out(multiplier))
                )
                return (
                    plane,
                    " follow a planar field with ",
                    why,
                    ", and so come to rest by the Poincaré-Bendixson theorem",
                    shows,
                )
        raise TypeError(argument)

    def _values(self, relations: Sequence[sympy.Basic]) -> Text:
        short = [
            displays.written(r) if length(r) <= 24 else (lay_out(r.lhs), " constant")
            for r in relations
        ]
        return listing(short)


def _capitalised(text: Text) -> Text:
    if isinstance(text, tuple):
        return (_capitalised(text[0]), *text[1:])
    return text[0].upper() + text[1:] if isinstance(text, str) else text


def _compared(left: Formula, relation: str, right: Formula) -> Formula:
    return joined(relation, Level.RELATION, [left, right])


def _line(
    left: Formula, value: sympy.Expr, shown: Formula | None = None, note: Text = ""
) -> MathLine:
    if length(value) > _MAX_LENGTH:
        return MathLine(equated(left, ELLIPSIS), displays.IN_JSON)
    return MathLine(equated(left, shown or lay_out(value)), note)


def _losses(left: Formula, terms: Sequence[sympy.Expr], note: Text = "") -> MathLine:
    """Each term keeps its minus sign in front, so that the reader sees what is not negative."""
    items = [
        item for term in terms for item in (Operator("-"), at_least(Level.PRODUCT, lay_out(term)))
    ]
    shown = MathRow(Level.SUM, (Operator("-", prefix=True), *items[1:])) if items else _ZERO
    return _line(left, sympy.Tuple(*terms), shown, note)
