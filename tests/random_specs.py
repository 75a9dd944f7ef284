"""Random valid specs that use the whole language but `csv()`.

`random_spec(seed)` gives text with values for everything. Its right-hand side and Jacobian are
finite and of moderate size for t >= 0 wherever the species are positive and all states are of the
order of 1. Each step of a discontinuous function depends on a state, so a random state is on none,
and exact and floating arithmetic agree.
"""

import random
from contextlib import contextmanager

# Most of these mean something else in C, Python, SymPy or generated code.
NAMES = [
    *["x", "y", "p", "k", "N", "S", "E", "I", "e", "NULL", "int", "x0", "dNdt", "lambda", "gamma"],
    *["beta", "exp", "double", "out", "self", "np", "True", "γ", "α₁", "hôte", "true_rate", "_a"],
]
LABELS = ["north", "south", "east", "west"]

POSITIVE = [
    *["({P} + {P})", "{P}*{P}", "{P}/(1 + {P})", "({P})^2", "({P})**(1/3)", "(1 + {P})^-1.5"],
    *["(1 + {P})^tanh({R})", "pow({P}, 0.7)", "2^sin({R})", "sqrt({P})", "exp(-tanh({R}))"],
    *["log(1 + {P})", "ln(2 + {P})", "log10(2 + {P})", "log2(2 + {P})", "log(2 + {P}, 3)"],
    *["log1p({P})", "expm1(tanh({P}))", "cosh(sin({R}))", "acosh(2 + {P})", "acos(tanh({R})/2)"],
    *["(0.1 + abs({R}))", "min({P}, {P})", "max({P}, {R}, {R})", "({P} if {C} else {P})"],
    *["choose({P}, 2)", "factorial(1 + tanh({P}))", "(0.1 + mod({X}, 0.7))", "(1 + ({C}))"],
    *["holling1({P}, {P})", "holling2({P}, {P}, {P})", "holling3({P}, 2, {P})"],
    *["ivlev({P}, {P}, 3)", "rosenzweig({P}, {P}, 1/2)", "beddington_deangelis({P}, {P}, 1, 2, 3)"],
]
REAL = [
    *["({R} - {R})", "({R} + {P})", "{R}*{R}", "({R})/(1 + {P})", "(-{R})", "({R})^3/9", "({R})²"],
    *["({R} − {P}·{P})", "sin({R})", "cos({R})", "tan(tanh({R}))", "atan({R})", "asinh({R})"],
    *["sinh(cos({R}))", "asin(tanh({R})/2)", "atanh(sin({R})/2)", "log({P})", "{P}"],
    *["floor({X})", "ceil({X})", "sign({X} - 1)", "({R} if {C} else {R})"],
    *["logistic({P}, {R}, 1 + {P})"],
]
CONDITIONS = [
    *["{X} < {P}", "{X} >= {R}", "0.5 < {X} <= 1.5", "{X} != {P}", "t > 0.377"],
    *["({C} and {C})", "({C} or {C})", "(not {C})"],
]


def random_spec(seed):
    return _Author(random.Random(seed)).spec()


