"""Seeded random models in units from 1e-9 to 1e9. Each has the rates `a` and `b`, both 1."""

import re

import numpy as np


def _draws(random):
    return lambda low, high: f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}"


def competition(random, size):
    draw, strongest = _draws(random), 2.5 if size < 5 else 3 / size
    rates = {}
    for i in range(size):
        others = "".join(
            f" - {draw(strongest / 10, strongest)}*x{j}" for j in range(size) if j != i
        )
        capacity = ["a*", "b*", ""][min(i, 2)] + draw(0.5, 2)
        rates[f"x{i}"] = f"{draw(0.3, 3)}*x{i}*({capacity} - x{i}{others})"
    return rates, {}


def food_chain(random, size):
    draw = _draws(random)
    eaten = [f"{draw(1, 4)}*x{i}*x{i + 1}/({draw(0.3, 2)} + x{i})" for i in range(size - 1)]
    rates = {"x0": f"x0*(1 - x0/(a*{draw(0.5, 4)})) - {eaten[0]}"}
    for i in range(1, size):
        loss = f" - {eaten[i]}" if i < size - 1 else f" - {draw(0.001, 0.1)}*x{i}^2"
        rates[f"x{i}"] = f"{draw(0.4, 0.9)}*{eaten[i - 1]} - b*{draw(0.1, 0.8)}*x{i}{loss}"
    return rates, {}


def epidemic(random, size):
    """Susceptibles with births, and a chain of infected classes of which the last is infectious."""
    draw, last = _draws(random), f"x{size - 1}"
    birth, stage = draw(0.01, 0.3), draw(0.3 * size, 3 * size)
    infection = f"a*{draw(0.5, 8)}*x0*{last}/(1 + {draw(0.01, 3)}*{last})"
    rates = {"x0": f"{birth}*(1 - x0) - {infection}"}
    for i in range(1, size):
        leaving = f"b*{draw(0.3, 2)}" if i == size - 1 else stage
        rates[f"x{i}"] = (
            f"{f'{stage}*x{i - 1}' if i > 1 else infection} - ({leaving} + {birth})*x{i}"
        )
    return rates, dict.fromkeys(list(rates)[1:-1], 0)


def closed_epidemic(random, size):
    """A conserved total, and reinfection that can make the bifurcation a backward one."""
    draw = _draws(random)
    beta, recovery, waning = f"a*{draw(0.2, 4)}", f"b*{draw(0.5, 2)}", draw(0.02, 0.5)
    again = f"{draw(0.1, 6)}*{beta}*x1*x2"
    return {
        "x0": f"{waning}*x2 - {beta}*x0*x1",
        "x1": f"{beta}*x0*x1 + {again} - {recovery}*x1",
        "x2": f"{recovery}*x1 - {again} - {waning}*x2",
    }, {}


def patches(random, size):
    """With an Allee effect, so that there are many stable states."""
    draw, rates = _draws(random), {}
    spread = f"b*{draw(0.002, 0.3)}"
    for i in range(size):
        growth = f"x{i}*(x{i} - a*{draw(0.15, 0.5)})*({draw(0.9, 1.5)} - x{i})"
        rates[f"x{i}"] = f"{growth} + {spread}*(x{(i + 1) % size} - x{i})"
    return rates, {}


def kinks(random, size):
    """Liebig's law of the minimum, and a harvest above a threshold."""
    draw = _draws(random)
    growth = f"min({draw(1, 4)}*x0, {draw(1, 4)}*x1)*x2"
    return {
        "x0": f"a*{draw(0.3, 3)} - x0 - {draw(0.3, 2)}*{growth}",
        "x1": f"{draw(0.3, 3)} - x1 - {draw(0.3, 2)}*{growth}",
        "x2": f"{growth} - b*{draw(0.3, 2)}*x2 - {draw(0.1, 2)}*max(x2 - {draw(0.05, 1)}, 0)",
    }, {}


def replicator(random, size):
    """On an assumed simplex, which repels if the mean payoff is negative."""
    draw, names = _draws(random), [f"x{i}" for i in range(size)]
    payoffs = [
        f"({['a*', 'b*', ''][min(i, 2)]}{draw(0.5, 1)} - {draw(1, 3)}*{x}"
        + "".join(f" - {draw(0.05, 3 if size < 5 else 0.5)}*{y}" for y in names if y != x)
        + ")"
        for i, x in enumerate(names)
    ]
    mean = " + ".join(f"{x}*{payoff}" for x, payoff in zip(names, payoffs, strict=True))
    rates = {x: f"{x}*({payoff} - ({mean}))" for x, payoff in zip(names, payoffs, strict=True)}
    starts = {x: f"{i + 1}/{size * (size + 1) // 2}" for i, x in enumerate(names)}
    return rates, starts, f"assume {' + '.join(names)} == 1"


def random_spec(kind, size, seed):
    """For two seeds in three, each species and time have a unit of their own."""
    random = np.random.default_rng([seed, size])
    rates, starts, *assumptions = kind(random, size)
    units = {x: f"1e{random.integers(-9, 10) if seed % 3 else 0}" for x in [*rates, "t"]}

    def in_units(text):
        return re.sub(r"x\d+", lambda x: f"({x[0]}/{units[x[0]]})", text)

    lines = ["rate a = 1, b = 1", *map(in_units, assumptions)]
    for x, rate in rates.items():
        lines.append(f"species {x} = {starts.get(x, _draws(random)(0.05, 1))}*{units[x]}")
        lines.append(f"{x}' = {units[x]}/{units['t']}*({in_units(rate)})")
    return "\n".join(lines), np.array([float(units[x]) for x in rates])
