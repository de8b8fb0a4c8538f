"""A real Dask scheduler and its workers, each a process that listens on loopback only."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from stacks import CONE, IN_SLABS, kept, process, save, stack_file, volume_in, wait_until

from recon_app import InputError
from recon_app.api import open_scan
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.volumes import cluster

distributed = pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
RECIPE = Recipe(
    across="off", input="stack.npy", angles="0:180", center=15.5, cycles=20, until="limit"
)


class Dask:
    def __init__(self, folder, processes):
        self._folder, self._processes = folder, processes
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), self.scheduler)
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self):
        options = ("--nthreads", 1, "--no-nanny", "--local-directory", self._folder)
        return self._start("worker", self.address, *options)

    def _start(self, *arguments):
        child = process("dask", *arguments, *LOOPBACK, cwd=self._folder, stderr=subprocess.DEVNULL)
        return self._processes.enter_context(child)


@pytest.fixture
def dask(tmp_path_factory):
    with ExitStack() as processes:
        yield Dask(tmp_path_factory.mktemp("dask"), processes)


def test_a_cluster_that_loses_a_worker_gives_the_local_volume(recon, tmp_path, dask):
    workers, run = [dask.add_worker(), dask.add_worker()], stack_file(tmp_path, 40)
    source = open_scan(recipe=RECIPE)
    save(source, RECIPE, Path("local.h5"))
    with distributed.Client(dask.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=180)
        lost = []

        def kill_a_busy_worker(done, total):
            if done and not lost and all(client.processing().values()):
                workers[0].kill()
                lost.append(done)

        resources = Resources(scheduler=dask.address)
        save(source, RECIPE, Path("out.h5"), resources, progress=kill_a_busy_worker)
        assert lost
        assert len(client.nthreads()) == 1
    np.testing.assert_array_equal(volume_in("out.h5"), volume_in("local.h5"))

    # The survivor also serves the command, and a simulation of a file in our working folder.
    np.save("picture.npy", np.pad(np.ones((8, 8)), 4))
    for scan in (run, ("run", "--phantom", "picture.npy", "--size", 16, "--depth", 3)):
        recon(*scan, "--slices", ":3", "-o", "here.npy")
        recon(*scan, "--slices", ":3", "-o", "there.npy", "--scheduler", dask.address)
        np.testing.assert_array_equal(np.load("there.npy"), np.load("here.npy"))

    cone = "run", *CONE, *IN_SLABS, "--cycles", 2
    assert " in 1 slab" not in recon(*cone, "-o", "here.npy").stdout
    recon(*cone, "-o", "there.npy", "--scheduler", dask.address)
    np.testing.assert_array_equal(np.load("there.npy"), np.load("here.npy"))

    def take_the_input_away(done, total):
        Path("stack.npy").unlink()

    with pytest.raises(InputError, match=r"On a worker .*stack.npy does not exist"):
        save(source, RECIPE, Path("gone.npy"), resources, progress=take_the_input_away)


def test_a_run_waits_for_workers_and_outlives_its_scheduler(recon, tmp_path, dask, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 3)
    stack_file(tmp_path, 40)
    source, hired = open_scan(recipe=RECIPE), []

    def hire(sentence):
        if "no workers" in sentence and not hired:
            hired.append(dask.add_worker())

    with pytest.raises(InputError, match=r"The scheduler at .* was lost.* kept for --resume"):
        save(
            source,
            RECIPE,
            Path("out.h5"),
            Resources(scheduler=dask.address),
            progress=lambda done, total: done and dask.scheduler.kill(),
            notify=hire,
        )
    done = len(kept(tmp_path))
    assert save(source, RECIPE, Path("out.h5"), resume=True)["resumed"] == done > 0


def test_an_absent_scheduler_or_dask_gets_one_sentence(recon, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    run = (*stack_file(tmp_path), "-o", "out.h5", "--scheduler")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # and never listen
        address = "tcp://{}:{}".format(*ours.getsockname())
        assert f"No Dask scheduler answers at {address}" in recon(*run, address, status=2).stderr
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "cluster extra" in recon(*run, address, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["stack.npy"]
