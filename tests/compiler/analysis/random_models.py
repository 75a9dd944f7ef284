"""Random communities of two or three species, from the usual building blocks."""

import random
from itertools import combinations, count


def random_model(seed):
    source, serials, rates, flows = random.Random(seed), count(1), [], []
    species = ["x", "y", "z"][: source.choice([2, 3, 3])]

    def rate():
        """Small whole numbers make coincidences likely, which are the hard cases."""
        value = source.choice(["1", "1", "2", "3", "1/2", "0.3", "0.7", "1.5"])
        if len(rates) >= 6 or source.random() < 0.3:
            return f"({value})"
        rates.append(f"rate k{next(serials)} = {value}")
        return rates[-1].split()[1]

    def alone(x, first):
        return source.choice(
            [
                lambda: f"{x} -> 2*{x} @ {rate()}*{x}\n{x} -> 0 @ {rate()}*{x}^2",
                lambda: f"{x} -> 2*{x} @ {rate()}*{x}\n{x} -> 0 @ {x}^2",
                lambda: f"0 -> {x} @ {rate()}\n{x} -> 0 @ {x}",
                lambda: f"{x} -> 2*{x} @ {rate()}*{x}^2\n{x} -> 0 @ {x}/2 + {x}^3",
                *[lambda: f"{x} -> 0 @ {rate()}*{x}"] * (0 if first else 6),
            ]
        )()

    def together(x, y):
        return source.choice(
            [
                *[lambda: f"{x} -> {rate()}*{y} @ {x}*{y}"] * 4,
                *[lambda: f"{x} -> {y} @ holling2({x}, {rate()}, 1)*{y}"] * 2,
                lambda: f"{x} + {y} -> {y} @ {rate()}*{x}*{y}\n{x} + {y} -> {x} @ {rate()}*{x}*{y}",
                lambda: f"{x} + {y} -> 2*{x} + 2*{y} @ {rate()}*{x}*{y}",
                lambda: f"{x} -> {y} @ {rate()}*{x}",
                lambda: f"{y} -> {x} @ {rate()}*{x}*{y}",
            ]
        )()

    flows += [alone(x, x == "x") for x in species]
    flows += [
        together(x, y)
        for x, y in combinations(species, 2)
        if x + y != "xz" or source.random() < 0.5
    ]
    return "\n".join([*(f"species {x} = 1" for x in species), *rates, *flows]) + "\n"
