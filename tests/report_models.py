"""Textbook models for the tests of reports, and the ways to load them."""

from popc.compiler.equations import expand
from popc.compiler.frontend.pipeline import compile_spec
from popc.loading import CATALOGUE
from popc.runtime.source import Source

TEXTBOOK = {
    "lotka_volterra": """
        species x = 2 "hare", y = 1 "lynx"
        rate a = 1, b = 0.5, c = 0.25, d = 0.75
        x' = a*x - b*x*y
        y' = c*x*y - d*y
    """,
    "competition": """
        species N1 = 10, N2 = 10
        rate r1 = 1, r2 = 0.8, K1 = 100, K2 = 80, alpha12 = 1.5, alpha21 = 1.2
        N1' = r1*N1*(1 - (N1 + alpha12*N2)/K1)
        N2' = r2*N2*(1 - (N2 + alpha21*N1)/K2)
    """,
    "sir": """
        species S = 0.99, I = 0.01, R = 0
        rate beta = 3, gamma = 1
        S + I -> 2*I @ beta*S*I
        I -> R @ gamma*I
    """,
    "sis": """
        species S = 0.9, I = 0.1
        rate beta = 3, gamma = 1
        S' = -beta*S*I + gamma*I
        I' = beta*S*I - gamma*I
    """,
    "enzyme": """
        species S = 1, E = 1, C = 0, P = 0
        rate bind = 1, release = 1, turn = 1
        S + E -> C @ bind*S*E
        C -> S + E @ release*C
        C -> P + E @ turn*C
    """,
    "forced": """
        species x = 1
        rate r = 1, K = 2
        x' = r*x*(1 - x/(K + sin(t)))
    """,
    "ratio_dependent": """
        species x = 1, y = 1
        rate r, a, c, d
        x' = r*x*(1 - x) - a*x*y/(x + y)
        y' = c*x*y/(x + y) - d*y
    """,
}


def text_of(spec):
    """A textbook model, a catalogue model, or the text itself."""
    if "\n" in spec:
        return spec
    return TEXTBOOK.get(spec) or (CATALOGUE / f"{spec}.pop").read_text(encoding="utf-8")


def system_of(spec):
    return compile_spec(Source(text_of(spec))).system


def equations_of(spec, **values):
    return expand(system_of(spec), values)


def symbols_of(equations, names):
    known = {symbol.name: symbol for symbol in (*equations.states, *equations.parameters)}
    return [known[name] for name in names.split()]
