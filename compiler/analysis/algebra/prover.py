"""Deciding with Z3 whether inequalities can hold together.

An exponential, logarithm or other function becomes a new real variable, bound by a few true
inequalities. That admits more solutions than there are, so "impossible" is a proof, but
"possible" is only a suggestion unless everything is algebraic.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import sympy
import z3

from popc.compiler.analysis.algebra import balls
from popc.compiler.analysis.algebra.bounds import Bound, bounds, tangents
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.floats import short_decimal
from popc.compiler.analysis.algebra.rings import Polynomial, Ring, is_radical, variables
from popc.compiler.analysis.findings import Obstructed

EFFORT = 150_000
"""Z3's own count of steps for one question. Unlike seconds, it is the same on every machine."""
_SECONDS_PER_STEP = 2e-5
"""The backstop for steps that Z3 does not count."""
_MAX_TERMS = 600
_MAX_REFINEMENTS = 25
_CURVED = sympy.exp, sympy.log, sympy.Pow

_RELATIONS = {"<": "<", "<=": "<=", ">": ">", ">=": ">=", "==": "=", "!=": "distinct"}
_CONNECTIVES = {sympy.And: "and", sympy.Or: "or", sympy.Not: "not", sympy.ITE: "ite"}


@dataclass(frozen=True)
class SmtFormula:
    text: str
    """In SMT-LIB, with variables named by position."""
    atoms: tuple[sympy.Expr, ...] = ()
    denominators: tuple[str, ...] = ()
    """These are taken not to vanish, even where the formula is negated."""

    def __invert__(self) -> SmtFormula:
        return connect("not", [self])


def connect(connective: str, parts: Iterable[SmtFormula]) -> SmtFormula:
    parts = list(parts)
    if not parts:
        return SmtFormula("true" if connective == "and" else "false")
    return SmtFormula(
        f"({connective} {' '.join(part.text for part in parts)})",
        tuple(dict.fromkeys(atom for part in parts for atom in part.atoms)),
        tuple(dict.fromkeys(text for part in parts for text in part.denominators)),
    )


@dataclass(frozen=True)
class Answer:
    possible: bool | None
    """None if Z3 gave up."""
    values: dict[sympy.Expr, sympy.Rational] = field(default_factory=dict)
    """Z3's solution, with irrational numbers rounded."""
    algebraic: bool = False
    """Whether no function became a variable, so that "possible" is a proof too."""


