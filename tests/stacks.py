"""Small stacks on disk, and `recon` as a process of its own."""

import subprocess
import sys
import time
from contextlib import contextmanager

import discs
import h5py
import numpy as np
import psutil
import pytest

from recon_app.base.errors import Cancelled
from recon_app.formats.checkpoint import Checkpoint
from recon_app.recipe.resources import Resources
from recon_app.volumes.saving import save_volume
from recon_app.volumes.volume import Volume

SCAN = ("--angles", "0:180", "--center", 15.5, "--input-kind", "line-integrals")
CONE = ("--phantom", "shepp-logan-3d", "--cone", "--size", 40, "--views", 20)
IN_SLABS = ("--memory", "3100kB")  # too little for that cone in one piece


def noisy_stack(rows=7, bins=32, seed=0):
    """(90 views, rows, bins) of discs that grow denser from row to row."""
    exact = discs.stack(rows, bins=bins)
    return (exact + np.random.default_rng(seed).normal(0, 0.01, exact.shape)).astype(np.float32)


def stack_file(folder, rows=7):
    """The arguments of `recon run` for a new file in `folder`."""
    np.save(folder / "stack.npy", noisy_stack(rows))
    return "run", "stack.npy", *SCAN


def volume_in(path):
    with h5py.File(path) as file:
        return file["image"][()]


@contextmanager
def cancelled_at(last):
    """A run inside this block is called off as it comes to keep that slice."""
    keep = Checkpoint.keep

    def keep_earlier(self, index, *rest):
        if index == last:
            raise Cancelled
        keep(self, index, *rest)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Checkpoint, "keep", keep_earlier)
        yield


@contextmanager
def process(module, *arguments, **options):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with subprocess.Popen(command, text=True, **options) as child:
        try:
            yield child
        finally:
            child.kill()


def recon_process(*arguments):
    return process("recon_app", *arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def wait_until(condition, *children):
    """Fails if one of the `children` ends first. The deadline only keeps a fault from hanging."""
    deadline = time.monotonic() + 180
    while not condition():
        assert all(child.poll() is None for child in children)
        assert time.monotonic() < deadline
        time.sleep(0.005)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def kept(folder):
    """The numbers of the finished slices of the one unfinished run in `folder`."""
    return [k for x in folder.glob("*.partial") for k in Checkpoint(x.with_suffix("")).indices()]


def save(scan, recipe, path, resources=None, *, resume=False, **hooks):
    return save_volume(Volume(scan, recipe, resources or Resources(), **hooks), path, resume=resume)
