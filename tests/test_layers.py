"""Imports run one way, and the public surface is what the manual says."""

import ast
from pathlib import Path

import pytest

import popc

ROOT = Path(__file__).parents[1]

SHARED = "popc.runtime.errors", "popc.runtime.files", "popc.runtime.source"
MAY_IMPORT = {
    "grammar": ("popc.grammar",),
    "compiler": ("popc.compiler", "popc.grammar", *SHARED),
    "runtime": ("popc.runtime",),
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_from_those_below(layer):
    found = {
        (name, path.name)
        for path in (ROOT / layer).rglob("*.py")
        for name in imports_of(path)
        if name.split(".")[0] == "popc"
    }
    assert found
    assert not {(name, file) for name, file in found if not name.startswith(MAY_IMPORT[layer])}


def test_every_public_name_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    members = [name for name in dir(popc.Model) if not name.startswith("_")]
    assert all(callable(getattr(popc, name)) for name in popc.__all__)
    assert not [name for name in [*popc.__all__, *members] if f"{name}" not in manual]
