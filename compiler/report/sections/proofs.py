"""A certificate as a proof of a few lines, which a reader can check by hand."""

from collections.abc import Iterable, Iterator, Sequence

import sympy

from popc.compiler.analysis.algebra import States
from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.certificates import arguments as kinds
from popc.compiler.analysis.certificates.arguments import Argument, BoundaryCase, Certificate
from popc.compiler.equations import Equations
from popc.compiler.report.document import Block, Display, MathLine, Paragraph, Text
from popc.compiler.report.maths import formula as fm
from popc.compiler.report.maths.formula import Formula, Level, Var, equated
from popc.compiler.report.maths.layout import lay_out, lay_out_terms
from popc.compiler.report.sections import displays
from popc.compiler.report.sections.wording import agreeing, filled, listing, names, separated

_MAX_LENGTH = 260
_MAX_VALUE = 24
_MAX_CASES = 3
_ZERO = fm.Numeral("0")

Step = Sequence[Text | Display]


class ProofWriter:
    """Steps are numbered through the report, and one that has been given is only cited."""

    def __init__(self, equations: Equations) -> None:
        self._states = [x.name for x in equations.states]
        self._name = {letter: displays.unused_name(letter, equations) for letter in "WLBPgfz"}
        self._given: list[Argument] = []

    def blocks(self, certificate: Certificate) -> Iterator[Block]:
        if not certificate.arguments:
            yield Paragraph("The conserved totals bound every state.")
        cited: list[str] = []
        for argument in certificate.arguments:
            if argument in self._given:
                cited.append(f"({self._given.index(argument) + 1})")
                continue
            yield from _citation(cited)
            cited = []
            self._given.append(argument)
            first, *rest = self._step(argument)
            number = f"({len(self._given)}) "
            if isinstance(first, Display):
                yield Display((number, first.lead), first.lines)
            else:
                yield Paragraph((number, first))
            yield from (part if isinstance(part, Display) else Paragraph(part) for part in rest)
        yield from _citation(cited)

    def _step(self, argument: Argument) -> Step:
        match argument:
            case kinds.Trapping(function, level):
                return [self._trapping(function, level)]
            case kinds.Dissipation():
                return [self._dissipation(argument)]
            case kinds.Floor():
                return [self._floor(argument)]
            case kinds.NamedEquilibrium(symbols, formulas):
                opening = "A permanent model has an equilibrium with all species. " * (not formulas)
                template = "Write {} for the positive coordinates of the equilibrium."
                return [(opening, filled(template, _all(symbols.values())))]
            case kinds.Lyapunov():
                return self._lyapunov(argument)
            case kinds.Planar(states, multiplier, terms) if multiplier is not None:
                return self._dulac(states, multiplier, terms, argument.shows)
            case kinds.Persistence():
                return [self._persistence(argument)]
        return [("In the limit, ", self._clause(argument), ".")]

    def _sum(self, total: sympy.Expr) -> Formula:
        return displays.weighted_sum(total, self._states)

    def _trapping(self, function: sympy.Expr, level: sympy.Expr) -> Text:
        if _is_negated(function):
            template = (
                "{} does not fall while it is at most {}, so no run falls through that level."
            )
            return filled(template, self._sum(-function), lay_out(-level))
        if level == 0:
            return self._sum(function), " never rises, so it is bounded by its start."
        template = (
            "{} does not rise while it is at least {}, so it never exceeds both that and its start."
        )
        return filled(template, self._sum(function), lay_out(level))

    def _dissipation(self, argument: kinds.Dissipation) -> Display:
        total, above = argument.total, argument.above
        name = total.name if total.is_Symbol else self._name["W"]
        lines = [] if total.is_Symbol else [MathLine(equated(Var(name), self._sum(total)))]
        where = "" if above is None else ("where ", _related(Var(name), ">=", lay_out(above)))
        lines.append(MathLine(_related(Var(name, True), "<=", self._sum(argument.ceiling)), where))
        return Display(
            (Var(name), " is bounded, since it falls wherever it is large:"), tuple(lines)
        )

    def _floor(self, argument: kinds.Floor) -> Text:
        total = self._sum(argument.total)
        if argument.growth is None or argument.below is None:
            return total, " rises wherever it is near zero, so it stays above a positive level."
        function = sympy.log(argument.total) + argument.correction
        template = (
            "While {0} is at most {1}, the derivative of {2} is at least {3}, which is positive "
            "where {0} is zero. So {0} stays above a positive level."
        )
        return filled(template, total, *map(lay_out, (argument.below, function, argument.growth)))

    def _lyapunov(self, argument: kinds.Lyapunov) -> Step:
        name, z = self._name["L"], sympy.Symbol(self._name["z"])
        mean = sympy.Function(self._name["g"])
        terms = [*argument.terms, *(c * mean(ratio) for ratio, c in argument.ratios.items())]
        function = _line(Var(name), argument.function, self._sum(argument.function))
        lines = [function, _losses(Var(name, True), terms)]
        if argument.ratios:
            definition = equated(lay_out(mean(z)), lay_out_terms([z, -sympy.S.One, -sympy.log(z)]))
            lines.append(MathLine(definition, "which is positive except at 1"))
        if not terms:
            return [Display("Each run stays on a bounded level set of", tuple(lines))]
        where = "along any run" if argument.everywhere else "on the limit set"
        template = "{}By LaSalle's principle, each term stays zero on the limit set{}."
        opening = filled("So a run cannot go where {} tends to infinity. ", Var(name))
        result = (", so that there ", _values(argument.shows)) if argument.shows else ""
        return [
            Display(f"No term of this derivative is positive {where}:", tuple(lines)),
            filled(
                template,
                opening if argument.everywhere and argument.function.has(sympy.log) else "",
                result,
            ),
        ]

    def _dulac(
        self,
        states: States,
        multiplier: sympy.Expr,
        terms: Sequence[sympy.Expr],
        shows: Sequence[sympy.Basic],
    ) -> Step:
        b, f = Var(self._name["B"]), Var(self._name["f"])
        divergence = fm.Quotient(fm.FuncCall("div", fm.joined("*", Level.PRODUCT, [b, f])), b)
        lines = _line(b, multiplier), _losses(divergence, terms, "which is negative")
        lead = "In the limit, {} follow a planar field {}. It has no cycle, by Dulac's criterion:"
        ending = "Each equilibrium is a sink, so by Poincaré-Bendixson the run tends to one{}."
        return Display(filled(lead, _all(states), f), lines), filled(ending, _with(shows))

    def _persistence(self, argument: kinds.Persistence) -> Text:
        parts = (w * x if argument.is_sum else x**w for x, w in argument.weights.items())
        function = (sympy.Add if argument.is_sum else sympy.Mul)(*parts)
        name = function.name if function.is_Symbol else self._name["P"]
        definition = filled("Let {}. ", equated(Var(name), self._sum(function)))
        known = separated(map(self._clause, argument.cases[0].arguments), "; ")
        is_even = argument.is_sum and len(argument.weights) > 1
        template = (
            "{}Take the orbits that recur where {}. {}Near them, {} is positive on average{}{}. "
            "By Hutson's theorem on average Lyapunov functions, {} stays above a positive level."
        )
        return filled(
            template,
            "" if function.is_Symbol else definition,
            equated(Var(name), _ZERO),
            filled("On them, {}. ", known) if known else "",
            fm.Quotient(Var(name, True), Var(name)),
            _corrections(argument.cases),
            ", with the weights moved slightly if a member only breaks even" * is_even,
            Var(name),
        )

    def _clause(self, argument: Argument) -> Text:
        """An argument about the limit set, or about recurrent orbits, within a sentence."""
        shows = _with(argument.shows)
        match argument:
            case kinds.Comparison((function,), level, both_sides):
                return self._comparison(function, level, both_sides, argument.shows)
            case kinds.Comparison(functions, level, both_sides):
                template = "the largest of {0} falls wherever it is above {1}" + (
                    ", and the smallest rises wherever it is below, so each is {1}"
                    if both_sides
                    else ", so none is above {1}"
                )
                return filled(template, _all(functions), lay_out(level))
            case kinds.Inflow(species):
                zero = listing((equated(lay_out(x), _ZERO) for x in species), "or")
                template = "no orbit can stay at {}, so {} {} above a positive level"
                return filled(template, zero, _all(species), agreeing(species, "stays", "stay"))
            case kinds.Exclusion(x, correction):
                function = lay_out(sympy.log(x) + correction)
                return filled("{} falls at a steady rate, so {} dies out", function, lay_out(x))
            case kinds.Lyapunov(function):
                return filled("{} cannot rise, and so is constant{}", self._sum(function), shows)
            case kinds.Planar((x,)):
                return lay_out(x), " follows an equation of its own, and so comes to rest", shows
            case kinds.Planar(states, multiplier):
                why: Text = "no equilibrium for a cycle to enclose"
                why = why if multiplier is None else ("the Dulac function ", lay_out(multiplier))
                template = (
                    "{} follow a planar field with {}, so they come to rest (Poincaré-Bendixson){}"
                )
                return filled(template, _all(states), why, shows)
        raise TypeError(argument)

    def _comparison(
        self,
        function: sympy.Expr,
        level: sympy.Expr,
        both_sides: bool,
        shows: Sequence[sympy.Basic],
    ) -> Text:
        template, relation = "{0} falls wherever it is above {1}, so {2}{3}", "<="
        if _is_negated(function):
            function, level = -function, -level
            template, relation = "{0} rises wherever it is below {1}, so {2}{3}", ">="
        if both_sides:
            template = "{0} falls above {1} and rises below it, so {2}{3}"
        is_equal = both_sides or any(equality.lhs == function for equality in shows)
        result = _related(self._sum(function), "=" if is_equal else relation, lay_out(level))
        others = _with([equality for equality in shows if equality.lhs != function])
        return filled(template, self._sum(function), lay_out(level), result, others)


