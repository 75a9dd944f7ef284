"""Whether movement between identical patches breaks up the uniform state."""

from collections.abc import Iterator, Sequence

import sympy

from popc.compiler.analysis.findings import (
    Findings,
    Patches,
    Stability,
    TuringThreshold,
    UniformState,
)
from popc.compiler.report.document import Block, Display, MathLine, Paragraph, Strong, Text
from popc.compiler.report.maths.formula import ELLIPSIS, Formula, Level, Var, equated, joined
from popc.compiler.report.maths.layout import is_expressible, lay_out
from popc.compiler.report.sections import displays, wording
from popc.compiler.report.sections.displays import equation, is_printable
from popc.compiler.report.sections.wording import exact_number, listing, named_point, number

_EFFECTS = {
    Stability.UNSTABLE: ("Turing instability.", "but movement destabilises it"),
    Stability.MARGINAL: ("Patches.", "and movement puts it on the edge of instability"),
    Stability.STABLE: ("Patches.", "and stays so with movement"),
}


def statements(findings: Findings) -> Iterator[Text]:
    if (patches := findings.diffusion) is None:
        return
    for uniform in patches.uniform:
        ranges = [
            unstable
            for name, thresholds in uniform.thresholds.items()
            for unstable in _unstable_ranges(_rate(name, patches), thresholds)
        ]
        title, effect = _EFFECTS[uniform.stability]
        if ranges or any(uniform.state.values()):
            when = " Changing one rate at a time, it is unstable for ", listing(ranges, "or"), "."
            yield (
                (Strong(title), " The uniform state ", named_point(uniform.state)),
                (f" is locally stable in one patch, {effect}.", when if ranges else ""),
            )


def _rate(name: str, patches: Patches) -> Formula:
    """Its name, equated with the rates of the other patches that must change with it."""
    return next((_equal_rates(group) for group in patches.tied if group[0].name == name), Var(name))


def _equal_rates(group: Sequence[sympy.Symbol]) -> Formula:
    return equated(lay_out(group[0]), *[ELLIPSIS] * (len(group) > 2), lay_out(group[-1]))


def _value(threshold: TuringThreshold) -> Formula:
    return number(threshold.value) if threshold.exact is None else exact_number(threshold.exact)


def _unstable_ranges(rate: Formula, thresholds: Sequence[TuringThreshold]) -> Iterator[Formula]:
    low: list[Formula] = []
    for threshold in thresholds:
        if not threshold.unstable_above:
            yield joined("<", Level.RELATION, [*low, rate, _value(threshold)])
        low = [_value(threshold)] * threshold.unstable_above
    if low:
        yield joined(">", Level.RELATION, [rate, *low])


def blocks(findings: Findings) -> Iterator[Block]:
    patches, equations = findings.diffusion, findings.equations
    if patches is None or equations is None:
        return
    count = wording.counted(len(patches.members), "identical patch", "identical patches")
    lead = (
        f"The model is {count}",
        (" as long as ", listing(map(_equal_rates, patches.tied))) if patches.tied else "",
        ". Without movement, each follows",
    )
    pairs = zip(patches.local.states, patches.local.rhs, strict=True)
    yield Display(
        lead, tuple(equation(Var(x.name, True), displays.per_capita(f, x)) for x, f in pairs)
    )
    jacobian, dispersal, mode = (
        displays.unused_name(name, equations) for name in ("A", "D", "kappa")
    )
    yield Paragraph(_criterion(patches, Var(jacobian), Var(dispersal), Var(mode)))
    if all(map(is_expressible, patches.local.jacobian)) and is_printable(*patches.local.jacobian):
        yield displays.matrix(jacobian, displays.tidied(patches.local.jacobian))
    yield displays.matrix(dispersal, patches.dispersal.tolist())
    for uniform in patches.uniform:
        yield from _uniform(uniform, patches, mode)
    if patches.complete and not patches.uniform:
        yield Paragraph("At these values no equilibrium is stable in one patch to begin with.")


def _criterion(patches: Patches, jacobian: Var, dispersal: Var, mode: Var) -> Text:
    growth = joined("-", Level.SUM, [jacobian, joined("*", Level.PRODUCT, [mode, dispersal])])
    first, *others = (number(value, 4) for value in patches.modes)
    eigenvalues = wording.agreeing(patches.modes, "eigenvalue", "eigenvalues")
    states = wording.coordinates(patches.members[0])
    return (
        ("A uniform equilibrium that is stable in one patch stays so exactly when ", growth),
        (" is stable for ", listing([equated(mode, first), *others]), ", the positive "),
        f"{eigenvalues} of the network's Laplacian. ",
        ("Here ", jacobian, " is the Jacobian of one patch in ", states),
        (", and ", dispersal, " that of the movement between two."),
    )


def _uniform(uniform: UniformState, patches: Patches, mode: str) -> Iterator[Block]:
    rate = uniform.growth_rate
    change = (f"{'grow' if rate > 0 else 'fade'} at the rate ", number(abs(rate), 4))
    trend = (": differences between patches ", change) if rate else ""
    subject = "With movement, ", named_point(uniform.state), " in every patch is "
    lead = subject, wording.coloured(uniform.stability), trend, "."
    lines = [
        _critical(_rate(name, patches), threshold, mode if len(patches.modes) > 1 else "")
        for name, thresholds in uniform.thresholds.items()
        for threshold in thresholds
    ]
    yield Display((lead, " Its stability changes at"), tuple(lines)) if lines else Paragraph(lead)
    if harmless := [
        _rate(name, patches) for name, found in uniform.thresholds.items() if not found
    ]:
        yield Paragraph(("No change to ", listing(harmless, "or"), " alone alters its stability."))


def _critical(rate: Formula, threshold: TuringThreshold, mode: str) -> MathLine:
    note = (
        f"{'oscillates' if threshold.oscillatory else 'unstable'} ",
        "above" if threshold.unstable_above else "below",
        (", for ", wording.assigned(mode, number(threshold.mode, 4))) if mode else "",
    )
    formula = threshold.formula
    if formula is None or formula.is_number or not is_printable(formula):
        return MathLine(equated(rate, _value(threshold)), note)
    return MathLine(equated(rate, lay_out(formula)), ("here ", _value(threshold), "; ", note))
