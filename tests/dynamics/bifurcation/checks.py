"""Scanning a spec, and checking cycles by shooting with SciPy on equations typed anew."""

import numpy as np
from scipy.integrate import odeint

import popc


def scan(text, name, low, high, cycles=True, **values):
    return popc.bifurcate(popc.loads(text).with_values(values), name, (low, high), cycles=cycles)


def found(diagram, kind):
    return [point for point in diagram.points if point.type == kind]


def kinds(diagram):
    return [point.type for point in diagram.points]


def values(diagram):
    return [point.value for point in diagram.points]


def stabilities(curve):
    return [stretch.stability for stretch in curve.stretches]


def reasons(curve):
    return [end.reason for end in curve.ends]


def path(rates, start, times):
    return odeint(lambda x, t: rates(*x), start, times, rtol=1e-12, atol=1e-14, mxstep=10**5)


def multipliers(rates, state, period, closure=1e-7):
    """Those of the orbit through a state, which must close, without the one nearest to 1."""
    start = np.array(list(state.values()))

    def after(x):
        return path(rates, x, [0, period])[-1]

    np.testing.assert_allclose(after(start), start, rtol=closure, atol=closure)
    steps = np.diag(1e-5 * np.maximum(np.abs(start), 1e-2))
    monodromy = np.array([(after(start + h) - after(start - h)) / (2 * h.sum()) for h in steps])
    spectrum = np.linalg.eigvals(monodromy)
    return sorted(np.delete(spectrum, np.abs(spectrum - 1).argmin()), key=lambda m: -abs(m))
