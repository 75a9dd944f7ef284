"""When movement between identical patches destabilises a uniform equilibrium (Turing).

A disturbance shaped like an eigenvector of the network's Laplacian, with the eigenvalue k, keeps
its shape and grows by the matrix J - k D. So the uniform state is stable exactly if it is so in
one patch and each of these matrices is stable.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import sympy

from popc.compiler.analysis.algebra.branches import solve
from popc.compiler.analysis.algebra.fibres import feasible_points
from popc.compiler.analysis.algebra.forms import factored, vanishes
from popc.compiler.analysis.algebra.hurwitz import characteristic, determinants
from popc.compiler.analysis.algebra.points import ExactPoint, Value
from popc.compiler.analysis.algebra.roots import decided_sign, real_roots
from popc.compiler.analysis.at_values.spectrum import describe
from popc.compiler.analysis.findings import (
    Equilibrium,
    Patches,
    Stability,
    TuringThreshold,
    UniformState,
)
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.structure.faces import SymbolicFace, defined_pieces
from popc.compiler.analysis.structure.linearisation import JacobianBlock, Linearisation, linearise
from popc.compiler.analysis.structure.network import PatchNetwork, find_network
from popc.compiler.analysis.structure.setting import at_values, missing_values
from popc.compiler.analysis.structure.switches import regions
from popc.compiler.equations import Equations

_MODE = sympy.Symbol("eigenvalue of the Laplacian", positive=True)
_MAX_FACES = 32
_SAME = 1e-12


def diffusion(equations: Equations) -> Patches | None:
    """None unless the model is identical patches joined by movement."""
    network = find_network(equations)
    if network is None:
        return None
    modes = _modes(network.laplacian)
    found, complete = _stable_in_one_patch(network)
    return Patches(
        members=tuple(tuple(map(str, patch)) for patch in network.patches),
        tied=network.tied,
        local=network.local,
        dispersal=network.dispersal,
        modes=tuple(ExactPoint().having(_MODE, mode).approximate(_MODE) for mode in modes),
        uniform=tuple(_Dispersion(network, *each, modes).judged() for each in found),
        complete=complete,
    )


def _modes(laplacian: sympy.Matrix) -> list[Value]:
    """A symmetric Laplacian has real eigenvalues. Zero is simple if the patches are connected."""
    polynomial = laplacian.to_DM().charpoly()[:-1]
    equation = sum(sympy.Rational(c) * _MODE**k for k, c in enumerate(reversed(polynomial)))
    roots = real_roots(equation, _MODE, ExactPoint())
    if roots is None or not polynomial[-1]:
        raise Obstructed
    return sorted(
        roots.values, key=lambda root: ExactPoint().having(_MODE, root).approximate(_MODE)
    )


def _stable_in_one_patch(
    network: PatchNetwork,
) -> tuple[list[tuple[SymbolicFace, ExactPoint]], bool]:
    local = network.local
    if missing_values(local) or network.dispersal.free_symbols - {*local.states, *local.values}:
        return [], False
    setting, found, complete = at_values(local), [], True
    for frame in (SymbolicFace(setting, face) for face in setting.faces(_MAX_FACES)):
        for piece in defined_pieces(frame):
            for branch in piece.branches():
                if branch.free:
                    complete = False
                    continue
                fibre = feasible_points(branch, piece.constraints, ExactPoint())
                complete &= fibre.complete
                found += [
                    (frame, point)
                    for point in fibre.points
                    if describe(frame, linearise(piece), point).stability is Stability.STABLE
                ]
    return found, complete


@dataclass(frozen=True)
class _Crossing:
    value: float
    point: ExactPoint
    """The state, the mode and the parameter."""
    quantity: sympy.Expr
    """What vanishes there."""
    oscillatory: bool


class _Dispersion:
    """The matrices J - k D at one uniform equilibrium."""

    def __init__(
        self, network: PatchNetwork, frame: SymbolicFace, point: ExactPoint, modes: list[Value]
    ) -> None:
        self._local, self._frame = network.local, frame
        self._points = [point.having(_MODE, mode) for mode in modes]
        state = dict(zip(self._local.states, frame.state.values(), strict=True))
        self._rhs = _smooth_near(self._local, state, point)
        jacobian = sympy.Matrix(self._rhs).jacobian(self._local.states)
        self._matrix = (jacobian - _MODE * network.dispersal).xreplace(state)
        moving = network.dispersal.free_symbols - sympy.Tuple(*self._local.rhs).free_symbols
        self._movement = [p for p in self._local.parameters if p in moving]

    def judged(self) -> UniformState:
        spectra = self._spectra({})
        return UniformState(
            state=spectra[0].state,
            stability=_worst(spectra),
            growth_rate=max(spectrum.eigenvalues[0].real for spectrum in spectra),
            thresholds={p.name: tuple(self._thresholds(p)) for p in self._movement},
        )

    def _spectra(self, changed: Mapping[sympy.Symbol, sympy.Expr]) -> list[Equilibrium]:
        rows = self._matrix.xreplace({**self._local.values, **changed}).tolist()
        linear = Linearisation(
            (JacobianBlock(self._frame.face, tuple(map(tuple, rows)), False),), ()
        )
        spectra = [describe(self._frame, linear, point) for point in self._points]
        if any(spectrum.stability is Stability.UNDEFINED for spectrum in spectra):
            raise Obstructed
        return spectra

    def _thresholds(self, parameter: sympy.Symbol) -> Iterator[TuringThreshold]:
        """Stability is constant between the values at which an eigenvalue meets the axis."""
        crossings = sorted(self._crossings(parameter), key=lambda crossing: crossing.value)
        distinct = crossings[:1] + [
            b for a, b in pairwise(crossings) if b.value - a.value > _SAME * abs(b.value)
        ]
        if not distinct:
            return
        samples = _between([crossing.value for crossing in distinct], bool(parameter.is_positive))
        stable = [_worst(self._spectra({parameter: v})) is Stability.STABLE for v in samples]
        for crossing, (below, above) in zip(distinct, pairwise(stable), strict=True):
            if below != above:
                exact = crossing.point.substitute(parameter)
                yield TuringThreshold(
                    value=crossing.value,
                    exact=exact if exact.is_number else None,
                    formula=self._formula(crossing, parameter),
                    mode=crossing.point.approximate(_MODE),
                    unstable_above=below,
                    oscillatory=crossing.oscillatory,
                )

    def _crossings(self, parameter: sympy.Symbol) -> Iterator[_Crossing]:
        """A real eigenvalue crosses where the determinant vanishes, a pair where Hurwitz's does."""
        a = characteristic(self._matrix.tolist())
        others = {p: value for p, value in self._local.values.items() if p != parameter}
        for quantity in a[-1], *determinants(a)[-1:]:
            for mode in self._points:
                roots = real_roots(quantity.xreplace(others), parameter, mode)
                if roots is None or not roots.complete:
                    raise Obstructed
                for point in (mode.having(parameter, root) for root in roots.values):
                    if (value := point.approximate(parameter)) > 0 or not parameter.is_positive:
                        yield _Crossing(value, point, quantity, quantity is not a[-1])

    def _formula(self, crossing: _Crossing, parameter: sympy.Symbol) -> sympy.Expr | None:
        mode, state = crossing.point.substitute(_MODE), self._closed_form()
        slope = crossing.quantity.diff(parameter)
        if state is None or not mode.is_number or not vanishes(slope.diff(parameter)):
            return None
        solution = -crossing.quantity.xreplace({parameter: sympy.S.Zero}) / slope
        return factored(solution.xreplace({**state, _MODE: mode}))

    def _closed_form(self) -> Mapping[sympy.Symbol, sympy.Expr] | None:
        """The state in terms of the parameters, if it is the value of an explicit solution."""
        frame, point = self._frame, self._points[0]
        rates = [frame.restrict(f) for f in self._rhs]
        try:
            for branch in solve(tuple(f for f in rates if f != 0), frame.unknowns):
                known = branch.coordinates
                if not (branch.roots or branch.free) and all(
                    point.sign(x - known[x].xreplace(self._local.values)) == 0
                    for x in frame.unknowns
                ):
                    return known
        except Obstructed:
            pass
        return None


def _smooth_near(
    local: Equations, state: Mapping[sympy.Symbol, sympy.Expr], point: ExactPoint
) -> tuple[sympy.Expr, ...]:
    """The side of each `min`, `max` or `if` that holds at the point."""

    def sign(switch: sympy.Expr) -> tuple[int]:
        return (decided_sign(point, switch.xreplace({**local.values, **state})),)

    return next(regions(local.rhs, sign)).sides[0]


def _worst(spectra: Sequence[Equilibrium]) -> Stability:
    kinds = {spectrum.stability for spectrum in spectra}
    return next(k for k in (Stability.UNSTABLE, Stability.MARGINAL, Stability.STABLE) if k in kinds)


def _between(values: Sequence[float], positive: bool) -> list[sympy.Rational]:
    """A number in each of the intervals into which the values cut the axis."""
    edges = [0 if positive else values[0] - 1 - abs(values[0]), *values, 1 + 2 * abs(values[-1])]
    return [sympy.Rational((low + high) / 2) for low, high in pairwise(edges)]
