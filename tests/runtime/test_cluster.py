"""Sweeps on a Dask cluster of real processes, on loopback."""

import os
import signal

import numpy as np
import pytest

import popc

distributed = pytest.importorskip("distributed")

GRID = {"eta1": np.linspace(6, 14, 64), "mu2": np.linspace(1, 3, 64)}


@pytest.fixture(scope="module")
def client():
    popc.load("food_chain"), popc.load("food_chain_jump")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def killer(client, killed):
    def progress(done, total):
        if not killed:
            killed.append(min(client.run(os.getpid).values()))
            os.kill(killed[0], signal.SIGKILL)

    return progress


def test_the_command_gives_the_local_rows(client, cli):
    command = "sweep", "food_chain", "--vary", "eta1=6:14:40", "--until", 20, "--keep", "range"
    remote = cli(*command, "--scheduler", client.scheduler.address)
    assert remote.exit_code == 0 and remote.stdout == cli(*command).stdout


def test_killing_a_worker_loses_nothing_of_a_sweep(client):
    model, killed = popc.load("food_chain"), []
    client.wait_for_workers(2)
    remote = model.sweep(GRID, 50, client=client, progress=killer(client, killed))
    assert killed and np.array_equal(remote["z"], model.sweep(GRID, 50)["z"])


def test_killing_a_worker_loses_nothing_of_an_ensemble(client):
    model, killed = popc.load("food_chain_jump"), []
    client.wait_for_workers(2)
    remote = model.gillespie(5, 2000, seed=3, client=client, progress=killer(client, killed))
    assert killed and np.array_equal(remote.y, model.gillespie(5, 2000, seed=3).y)


def test_workers_need_only_the_source(client, tmp_path):
    spec = tmp_path / "gone.pop"
    spec.write_text(popc.loading.locate("logistic").read_text())
    model = popc.load(spec)
    spec.unlink()
    client.wait_for_workers(2)
    settings = {"POPC_CACHE_DIR": str(tmp_path), "POPC_BACKEND": "numpy"}
    client.run(lambda: os.environ.update(settings))
    swept = model.sweep({"r": [0.5, 0.5]}, 5, client=client)
    np.testing.assert_allclose(swept["x"], 57.512085136, rtol=1e-7)
    assert any(tmp_path.iterdir())
