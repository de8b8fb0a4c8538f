"""Each tuned operator takes the steps that its stored matrix takes."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from blobs import Setup

from recon_app import FanBeam, ParallelBeam
from recon_app.base.threads import ThreadPool
from recon_app.projection.operators import Operators
from recon_app.solver.cycles import Cycler, even_cuts
from recon_app.solver.rows import product
from recon_app.solver.surrogate import Rule
from recon_app.solver.system import System

ANGLES = (0, 100, 45, 157, 270, 61)
GEOMETRIES = {
    "parallel": ParallelBeam(ANGLES, 37, center=16.7),
    "fan": FanBeam(ANGLES, 70, 90, 200),
    "cone": Setup(30, roll=4, angles=ANGLES, rows=7, bins=11).geometry,
    "stack": Setup(shift=0.3, angles=ANGLES, rows=1, bins=67).geometry,
}
POOL = ThreadPool(1)


def solved(
    geometry,
    matrix,
    method="sequential",
    blocks=6,
    steered=False,
    masked=False,
    truth=None,
    threads=1,
):
    grid, random = geometry.image_grid(), np.random.default_rng(0)
    A, free = (
        Operators().get(geometry, grid, "linear", m, 0, None, POOL) for m in (matrix, "free")
    )
    truth = random.normal(size=grid.pixels) if truth is None else truth
    values = product(free.rows, np.float32(truth).ravel(), POOL)
    norms = np.where(free.norms > 0.5, free.norms, 0)
    high = np.float32(random.random(grid.pixels) if masked else [0.8])
    system = System.of(A.rows, values - 0.1, values + 0.1, norms, 0 * high, high)
    cuts, start = even_cuts(len(values), blocks), np.zeros(grid.pixels, np.float32)
    cycler = Cycler(system, method, cuts, Rule(1.2, 0.2, 1e-6), start, ThreadPool(threads))
    if steered:
        cycler.state = cycler.state._replace(offset=values / 9, slack=norms + 1, unclipped=start)
    for _ in range(2):
        cycler.cycle()
    assert cycler.state.x.any()
    return cycler.state.x.reshape(grid.shape)


def assert_same_steps(name, **options):
    tuned, plain = (solved(GEOMETRIES[name], matrix, **options) for matrix in ("free", "stored"))
    np.testing.assert_allclose(tuned, plain, atol=2e-4)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("steered", [False, True])
@pytest.mark.parametrize("name", GEOMETRIES)
def test_a_view_at_a_time(name, steered, masked):
    assert_same_steps(name, steered=steered, masked=masked)


@pytest.mark.parametrize(
    ("method", "blocks"),
    [
        ("sequential", 2),
        ("sequential", 17),
        ("parallel", 6),
        ("combined", 3),
        ("basic", 1),
        ("cimmino", 1),
        ("relaxation", 6),
    ],
)
@pytest.mark.parametrize("name", ["parallel", "cone", "stack"])
def test_every_method(name, method, blocks):
    assert_same_steps(name, method=method, blocks=blocks)


@pytest.mark.parametrize("steered", [False, True])
@pytest.mark.parametrize("name", ["parallel", "fan"])
def test_a_slice_in_tiles(name, steered, monkeypatch):
    monkeypatch.setattr("recon_app.solver.banded_steps.TILE", 300)
    assert_same_steps(name, steered=steered, masked=steered)
    assert_same_steps(name, steered=steered, blocks=2)
    alone = solved(GEOMETRIES[name], "free", steered=steered)
    for threads in (2, 3):
        shared = solved(GEOMETRIES[name], "free", steered=steered, threads=threads)
        np.testing.assert_array_equal(shared, alone)


def test_each_slice_of_a_stack_steps_as_it_would_alone():
    beam = Setup(shift=-2, angles=ANGLES, rows=35, bins=19).geometry
    truth = np.random.default_rng(1).normal(size=(35, 19, 19))
    volume = solved(beam, "free", truth=truth)
    for k in (0, 31, 34):
        alone = solved(beam.middle_row, "free", truth=truth[k])
        np.testing.assert_allclose(volume[k], alone, atol=2e-4)


def test_a_processor_without_avx(tmp_path):
    code = (
        "import sys, numpy, test_steps as t\n"
        "numpy.savez(sys.argv[1], **{k: t.solved(g, 'free') for k, g in t.GEOMETRIES.items()})"
    )
    plain = {
        "NUMBA_CPU_NAME": "generic",
        "PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), *sys.path]),
    }
    subprocess.run([sys.executable, "-c", code, tmp_path / "x"], env=os.environ | plain, check=True)
    with np.load(tmp_path / "x.npz") as images:
        for name, geometry in GEOMETRIES.items():
            np.testing.assert_allclose(images[name], solved(geometry, "free"), atol=2e-4)
