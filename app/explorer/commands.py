"""The command lines that give what the page shows."""

import shlex
from collections.abc import Mapping

from popc.compiler.number_text import shortest
from popc.explorer.answers import JUMP_POINTS, POINTS
from popc.explorer.query import Query


def command_lines(spec: str, query: Query) -> dict[str, str]:
    until = ["--until", shortest(query.until)]
    settings = [word for pair in _pairs(query.values) for word in ("--set", pair)]
    starts = [word for start in query.starts for word in ("--start", ",".join(_pairs(start)))]
    portrait = ["--kind", "portrait", "--species", ",".join(query.plane), *starts]
    runs = ["--runs", str(query.runs), "--seed", str(query.seed), "--points", str(JUMP_POINTS)]
    words = {
        "simulate": [*until, "--points", str(POINTS), *settings],
        "plot": [*until, *settings, *portrait, "--out", "portrait.pdf"],
        "report": settings,
        "gillespie": [*until, *runs, *settings],
    }
    return {name: shlex.join(["popc", name, spec, *rest]) for name, rest in words.items()}


def _pairs(values: Mapping[str, float]) -> list[str]:
    return [f"{name}={shortest(value)}" for name, value in values.items()]
