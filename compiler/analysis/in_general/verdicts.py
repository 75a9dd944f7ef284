"""Whether an equilibrium is stable always, never or sometimes: by a proof, or by two examples."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from popc.compiler.analysis.findings import Verdict, Witness
from popc.compiler.analysis.in_general.domain import Claim, Domain
from popc.compiler.analysis.in_general.samples import Values
from popc.compiler.analysis.in_general.witnesses import hunted, sampled, suggested, witness
from popc.compiler.analysis.structure.linearisation import Linearisation


@dataclass(frozen=True)
class Ruling:
    verdict: Verdict
    claims: Sequence[Claim]
    """Without those that turned out to hold wherever the equilibrium is feasible."""
    witnesses: tuple[Witness, ...]


def judge(
    domain: Domain, linear: Linearisation | None, claims: Sequence[Claim], dimension: int
) -> Iterator[Ruling]:
    """The last ruling is final. The claims say that it is stable; a settled one always fails."""
    return _Judge(domain, linear, list(claims), dimension).rulings()


@dataclass
class _Judge:
    domain: Domain
    linear: Linearisation | None
    claims: list[Claim]
    dimension: int

    def rulings(self) -> Iterator[Ruling]:
        if any(claim.is_settled for claim in self.claims):
            yield self._never(self.claims)
            return
        holding = self.domain.holding(self.claims)
        stable = self._checked(True, sampled(self.domain, holding))
        unstable = self._checked(
            False, sampled(self.domain, self.domain.samples.feasible & ~holding)
        )
        yield self._ruling(stable, unstable)
        if stable is None:
            answer = self.domain.decide(self.claims)
            if answer.possible is False and self.claims:
                yield self._never(self.claims if self.claims[1:] else [self.claims[0].settled(-1)])
                return
            stable = self._checked(True, suggested(self.domain, answer))
            stable = stable or self._checked(True, hunted(self.domain, self.claims))
        yield self._ruling(stable, unstable or self._counterexample())

    def _ruling(self, stable: Witness | None, unstable: Witness | None) -> Ruling:
        if not self.claims:
            verdict = Verdict.ALWAYS
        else:
            verdict = Verdict.CONDITIONAL if stable and unstable else Verdict.UNDECIDED
        return Ruling(verdict, tuple(self.claims), tuple(filter(None, (stable, unstable))))

    def _never(self, claims: Sequence[Claim]) -> Ruling:
        example = self._checked(False, sampled(self.domain, self.domain.samples.feasible))
        example = example or self._checked(False, suggested(self.domain, self.domain.decide([])))
        return Ruling(Verdict.NEVER, claims, (example,) if example else ())

    def _counterexample(self) -> Witness | None:
        for claim in list(self.claims):
            if found := self._checked(False, hunted(self.domain, [claim.negated()])):
                return found
            answer = self.domain.decide([claim.negated()])
            if answer.possible is False:
                self.claims.remove(claim)
            elif found := self._checked(False, suggested(self.domain, answer)):
                return found
        return None

    def _checked(self, stable: bool, candidates: Iterable[Values]) -> Witness | None:
        claims = [claim for claim in self.claims if not claim.is_settled]
        return witness(
            self.domain.solution, self.linear, claims, self.dimension, stable, candidates
        )
