"""Seeded random models with rare species, against SciPy at 1e-12 in logarithms, typed apart."""

import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import popc

# A reaction is "what it takes -> what it gives @ factors of its rate", with a typical constant.
# The factor `on` is 0 during a bad spell, in which the group dies away, and 1 otherwise.
MOTIFS = {
    "epidemic": [
        (" -> S @ ", 0.01), ("S -> @ S", 0.01), ("S -> E @ S I on", 3), ("E -> I @ E", 1),
        ("I -> @ I", 1), (" -> W @ I", 1), ("W -> @ W", 3), ("S -> E @ S W on", 1),
    ],
    "vectors": [
        (" -> H @ V on", 2), ("H -> @ H H", 1), ("H -> @ H", 0.5),
        (" -> V @ H", 10), ("V -> @ V H", 10), ("V -> @ V", 10),
    ],
    "stages": [
        (" -> L @ A on", 5), ("L -> J @ L", 1), ("J -> K @ J", 1), ("K -> A @ K", 1),
        ("A -> @ A", 1), ("L -> @ L L", 1),
    ],
    "patches": [
        (" -> X @ X on", 3), ("X -> @ X", 1), ("X -> @ X X", 1), ("X -> Y @ X", 0.1),
        ("Y -> X @ Y", 0.1), ("Y -> @ Y", 0.3), ("X -> P @ X P", 1), ("P -> @ P", 0.3),
    ],
    "square": [
        (" -> M @ M on", 1), ("M -> @ M", 0.7), ("M -> @ M M", 1),
        (" -> Z @ M M", 0.1), (" -> Z @ Z on", 4), ("Z -> @ Z", 2), ("Z -> @ Z Z", 1),
    ],
    "stiff": [
        (" -> F @ G on", 2), ("F -> G @ F", 1e5), ("G -> F @ G", 1e4), ("G -> @ G", 0.7),
        ("F -> @ F F", 1e3),
    ],
}  # fmt: skip
NEVER_FED = "IHAXPMG"
"""These start above zero; the others may start at zero."""
ROWS = 12


@dataclass(frozen=True)
class Term:
    species: int
    sign: int
    reaction: int
    powers: np.ndarray
    is_seasonal: bool


@cache
def network(motifs):
    reactions = [reaction for motif in motifs for reaction in MOTIFS[motif]]
    names = sorted({letter for text, _ in reactions for letter in text if letter.isupper()})
    terms, sums = [], dict.fromkeys(names, "")
    for k, (text, _) in enumerate(reactions):
        sides, factors = text.split("@")
        powers = np.array([factors.split().count(name) for name in names])
        for sign, name in zip((-1, 1), map(str.strip, sides.split("->")), strict=True):
            if name:
                sums[name] += f" {'+-'[sign < 0]} {'*'.join([f'c{len(terms)}', *factors.split()])}"
                terms.append(Term(names.index(name), sign, k, powers, "on" in factors))
    spec = [
        f"species {', '.join(f'{name} = 1' for name in names)}",
        f"rate begin = 1, stop = 2, {', '.join(f'c{k} = 1' for k in range(len(terms)))}",
        "let on = 0 if begin < t < stop else 1",
        *(f"{name}' = 0{sums[name]}" for name in names),
    ]
    return "\n".join(spec), names, terms, np.array([typical for _, typical in reactions])


def reference(terms, rates, start, spell, times):
    """The logarithms of the species, in units in which they are about 1."""
    powers, owners = np.array([t.powers for t in terms]), np.array([t.species for t in terms])
    powers[np.arange(len(terms)), owners] -= 1
    incidence = owners == np.arange(len(start))[:, None]
    u, rows = np.log(np.maximum(start, 1e-30 * start[start > 0].min() ** 2)), []
    for k, (begin, end) in enumerate(zip([0, *spell], [*spell, times[-1]], strict=True)):
        c = np.array([t.sign * rates[t.reaction] * (k != 1 or not t.is_seasonal) for t in terms])
        n, weights = powers[c != 0], (incidence * c)[:, c != 0]
        with np.errstate(all="ignore"):
            piece = solve_ivp(
                lambda t, u, n=n, w=weights: w @ np.exp(np.minimum(n @ u, 400)), (0, end - begin),
                u, "LSODA", [*(times[(begin < times) & (times < end)] - begin), end - begin],
                jac=lambda t, u, n=n, w=weights: w * np.exp(np.minimum(n @ u, 400)) @ n,
                rtol=1e-13, atol=1e-12, first_step=1e-200,
            )  # fmt: skip
        assert piece.success
        u = piece.y[:, -1]
        rows.append(piece.y[:, :-1])
    return np.column_stack([*rows, u])


def random_case(motifs, seed):
    """A model in random units of density and time, the times, and the true densities there."""
    generator = np.random.default_rng(seed)
    spec, names, terms, typical = network(motifs)
    rates = typical * np.exp(generator.uniform(-0.5, 0.5, len(typical)))
    start = 10 ** generator.uniform(generator.choice([-2, -12]), 0, len(names))
    start *= [name in NEVER_FED or generator.random() < 0.4 for name in names]
    begin, length = generator.uniform(1, 20), 10 ** generator.uniform(1, 3.3)
    times = np.linspace(0, begin + length * generator.uniform(1.01, 3), ROWS + 1)[1:]
    logs = reference(terms, rates, start, (begin, begin + length), times)

    units, day = 10 ** generator.uniform(-9, 9, len(names)), 10 ** generator.uniform(-4, 4)
    values = {"begin": begin * day, "stop": (begin + length) * day}
    values |= dict(zip(names, start * units, strict=True))
    for k, term in enumerate(terms):
        conversion = units[term.species] / np.prod(units**term.powers) / day
        values[f"c{k}"] = rates[term.reaction] * conversion
    return popc.loads(spec).with_values(values), times * day, np.exp(logs + np.log(units)[:, None])


def densities(model, times, path):
    """By a method of `simulate`, or by a sweep that keeps a series."""
    if path != "sweep":
        return model.simulate(times=times, method=path).y
    options = {"keep": "series", "points": len(times), "transient": times[0]}
    swept = model.sweep({"begin": [model.parameters["begin"]]}, times[-1], **options)
    return np.array([swept[name][0] for name in model.species])


def check(motifs, seed, paths):
    model, times, truth = random_case(motifs, seed)
    for path in paths:
        with warnings.catch_warnings(action="error", category=popc.PopcWarning):
            found = densities(model, times, path)
        np.testing.assert_allclose(found, truth, rtol=2e-3, atol=1e-249, err_msg=path)


@pytest.mark.parametrize("seed", range(3))
def test_three_groups_agree_with_the_reference(seed):
    check(("epidemic", "stages", "square"), seed, ["LSODA", "native", "sweep"])


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["compiled", "numpy"])
@pytest.mark.parametrize(
    "motifs", [*((motif,) for motif in MOTIFS), ("vectors", "patches", "stiff")], ids="+".join
)
def test_every_kind_agrees_on_every_path(monkeypatch, motifs, backend):
    monkeypatch.setenv("POPC_BACKEND", backend)
    stepwise = ["Radau", "BDF"] + ["RK45", "DOP853"] * ("stiff" not in motifs)
    for seed in range(20 if backend == "compiled" else 2):
        paths = ["LSODA", "sweep"] + ["native"] * (backend == "compiled")
        check(motifs, seed, paths + stepwise[seed : seed + 1])
