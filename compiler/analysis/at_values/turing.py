"""When movement between identical patches destabilises a uniform equilibrium (Turing).

A disturbance shaped like an eigenvector of the network's Laplacian, with the eigenvalue k, keeps
its shape and grows by the matrix J - k D. So the uniform state is stable exactly if it is so in
one patch and each of these matrices is stable.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import sympy

from popc.compiler.analysis.algebra import Exprs, Values
from popc.compiler.analysis.algebra.forms import factored, vanishes
from popc.compiler.analysis.algebra.hurwitz import characteristic, determinants
from popc.compiler.analysis.algebra.points import ExactPoint, Value
from popc.compiler.analysis.algebra.roots import decided_sign, real_roots
from popc.compiler.analysis.algebra.triangular import solve
from popc.compiler.analysis.at_values.spectrum import describe, least_stable
from popc.compiler.analysis.findings import (
    Equilibrium,
    Obstructed,
    Patches,
    Stability,
    TuringThreshold,
    UniformState,
)
from popc.compiler.analysis.structure.faces import SymbolicFace, defined_pieces
from popc.compiler.analysis.structure.linearisation import JacobianBlock, Linearisation, linearise
from popc.compiler.analysis.structure.network import PatchNetwork, find_network
from popc.compiler.analysis.structure.problem import at_values, missing_values
from popc.compiler.analysis.structure.switches import regions
from popc.compiler.equations import Equations

_FacePoint = tuple[SymbolicFace, ExactPoint]

_MODE = sympy.Symbol("eigenvalue of the Laplacian", positive=True)
_MAX_FACES = 32
_SAME = 1e-12
"""Closer thresholds are one, since floats leave no room for a trial value between them."""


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
        modes=tuple(map(_approximate, modes)),
        uniform=tuple(_Dispersion(network, each, modes).uniform_state() for each in found),
        complete=complete,
    )


def _modes(laplacian: sympy.Matrix) -> list[Value]:
    """Its distinct positive eigenvalues. Zero must be simple: the patches must be connected."""
    polynomial = laplacian.to_DM().charpoly()[:-1]
    equation = sum(sympy.Rational(c) * _MODE**k for k, c in enumerate(reversed(polynomial)))
    roots = real_roots(equation, _MODE, ExactPoint())
    if roots is None or not polynomial[-1]:
        raise Obstructed
    return sorted(roots.values, key=_approximate)


def _approximate(mode: Value) -> float:
    return ExactPoint().with_value(_MODE, mode).approximate(_MODE)


def _stable_in_one_patch(network: PatchNetwork) -> tuple[list[_FacePoint], bool]:
    """The isolated stable equilibria without movement, and whether they are all."""
    local = network.local
    if missing_values(local) or network.dispersal.free_symbols - {*local.states, *local.values}:
        return [], False
    problem, found, complete = at_values(local), [], True
    for face in (SymbolicFace(problem, present) for present in problem.faces(_MAX_FACES)):
        for piece, system in ((p, system) for p in defined_pieces(face) for system in p.solve()):
            points, are_all = ([], False) if system.free else piece.points(system, {})
            complete &= are_all
            for point in points:
                if describe(face, linearise(piece), point).stability is Stability.STABLE:
                    found.append((face, point))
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

    def __init__(self, network: PatchNetwork, equilibrium: _FacePoint, modes: list[Value]) -> None:
        self._local, (self._face, point) = network.local, equilibrium
        self._points = [point.with_value(_MODE, mode) for mode in modes]
        state = dict(zip(self._local.states, self._face.state.values(), strict=True))
        self._rhs = _smooth_near(self._local, state, point)
        jacobian = sympy.Matrix(self._rhs).jacobian(self._local.states)
        self._matrix = (jacobian - _MODE * network.dispersal).xreplace(state)
        moving = network.dispersal.free_symbols - sympy.Tuple(*self._local.rhs).free_symbols
        self._movement = [p for p in self._local.parameters if p in moving]

    def uniform_state(self) -> UniformState:
        spectra = self._spectra({})
        return UniformState(
            state=spectra[0].state,
            stability=least_stable(spectrum.stability for spectrum in spectra),
            growth_rate=max(spectrum.eigenvalues[0].real for spectrum in spectra),
            thresholds={p.name: tuple(self._thresholds(p)) for p in self._movement},
        )

    def _spectra(self, changed: Values) -> list[Equilibrium]:
        rows = self._matrix.xreplace({**self._local.values, **changed}).tolist()
        block = JacobianBlock(self._face.present, tuple(map(tuple, rows)), invades=False)
        spectra = [describe(self._face, Linearisation((block,)), point) for point in self._points]
        if any(spectrum.stability is Stability.UNDEFINED for spectrum in spectra):
            raise Obstructed
        return spectra

    def _thresholds(self, parameter: sympy.Symbol) -> Iterator[TuringThreshold]:
        """Stability is constant between the values at which an eigenvalue meets the axis."""
        crossings = sorted(self._crossings(parameter), key=lambda crossing: crossing.value)
        later = (b for a, b in pairwise(crossings) if b.value - a.value > _SAME * abs(b.value))
        if not (distinct := [*crossings[:1], *later]):
            return
        samples = _between([crossing.value for crossing in distinct], bool(parameter.is_positive))
        spectra = (self._spectra({parameter: value}) for value in samples)
        stable = [all(s.stability is Stability.STABLE for s in each) for each in spectra]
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
                for point in (mode.with_value(parameter, root) for root in roots.values):
                    if (value := point.approximate(parameter)) > 0 or not parameter.is_positive:
                        yield _Crossing(value, point, quantity, quantity is not a[-1])

    def _formula(self, crossing: _Crossing, parameter: sympy.Symbol) -> sympy.Expr | None:
        mode, state = crossing.point.substitute(_MODE), self._closed_form()
        slope = crossing.quantity.diff(parameter)
        if state is None or not mode.is_number or not vanishes(slope.diff(parameter)):
            return None
        solution = -crossing.quantity.xreplace({parameter: sympy.S.Zero}) / slope
        return factored(solution.xreplace({**state, _MODE: mode}))

    def _closed_form(self) -> Values | None:
        """The state in terms of the parameters, if it is the value of an explicit solution."""
        unknowns, point, values = self._face.unknowns, self._points[0], self._local.values
        rates = [self._face.restrict(f) for f in self._rhs]
        with suppress(Obstructed):
            for system in list(solve(tuple(f for f in rates if f != 0), unknowns)):
                known = system.coordinates
                gaps = (x - known[x].xreplace(values) for x in unknowns)
                if not (system.roots or system.free) and all(point.sign(g) == 0 for g in gaps):
                    return known
        return None


def _smooth_near(local: Equations, state: Values, point: ExactPoint) -> Exprs:
    """The side of each `min`, `max` or `if` that holds at the point."""

    def sign(switch: sympy.Expr) -> tuple[int]:
        return (decided_sign(point, switch.xreplace({**local.values, **state})),)

    return next(regions(local.rhs, sign)).sides[0]


def _between(values: Sequence[float], positive: bool) -> list[sympy.Rational]:
    """A number in each of the intervals into which the values cut the axis."""
    edges = [0 if positive else values[0] - 1 - abs(values[0]), *values, 1 + 2 * abs(values[-1])]
    return [sympy.Rational((low + high) / 2) for low, high in pairwise(edges)]