class Prover:
    """Asks one question after another, under standing assumptions and the signs of symbols."""

    def __init__(self, assumptions: Iterable[sympy.Basic] = (), seconds: float = math.inf) -> None:
        """`seconds` is the longest that one question may take, whatever its effort."""
        self._seconds = seconds
        self._names: dict[sympy.Expr, str] = {}
        self._axioms: dict[sympy.Expr, SmtFormula] = {}
        self._compared: dict[tuple[str, sympy.Expr], SmtFormula] = {}
        self._context = z3.Context()
        self._assumed = [self.boolean(assumption) for assumption in assumptions]

    def assume(self, formulas: Iterable[SmtFormula]) -> None:
        self._assumed += formulas

    def compare(self, relation: str, expr: sympy.Expr) -> SmtFormula:
        """`expr` against zero."""
        if (relation, expr) not in self._compared:
            self._compared[relation, expr] = self._compare(_RELATIONS[relation], expr)
        return self._compared[relation, expr]

    def holds(self, constraint: Constraint) -> SmtFormula:
        return self.compare(">" if constraint.strict else ">=", constraint.margin)

    def boolean(self, condition: sympy.Basic) -> SmtFormula:
        if condition.is_Relational:
            return self.compare(condition.rel_op, condition.lhs - condition.rhs)
        if condition in (sympy.true, sympy.false):
            return SmtFormula(str(condition).lower())
        return connect(_CONNECTIVES[type(condition)], map(self.boolean, condition.args))

    def refutes(self, formulas: Iterable[SmtFormula]) -> bool:
        return self.check(formulas).possible is False

    def check(self, formulas: Iterable[SmtFormula], effort: int = EFFORT) -> Answer:
        question = self._with_axioms(connect("and", [*self._assumed, *formulas]))
        lines = [f"(declare-const {self._names[atom]} Real)" for atom in question.atoms]
        lines += [f"(assert (distinct {text} 0))" for text in question.denominators]
        solver = z3.SolverFor("QF_NRA", ctx=self._context)
        seconds = min(self._seconds, effort * _SECONDS_PER_STEP)
        solver.set(rlimit=effort, timeout=max(100, round(1000 * seconds)))
        solver.from_string("\n".join([*lines, f"(assert {question.text})"]))
        outcome = solver.check()
        if outcome != z3.sat:
            return Answer(False if outcome == z3.unsat else None)
        model = solver.model()
        values = {atom: self._value(model, atom) for atom in question.atoms if atom.is_Symbol}
        return Answer(True, values, all(a.is_Symbol or is_radical(a) for a in question.atoms))

    def refine(self, formulas: Iterable[SmtFormula], effort: int = EFFORT) -> Answer:
        """As `check`, but it adds tangents while a solution is off the functions' graphs."""
        formulas, touched = list(formulas), set()
        for _ in range(_MAX_REFINEMENTS):
            answer = self.check(formulas, effort)
            if not answer.possible or answer.algebraic:
                return answer
            atoms = (
                a for a in connect("and", formulas).atoms if a.func in _CURVED and a.free_symbols
            )
            places = ((a, a.args[0].xreplace(answer.values)) for a in atoms if not is_radical(a))
            new = [(a, short_decimal(x, 3)) for a, x in places if x.is_Rational]
            if not (new := [place for place in new if place not in touched]):
                break
            touched.update(new)
            formulas += [self._lemma(bound) for place in new for bound in tangents(*place)]
        return answer

    def _lemma(self, bound: Bound) -> SmtFormula:
        known = connect("and", (self.compare(*premise) for premise in bound[0]))
        return connect("=>", [known, self.compare(*bound[1])])

    def _value(self, model: z3.ModelRef, atom: sympy.Expr) -> sympy.Rational:
        value = model.eval(z3.Real(self._names[atom], self._context), model_completion=True)
        fraction = value if z3.is_rational_value(value) else value.approx()
        return sympy.Rational(fraction.as_string())

    def _compare(self, relation: str, expr: sympy.Expr) -> SmtFormula:
        try:
            ring = Ring([expr], max_terms=5 * _MAX_TERMS)
            top, bottom = ring.quotient(expr)
        except Obstructed:
            return self._opaque(relation, expr)
        if len(top) + len(bottom) > _MAX_TERMS:
            return self._opaque(relation, expr)
        used = sorted({*variables(top), *variables(bottom)})
        atoms = tuple(ring.generators[i] for i in used)
        upper, lower = self._text(ring, top), self._text(ring, bottom)
        if sign := ring.evident_sign(bottom):
            return SmtFormula(f"({relation} (* {_number(sign)} {upper}) 0)", atoms)
        signed = upper if relation in ("=", "distinct") else f"(* {upper} {lower})"
        return SmtFormula(f"({relation} {signed} 0)", atoms, (lower,))

    def _opaque(self, relation: str, expr: sympy.Expr) -> SmtFormula:
        """What is too large to hand over is an unknown number."""
        atom = sympy.UnevaluatedExpr(expr)
        return SmtFormula(f"({relation} {self._name(atom)} 0)", (atom,))

    def _text(self, ring: Ring, poly: Polynomial) -> str:
        terms = []
        for exponents, coefficient in poly.terms():
            pairs = zip(ring.generators, exponents, strict=True)
            names = [self._name(g) for g, power in pairs for _ in range(power)]
            terms.append(f"(* {_number(coefficient)} {' '.join(names)} 1)")
        return f"(+ {' '.join(terms)} 0 0)"

    def _name(self, atom: sympy.Expr) -> str:
        return self._names.setdefault(atom, f"v{len(self._names)}")

    def _with_axioms(self, formula: SmtFormula) -> SmtFormula:
        done = 0
        while new := formula.atoms[done:]:
            done += len(new)
            for atom in new:
                if atom not in self._axioms:
                    self._axioms[atom] = connect("and", self._facts(atom))
            formula = connect("and", [formula, *(self._axioms[atom] for atom in new)])
        return formula

    def _facts(self, atom: sympy.Expr) -> Iterator[SmtFormula]:
        if atom.is_positive or atom.is_nonnegative:
            yield SmtFormula(f"({'>' if atom.is_positive else '>='} {self._name(atom)} 0)", (atom,))
        if is_radical(atom):
            yield self._radical(atom)
        elif atom.is_number and (ball := balls.enclose(atom, {}, 64)).is_finite():
            yield self.compare(">=", atom - balls.to_rational(ball.lower()))
            yield self.compare("<=", atom - balls.to_rational(ball.upper()))
        else:
            yield from map(self._lemma, bounds(atom))
        if isinstance(atom, sympy.exp) and not atom.args[0].could_extract_minus_sign():
            pair = atom, sympy.exp(-atom.args[0])
            yield SmtFormula(f"(= (* {' '.join(map(self._name, pair))}) 1)", pair)

    def _radical(self, atom: sympy.Pow) -> SmtFormula:
        root = sympy.Symbol(f"radical {self._name(atom)}", real=True)
        same = SmtFormula(f"(= {self._name(root)} {self._name(atom)})", (root, atom))
        power = self.compare("==", root**atom.exp.q - atom.base**atom.exp.p)
        defined = connect("and", [same, power, self.compare(">=", root)])
        return connect("=>", [self.compare(">=", atom.base), defined])


def _number(value: object) -> str:
    top, _, bottom = str(value).removeprefix("-").partition("/")
    text = f"(/ {top} {bottom})" if bottom else top
    return f"(- {text})" if str(value).startswith("-") else text


def satisfiable(relations: Iterable[sympy.Basic], effort: int = EFFORT) -> bool | None:
    """Whether SymPy relations can hold together. None if neither answer is proved."""
    answer = Prover(relations).check([], effort)
    return None if answer.possible and not answer.algebraic else answer.possible


def proved_sign(expr: sympy.Expr, prover: Prover, effort: int) -> int | None:
    """1 or -1. None also if the premises contradict each other, since they then prove both."""
    questions = ((sign, [prover.compare("<=", sign * expr)]) for sign in (1, -1))
    signs = [sign for sign, q in questions if prover.check(q, effort).possible is False]
    return signs[0] if len(signs) == 1 else None