class _Author:
    """In templates, P is positive, R any real, C a condition, and X a multiple of a species."""

    def __init__(self, rng):
        self.rng = rng
        self.names = rng.sample(NAMES, len(NAMES))
        self.size = rng.randint(2, 3)
        self.sets = {"Stage": [str(k + 1) for k in range(self.size)]}
        self.sets["Patch"] = rng.sample(LABELS, 2)
        self.species, self.variables, self.positive, self.real = [], [], [], []
        self.functions, self.indices = [], {}

    def spec(self):
        lines = [f"let n = {self.size}", "set Stage = 1..n"]
        lines += [f"set Patch = {{{', '.join(self.sets['Patch'])}}}"]
        lines += [self.parameter(keyword) for keyword in ["rate", "param", "rate", "rate"]]
        lines += [self.follower(), self.state("species", ["Stage"]), self.state("species", [])]
        lines += [self.state(self.rng.choice(["species", "variable"]), self.shape())]
        lines += [self.function(), self.definition(), self.definition()]
        lines += [self.flow(number) for number in range(self.rng.randint(1, 3))]
        lines += [self.equation(state) for state in self.species + self.variables]
        lines += [self.state("variable", [])]
        whole = self.rng.choice(["{}' = {}", "d{}/dt = {}", "{}′ = {}"])
        lines += [whole.format(self.variables[-1][0], self.expr("R", 3))]
        lines += [self.assumption(self.positive[0]), self.assumption(self.species[0])]
        # Nothing is left unused, so that there are no warnings.
        uses = [self.element(entry) for entry in self.positive + self.real]
        uses += [f"{self.functions[0]}(1, n)", "sum(1 for u in Patch)"]
        lines += [f"{self.species[1][0]}' += tanh(\n  " + "\n  + ".join(uses) + ")  # all of them"]
        self.rng.shuffle(lines)
        return "\n".join(['model random "A \\"random\\" model"', *lines]) + "\n"

    def shape(self):
        return self.rng.choice([[], [], ["Stage"], ["Patch"], ["Stage", "Patch"]])

    def number(self, signed=False):
        sign = self.rng.choice(["", "-"]) if signed else ""
        return sign + self.rng.choice(["1", "2", "0.3", "1.25", "(4/3)", "7e-1", ".6", "pi/4"])

    @contextmanager
    def looping(self, sets):
        """Yields the new indices and their `for` clause."""
        outer = dict(self.indices)
        new = {f"i{len(outer) + place}": members for place, members in enumerate(sets)}
        self.indices.update(new)
        clause = ", ".join(f"{index} in {members}" for index, members in new.items())
        yield list(new), f" for {clause}" if new else ""
        self.indices = outer

    def values(self, name, sets, signed):
        form = self.rng.choice(["same", "list", "formula"])
        if form == "formula" and sets:
            with self.looping(sets) as (indices, clause):
                return (
                    f"{_subscripted(name, indices)} = {self.static()}*{self.number(signed)}{clause}"
                )

        def nested(rest):
            if not rest:
                return self.number(signed)
            return f"[{', '.join(nested(rest[1:]) for _ in self.sets[rest[0]])}]"

        return f"{_subscripted(name, sets)} = {nested(sets if form == 'list' else [])}"

    def parameter(self, keyword):
        name, sets = self.names.pop(), self.shape()
        (self.positive if keyword == "rate" else self.real).append((name, sets))
        extra = self.rng.choice(["", " in [0, 5]", ' "*/ </script> \\input"'])
        return f"{keyword} {self.values(name, sets, keyword == 'param')}{extra}"

    def follower(self):
        name, value = self.names.pop(), self.element(self.rng.choice(self.positive))
        self.positive.append((name, []))
        return f"rate {name} = {value}/2"

    def state(self, keyword, sets):
        name = self.names.pop()
        (self.species if keyword == "species" else self.variables).append((name, sets))
        if self.rng.random() < 0.25:
            return f"{keyword} {_subscripted(name, sets)} = {self.element(self.positive[0])}/2"
        return f"{keyword} {self.values(name, sets, keyword == 'variable')}"

    def function(self):
        name, body = self.names.pop() + "_f", self.expr("P", 1)
        self.functions.append(name)
        return f"let {name}(u, w) = u*{body}/(1 + w^2)"

    def definition(self):
        name, sets = self.names.pop(), self.shape()
        with self.looping(sets) as (indices, clause):
            line = f"let {_subscripted(name, indices)} = {self.expr('P', 2)}{clause}"
        self.positive.append((name, sets))
        return line

    def flow(self, number):
        with self.looping(self.shape()) as (indices, clause):
            source, target = (self.element(entry) for entry in self.rng.sample(self.species, 2))
            gain = self.element(self.positive[0])
            sides = self.rng.choice(
                [
                    *[f"{source} -> 0", f"{source} -> 2*{source}", f"{source} → {gain}*{target}"],
                    *[f"{source} + {target} -> 2*{target}", f"0 -> {target}/2"],
                ]
            )
            rate = "*".join([source, self.expr("P", 2), *map(self.static, indices)])
            label = self.rng.choice(["", f"flow{number}: "])
            return f"{label}{sides} @ {rate}{clause}{self.filter(indices)}"

    def equation(self, state):
        name, sets = state
        with self.looping(sets) as (indices, clause):
            element = _subscripted(name, indices)
            term = self.rng.choice([f"+= {element}*{{R}}", f"-= {element}*{{P}}", "+= {P}"])
            return f"{element}' {self.filled(term, 3)}{clause}"

    def assumption(self, entry):
        name, sets = entry
        with self.looping(sets) as (indices, clause):
            return f"assume 0 <= {_subscripted(name, indices)} < 1e9{clause}"

    def filter(self, indices):
        if not indices or self.rng.random() < 0.5:
            return ""
        index = self.rng.choice(indices)
        other = self.subscript(self.indices[index], plain=True)
        tests = [f"{index} != {other}", f"{index} <= {other}", self.expr("C", 0)]
        return f" if {self.rng.choice(tests)}"

    def static(self, index=None):
        """A positive number that depends on an index."""
        index = index or self.rng.choice(list(self.indices))
        if self.indices[index] == "Patch":
            return f"(1 if {index} == {self.sets['Patch'][0]} else 1.5)"
        return self.rng.choice([f"({index}/2)", f"1.1^{index}", f"(1/{index})"])

    def subscript(self, members, plain=False):
        indices = [index for index, own in self.indices.items() if own == members]
        if not indices or self.rng.random() < 0.15:
            return self.rng.choice(self.sets[members])
        index = self.rng.choice(indices)
        if plain or members == "Patch":
            return index
        shifted = [f"mod({index}, n) + 1", f"n + 1 - {index}", f"max({index} - 1, 1)"]
        return self.rng.choice([index] * 4 + shifted)

    def element(self, entry):
        name, sets = entry
        return _subscripted(name, [self.subscript(members) for members in sets])

    def expr(self, sign, depth):
        rng = self.rng
        if sign == "X":
            return f"1.371*{self.element(rng.choice(self.species))}"
        if sign == "C":
            return self.filled(rng.choice(CONDITIONS if depth > 0 else CONDITIONS[:4]), depth)
        if depth <= 0 or rng.random() < 0.15:
            return self.leaf(sign)
        if rng.random() < 0.2:
            return self.aggregate(sign, depth)
        if self.functions and rng.random() < 0.1:
            return self.filled(f"{self.functions[0]}({{P}}, {{R}})", depth)
        return self.filled(rng.choice(POSITIVE if sign == "P" else REAL), depth)

    def filled(self, template, depth):
        first, *rest = template.split("{")
        return first + "".join(self.expr(part[0], depth - 1) + part[2:] for part in rest)

    def leaf(self, sign):
        rng = self.rng
        entries = self.species * 3 + self.positive
        entries += self.variables * 2 + self.real if sign == "R" else []
        stages = [index for index, members in self.indices.items() if members == "Stage"]
        options = [self.element(rng.choice(entries))] * 12 + [self.number(), "(2 + sin(t))"]
        if stages:
            index = rng.choice(stages)
            options += [f"({self.species[0][0]}[{index} - 1] if {index} > 1 else 0.5)"] * 2
            ahead = f"{self.species[0][0]}[{index} + 1]"
            options += [
                f"({ahead} if {index} < n and 1.371*{ahead} > 1 else 2)",
                self.static(index),
            ]
        return rng.choice(options)

    def aggregate(self, sign, depth):
        name = self.rng.choice(["sum", "sum", "prod", "min", "max"])
        outer = [index for index, members in self.indices.items() if members == "Stage"]
        with self.looping([self.rng.choice(list(self.sets))]) as (indices, clause):
            if outer and self.rng.random() < 0.5:
                clause = clause.replace("Stage", f"1..{outer[0]}")
            body = self.expr(sign, depth - 1)
            if name in ("min", "max"):
                return f"{name}({body}{clause})"
            body = f"tanh({body})" if name == "prod" else body
            return f"(0.1 + {name}({body}{clause}{self.filter(indices)}))"


def _subscripted(name, subscripts):
    return f"{name}[{', '.join(subscripts)}]" if subscripts else name