def _citation(steps: Sequence[str]) -> Iterator[Block]:
    if steps:
        template = agreeing(steps, "Step {} applies.", "Steps {} apply.")
        yield Paragraph(filled(template, listing(steps, most=len(steps))))


def _corrections(cases: Sequence[BoundaryCase]) -> Text:
    corrected = [case for case in cases if case.correction != 0]
    if len(corrected) > _MAX_CASES:
        return (
            f", since on {len(corrected)} faces it is so after adding a derivative (see the JSON)"
        )
    parts = [
        (
            lay_out(case.correction),
            filled(" (with {} left)", left)
            if (left := names(x.name for x in case.present))
            else "",
        )
        for case in corrected
    ]
    return (", since it is so after adding the derivative of ", listing(parts)) if parts else ""


def _is_negated(total: sympy.Expr) -> bool:
    return all(term.could_extract_minus_sign() for term in sympy.Add.make_args(total))


def _all(exprs: Iterable[sympy.Expr]) -> Text:
    return listing(map(lay_out, exprs), most=_MAX_VALUE)


def _values(equalities: Sequence[sympy.Basic]) -> Text:
    return listing(
        displays.written(e) if length(e) <= _MAX_VALUE else (lay_out(e.lhs), " is at its level")
        for e in equalities
    )


def _with(equalities: Sequence[sympy.Basic]) -> Text:
    return (", and then ", _values(equalities)) if equalities else ""


def _related(left: Formula, relation: str, right: Formula) -> Formula:
    return fm.joined(relation, Level.RELATION, [left, right])


def _line(
    left: Formula, value: sympy.Basic, shown: Formula | None = None, note: Text = ""
) -> MathLine:
    if length(value) > _MAX_LENGTH:
        return MathLine(equated(left, fm.ELLIPSIS), displays.IN_JSON)
    return MathLine(equated(left, shown or lay_out(value)), note)


def _losses(left: Formula, terms: Sequence[sympy.Expr], note: Text = "") -> MathLine:
    """Each term keeps its minus sign in front, so that the reader sees what is not negative."""
    losses = (fm.at_least(Level.PRODUCT, lay_out(term)) for term in terms)
    items = [item for i, loss in enumerate(losses) for item in (fm.Operator("-", not i), loss)]
    shown = fm.MathRow(Level.SUM, tuple(items)) if items else _ZERO
    return _line(left, sympy.Tuple(*terms), shown, note)
