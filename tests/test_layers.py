"""Imports run one way, names are unique, and the public surface is what the manual says."""

import ast
import re
import subprocess
import sys
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import popc

ROOT = Path(__file__).parents[1]

SHARED = "popc.runtime.errors", "popc.runtime.files", "popc.runtime.source"
MAY_IMPORT = {
    "popc.grammar": (),
    "popc.runtime": (),
    "popc.dynamics": ("popc.runtime.errors",),
    "popc.compiler": ("popc.grammar", "popc.dynamics", *SHARED),
}
STACKS = {
    "popc.compiler.analysis": (
        "running",
        "algebra",
        "structure",
        "fields",
        "at_values",
        "in_general",
        "reproduction",
        "certificates",
    ),
    "popc.dynamics": ("continuation", "cycles", "bifurcation", "regimes", "basins"),
}
"""Each of these folders imports only from those before it."""
ONLY_IN = {
    ("subprocess", "multiprocessing"): "popc.compiler.processes",
    ("sympy", "flint", "z3"): "popc.compiler",
    ("scipy.integrate", "scipy.linalg"): ("popc.dynamics", "popc.runtime", "popc.compiler.codegen"),
}


@cache
def modules():
    found = {}
    for folder in "app", "compiler", "dynamics", "grammar", "runtime":
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            name = ".".join(["popc", *parts[folder == "app" :]]).removesuffix(".__init__")
            found[name] = ast.parse(path.read_text(encoding="utf-8"))
    return found


def imports_of(node):
    """Also those inside functions, but not those that only a type checker sees."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        yield from (name if name in modules() else node.module for name in names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports_of(child)


@cache
def imports():
    return {(name, other) for name, tree in modules().items() for other in imports_of(tree)}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_from_those_below(layer):
    found = [(a, b) for a, b in imports() if a.startswith(layer) and b.startswith("popc")]
    assert found
    assert not [(a, b) for a, b in found if not b.startswith((layer, *MAY_IMPORT[layer]))]


@pytest.mark.parametrize("package", STACKS)
def test_folders_are_stacked(package):
    folders = [f"{package}.{folder}." for folder in STACKS[package]]
    for i, folder in enumerate(folders):
        assert any(name.startswith(folder) for name in modules())
        above = tuple(folders[i + 1 :])
        assert not [(a, b) for a, b in imports() if a.startswith(folder) and b.startswith(above)]


@pytest.mark.parametrize("libraries", ONLY_IN, ids=lambda libraries: libraries[0])
def test_a_kind_of_work_is_done_in_one_place(libraries):
    users = {a for a, b in imports() if b.startswith(libraries)}
    assert users
    assert not [user for user in users if not user.startswith(ONLY_IN[libraries])]


def test_the_checker_needs_neither_the_search_nor_floating_point():
    checker = "popc.compiler.analysis.certificates.checker"
    used = {b for a, b in imports() if a.startswith(checker) and not b.startswith(checker)}
    assert "popc.compiler.analysis.certificates.arguments" in used
    assert not [b for b in used if re.search(r"search|numpy|scipy|floats|dynamics", b)]


def test_no_files_import_each_other_in_a_circle():
    sorter = TopologicalSorter()
    for pair in imports():
        sorter.add(*pair)
    assert set(sorter.static_order()) >= {"popc.dynamics.newton", "popc.cli.main"}


def test_a_class_name_has_one_meaning():
    """The nodes of the syntax tree are always written as `tree.Name`."""
    names = Counter(
        node.name
        for name, tree in modules().items()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and name != "popc.grammar.tree"
    )
    assert not [name for name, count in names.items() if count > 1]


def test_the_analysis_starts_without_scipy():
    code = "import sys, popc.compiler.analysis.driver; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", code]).returncode == 0


def test_every_public_name_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    members = [name for name in dir(popc.Model) if not name.startswith("_")]
    assert all(callable(getattr(popc, name)) for name in popc.__all__)
    assert not [name for name in [*popc.__all__, *members] if f"{name}" not in manual]
