"""Modules of format 1 give right answers, with the binary of their own sources and without it."""

import json
import runpy
import tarfile
from pathlib import Path

import pytest

import popc
from popc.compiler.codegen.toolchain import compile_binary
from popc.runtime import binaries

ARCHIVE = Path(__file__).parents[1] / "stored" / "format_1" / "modules.tar.xz"


def old_model(name, root, backend):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(root, filter="data")
    folder = root / name
    if backend == "compiled":
        sources = {f"native/{path.name}": path.read_bytes() for path in folder.glob("native/*")}
        kernel = json.loads((folder / "model.json").read_text())["kernel"]
        content = compile_binary(sources, best := binaries.instruction_sets()[0])
        (folder / "binary").mkdir()
        (folder / "binary" / binaries.file_name(kernel, best, content)).write_bytes(content)
    model = runpy.run_path(folder / "__init__.py")["model"]
    assert model.backend == backend
    return model


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
def test_an_old_epidemic_keeps_its_digits(tmp_path, monkeypatch, backend):
    monkeypatch.setenv("POPC_BACKEND", backend)
    model = old_model("second_wave", tmp_path, backend)
    assert model.rhs(0, [1, 0, 1]) == pytest.approx([-0.6, 0.6, -0.25])
    for method in "LSODA", "native":
        assert model.simulate(600, method=method)["S"][-1] == pytest.approx(0.458794, rel=2e-5)
    assert model.sweep({"E": [0]}, 250)["I"] == pytest.approx([7.0075e-18], rel=2e-5, abs=0)
    counts = model.with_values(S=0, E=5, I=0).gillespie(1000, seed=1)
    assert counts.event_counts.tolist() == [10]


@pytest.mark.slow
def test_an_old_binary_of_per_capita_species_needs_no_compiler(tmp_path, monkeypatch):
    model = old_model("ratio", tmp_path, "compiled")
    monkeypatch.setenv("POPC_BACKEND", "numpy")
    expected = popc.loads((tmp_path / "ratio" / "spec.pop").read_text()).simulate(1000).y
    monkeypatch.setattr("popc.runtime.hooks.service", None)
    assert model.simulate(10, method="native").method == "native"
    for method in "LSODA", "native", "BDF":
        assert model.simulate(1000, method=method).y == pytest.approx(
            expected, rel=1e-4, abs=1e-300
        )
    assert model.sweep({"a": [3]}, 5000)["y"].tolist() == [0]
