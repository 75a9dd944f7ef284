"""Whether movement between identical patches breaks up the uniform state."""

from collections.abc import Iterator

import sympy

from popc.compiler.analysis.findings import Findings, Stability
from popc.compiler.analysis.patches import Patches, Threshold, UniformState
from popc.compiler.report.document import Block, Display, Line, Paragraph, Stress, Text
from popc.compiler.report.maths.formula import Formula, Level, Name, equated, joined
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.sections.model import matrix, per_capita, unused_name
from popc.compiler.report.sections.wording import (
    assigned,
    coordinates,
    counted,
    equation,
    exact_number,
    is_printable,
    judged,
    listing,
    located,
    number,
    separated,
)


def statements(findings: Findings) -> Iterator[Text]:
    for uniform in findings.diffusion.uniform if findings.diffusion else ():
        ranges = [_unstable_range(n, found) for n, found in uniform.thresholds.items() if found]
        if uniform.stability is Stability.UNSTABLE:
            title, effect = "Turing instability.", "but movement destabilises it"
        elif uniform.stability is Stability.MARGINAL:
            title, effect = "Patches.", "and movement puts it on the edge of instability"
        else:
            title, effect = "Patches.", "and stays so with movement"
        if ranges or uniform.stability is not Stability.STABLE or any(uniform.state.values()):
            yield (
                (Stress(title), " The uniform state ", located(uniform.state)),
                f" is locally stable in one patch, {effect}.",
                (
                    " Changing one rate at a time, it is unstable for ",
                    listing(ranges, "and for"),
                    ".",
                )
                if ranges
                else "",
            )


def _value(threshold: Threshold) -> Formula:
    return number(threshold.value) if threshold.exact is None else exact_number(threshold.exact)


def _unstable_range(name: str, thresholds: tuple[Threshold, ...]) -> Text:
    ranges, low = [], None
    for threshold in thresholds:
        if threshold.unstable_above:
            low = threshold
        else:
            bounds = [_value(low)] if low else []
            ranges.append(joined("<", Level.RELATION, [*bounds, Name(name), _value(threshold)]))
            low = None
    if low:
        ranges.append(joined(">", Level.RELATION, [Name(name), _value(low)]))
    return listing(ranges, "or")


def blocks(findings: Findings) -> Iterator[Block]:
    patches, equations = findings.diffusion, findings.equations
    if patches is None or equations is None:
        return
    local = patches.local
    ties = listing(equated(*map(lay_out, group[:4])) for group in patches.tied)
    lead = (
        f"The model is {counted(len(patches.members), 'identical patch', 'identical patches')}",
        (" as long as ", ties) if ties else "",
        ". Without movement, each follows",
    )
    pairs = zip(local.states, local.rhs, strict=True)
    yield Display(lead, tuple(equation(Name(x.name, True), per_capita(f, x)) for x, f in pairs))
    yield from _criterion(patches, *(unused_name(n, equations) for n in ("A", "D", "kappa")))
    for uniform in patches.uniform:
        yield from _uniform(uniform)
    if patches.complete and not patches.uniform:
        yield Paragraph("At these values no equilibrium is stable in one patch to begin with.")


def _criterion(patches: Patches, jacobian: str, dispersal: str, mode: str) -> Iterator[Block]:
    a, d, kappa = (sympy.Symbol(name) for name in (jacobian, dispersal, mode))
    growth = joined(
        "-", Level.SUM, [lay_out(a), joined("*", Level.PRODUCT, map(lay_out, (kappa, d)))]
    )
    modes = separated(number(value, 4) for value in patches.modes[:8])
    yield Paragraph(
        (
            (
                "A uniform equilibrium that is stable in one patch stays stable exactly when ",
                growth,
            ),
            (" is stable for ", Name(mode), " = ", modes, ", ..." * (len(patches.modes) > 8)),
            (", the positive eigenvalue", "s" * (len(patches.modes) > 1)),
            (
                " of the Laplacian of the network. Here ",
                lay_out(a),
                " is the Jacobian of one patch",
            ),
            (" in ", coordinates(patches.members[0]), ", and movement gives"),
        )
    )
    yield matrix(dispersal, patches.dispersal)


def _uniform(uniform: UniformState) -> Iterator[Block]:
    lead = (
        (
            "With movement, ",
            located(uniform.state),
            " in every patch is ",
            judged(uniform.stability),
        ),
        (
            ": differences between the patches grow at the rate ",
            number(uniform.growth_rate, 4),
            ".",
        ),
    )
    lines = [_critical(name, t) for name, found in uniform.thresholds.items() for t in found]
    yield Display((lead, " The critical values are"), tuple(lines)) if lines else Paragraph(lead)
    if idle := [Name(name) for name, found in uniform.thresholds.items() if not found]:
        yield Paragraph(("No change to ", listing(idle, "or"), " alone alters that."))


def _critical(name: str, threshold: Threshold) -> Line:
    side = "above" if threshold.unstable_above else "below"
    note = f"unstable {side}" + ", by oscillation" * threshold.oscillatory
    formula = threshold.formula
    if formula is None or formula.is_number or not is_printable(formula):
        return Line(assigned(name, _value(threshold)), note)
    return Line(assigned(name, lay_out(formula)), ("here ", _value(threshold), f"; {note}"))
