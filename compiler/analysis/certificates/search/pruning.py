"""Shortening a certificate to the arguments and conditions that its claim needs."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from popc.compiler.analysis.certificates.arguments import (
    Argument,
    Certificate,
    Persistence,
)

Holds = Callable[[Certificate], bool]


def pruned(certificate: Certificate, holds: Holds) -> Certificate:
    """From the end, since a later argument that goes may free an earlier one."""
    for i in reversed(range(len(certificate.arguments))):
        while i < len(before := certificate.arguments):
            options = (
                replace(certificate, arguments=(*before[:i], *shorter, *before[i + 1 :]))
                for shorter in _shorter(before[i])
            )
            certificate = next(filter(holds, options), certificate)
            if certificate.arguments is before or len(certificate.arguments) < len(before):
                break
    for condition in reversed(certificate.conditions):
        kept = tuple(other for other in certificate.conditions if other is not condition)
        certificate = (
            shorter if holds(shorter := replace(certificate, conditions=kept)) else certificate
        )
    return certificate


def _shorter(argument: Argument) -> Iterator[tuple[Argument, ...]]:
    yield ()
    if isinstance(argument, Persistence):
        inner = argument.cases[0].arguments  # All cases have the same.
        for i in reversed(range(len(inner))):
            cases = (replace(c, arguments=inner[:i] + inner[i + 1 :]) for c in argument.cases)
            yield (replace(argument, cases=tuple(cases)),)
