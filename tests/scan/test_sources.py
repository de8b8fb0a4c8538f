import pickle
import tracemalloc

import numpy as np
import pytest
from discs import HALF_TURN, counts, opened, saved, sinogram, stack

from recon_app.api import open_scan
from recon_app.base.errors import Cancelled, InputError
from recon_app.geometry.parallel import ParallelBeam
from recon_app.recipe.recipe import Recipe
from recon_app.scan.opening import array_scan

BEAM = ParallelBeam(HALF_TURN, 64, center=33)


def test_a_slice_is_the_same_in_any_chunk_and_in_a_worker(tmp_path):
    values = np.random.default_rng(0).poisson(counts(stack(rows=12, shift=2)))
    source = opened(saved(tmp_path, values), angles="0:180", slices="1,4:9")
    assert source.is_stack and source.slices == 6 and list(source.rows) == [1, 4, 5, 6, 7, 8]
    sent = pickle.dumps(source)
    assert len(sent) < 10_000
    for index, scan in enumerate(source.read(range(6))):
        (alone,) = pickle.loads(sent).read([index])
        assert np.array_equal(alone.sinogram, scan.sinogram)
        assert alone.geometry.center == scan.geometry.center


def test_memory_does_not_grow_with_the_stack(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")  # each thread has arrays of its own
    opened(saved(tmp_path, stack(rows=20)), angles="0:180")  # loads the kernels
    file = saved(tmp_path, stack(rows=1000).astype(np.float32))
    tracemalloc.start()
    opened(file, angles="0:180").read([500])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < file.stat().st_size / 5


def test_opening_can_be_cancelled(tmp_path):
    with pytest.raises(Cancelled):
        open_scan(
            recipe=Recipe(input=saved(tmp_path, stack()), angles="0:180"), cancelled=lambda: True
        )


@pytest.mark.parametrize("shape", [(1, 64), (90, 1), (1, 1), (2, 2), (5, 1, 9), (30, 2, 17)])
@pytest.mark.parametrize("kind", ["auto", "counts"])
def test_the_smallest_scans(tmp_path, shape, kind):
    values = np.random.default_rng(0).uniform(1, 2, shape)
    source = opened(saved(tmp_path, values), angles="0:360", input_kind=kind, stripes="remove")
    scan = source.read([0])[0]
    assert scan.sinogram.shape == (shape[0], shape[-1]) and np.isfinite(scan.sinogram).all()


def test_an_array_keeps_its_values_and_its_geometry():
    values = np.exp(-sinogram())
    source = array_scan(values, BEAM, Recipe())
    (scan,) = source.read([0])
    assert not source.is_stack and not source.files and scan.geometry.center == 33
    assert np.array_equal(scan.sinogram, np.float32(values)) and not np.shares_memory(
        scan.sinogram, values
    )


def test_settings_apply_to_an_array():
    recipe = Recipe(input_kind="transmission", center="auto")
    (scan,) = array_scan(np.exp(-sinogram()).tolist(), BEAM, recipe).read([0])
    assert np.allclose(scan.sinogram, sinogram()) and scan.geometry.center == 31.5


def test_masked_rays_are_dead():
    (scan,) = array_scan(np.ma.masked_greater(sinogram(), 1.4), BEAM, Recipe()).read([0])
    assert np.array_equal(np.isnan(scan.sinogram), sinogram() > 1.4)


@pytest.mark.parametrize("values", [np.ones((89, 64)), np.ones(5), np.ones((90, 0, 64)), 3.0])
def test_an_array_of_another_shape_is_refused_with_both(values):
    with pytest.raises(InputError, match=r"shape \(.*\(90, 64\)"):
        array_scan(values, BEAM, Recipe())


@pytest.mark.parametrize("values", [np.ones((90, 64), complex), "sinogram", [[1, 2], [3]]])
def test_what_is_not_real_numbers_is_refused(values):
    with pytest.raises(InputError, match="real numbers"):
        array_scan(values, BEAM, Recipe())
