"""The stability and the eigenvalues of an equilibrium that is known exactly."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import flint
import sympy

from popc.compiler.analysis.algebra import balls
from popc.compiler.analysis.algebra.hurwitz import hurwitz_matrix, hurwitz_test
from popc.compiler.analysis.algebra.points import ExactPoint
from popc.compiler.analysis.findings import Equilibrium, Invasion, Shape, Stability
from popc.compiler.analysis.structure.faces import SymbolicFace
from popc.compiler.analysis.structure.linearisation import JacobianBlock, Linearisation

_NOISE = 2.0**-100
"""Relative to its block, a smaller part of an eigenvalue is shown as zero. It decides nothing."""


@dataclass(frozen=True)
class _BlockSpectrum:
    block: JacobianBlock
    eigenvalues: tuple[complex, ...]
    stability: Stability
    """Apart from the eigenvalues that are zero."""
    zeros: int = 0
    exact: bool = True


def describe(
    face: SymbolicFace, linear: Linearisation | None, point: ExactPoint, dimension: int = 0
) -> Equilibrium:
    """The record of a point on a face. `dimension` is that of the continuum that it lies on."""
    smooth = linear is not None and _is_smooth(linear, point)
    found = [_spectrum(block, point) for block in linear.blocks] if linear and smooth else [None]
    spectra = [spectrum for spectrum in found if spectrum is not None]
    if len(spectra) < len(found):
        return Equilibrium(
            face.present, face.at(point), (), Stability.UNDEFINED, dimension=dimension
        )
    eigenvalues = in_order(value for spectrum in spectra for value in spectrum.eigenvalues)
    invaders, residents = sympy.sift(spectra, lambda s: s.block.invades, binary=True)
    return Equilibrium(
        present=face.present,
        state=face.at(point),
        eigenvalues=eigenvalues,
        stability=_combined(spectra, dimension),
        shape=shape(eigenvalues, dimension),
        invasions=tuple(Invasion(s.block.species, s.eigenvalues[0].real) for s in invaders),
        resident_stability=_combined(residents, dimension),
        dimension=dimension,
        exact=all(spectrum.exact for spectrum in spectra),
    )


def _is_smooth(linear: Linearisation, point: ExactPoint) -> bool:
    def is_between_steps(expr: sympy.Expr) -> bool:
        ball = point.ball(expr)
        return bool(ball.is_finite() and point.sign(expr - round(balls.to_rational(ball))))

    meet = all(point.sign(mismatch) == 0 for mismatch in linear.mismatches)
    return meet and all(map(is_between_steps, linear.floor_arguments))


def in_order(eigenvalues: Iterable[complex]) -> tuple[complex, ...]:
    return tuple(sorted(eigenvalues, key=lambda value: (-value.real, -value.imag)))


def shape(eigenvalues: Sequence[complex], dimension: int = 0) -> Shape | None:
    across = sorted(eigenvalues, key=abs)[dimension:]
    if not across:
        return None
    turning = any(value.imag for value in across)
    if any(value.real == 0 for value in across):
        is_centre = all(value.real <= 0 and value != 0 for value in across)
        return Shape.CENTRE if is_centre else Shape.DEGENERATE
    if len({value.real > 0 for value in across}) == 2:
        return Shape.SADDLE_FOCUS if turning else Shape.SADDLE
    return Shape.FOCUS if turning else Shape.NODE


def least_stable(kinds: Iterable[Stability]) -> Stability:
    order = Stability.UNSTABLE, Stability.MARGINAL, Stability.STABLE
    return min(kinds, key=order.index, default=Stability.STABLE)


def _combined(spectra: Sequence[_BlockSpectrum], dimension: int) -> Stability:
    """More zero eigenvalues than the continuum has dimensions make it marginal at best."""
    surplus = [Stability.MARGINAL] if sum(s.zeros for s in spectra) > dimension else []
    return least_stable([*(s.stability for s in spectra), *surplus])


def _spectrum(block: JacobianBlock, point: ExactPoint) -> _BlockSpectrum | None:
    """By the Routh-Hurwitz criterion in ball arithmetic. None if an entry is not defined."""
    rows = [[point.ball(entry) for entry in row] for row in block.matrix]
    if not all(entry.is_finite() for row in rows for entry in row):
        return None
    with balls.precision():
        matrix = flint.arb_mat(rows)
        eigenvalues = _eigenvalues(matrix)
        a = matrix.charpoly().coeffs()[-2::-1]
        table = hurwitz_matrix(a)
        minors = [flint.arb_mat([r[:k] for r in table[:k]]).det() for k in range(1, len(a))]
    signs = {balls.sign(quantity) for quantity in (*a, *minors)}
    # With no eigenvalue to the right of the axis, none of these can be negative.
    if -1 in signs or signs == {1}:
        stability = Stability.UNSTABLE if -1 in signs else Stability.STABLE
        return _BlockSpectrum(block, eigenvalues, stability)
    return _borderline(block, point, eigenvalues)


def _borderline(
    block: JacobianBlock, point: ExactPoint, eigenvalues: tuple[complex, ...]
) -> _BlockSpectrum:
    """With exact signs, where a ball holds zero. A sign that stays unknown counts as zero."""
    signs: list[int | None] = []

    def sign(expr: sympy.Expr) -> int:
        signs.append(point.sign(expr))
        return signs[-1] or 0

    matrix = [[point.substitute(entry) for entry in row] for row in block.matrix]
    test = hurwitz_test(matrix, lambda expr: sign(expr) == 0, lambda expr: sign(expr) < 0)
    if any(sign(margin) < 0 for margin in test.margins):
        stability = Stability.UNSTABLE
    else:
        stability = Stability.MARGINAL if test.imaginary else Stability.STABLE
    return _BlockSpectrum(block, eigenvalues, stability, test.zeros, exact=None not in signs)


def _eigenvalues(matrix: balls.Ball) -> tuple[complex, ...]:
    size = max(abs(balls.to_float(entry)) for entry in matrix.entries())
    values = flint.acb_mat(matrix.mid()).eig(algorithm="approx") if size else [0] * matrix.nrows()

    def shown(part: float) -> float:
        return part if abs(part) > _NOISE * size else 0.0

    return in_order(complex(shown(z.real), shown(z.imag)) for z in map(complex, values))
