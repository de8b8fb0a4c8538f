"""The operator of a volume, against closed forms and against its own plain rows."""

import blobs
import numpy as np
import pytest
import shapes
from blobs import Setup
from discs import error

from recon_app import InputError, ParallelBeam, system_matrix
from recon_app.base.errors import Cancelled
from recon_app.base.threads import ThreadPool
from recon_app.geometry.cone import ConeBeam
from recon_app.geometry.grid import Grid
from recon_app.geometry.vector_beam import VectorBeam
from recon_app.projection.fourier_slices import FourierSlices
from recon_app.projection.operators import Operators
from recon_app.projection.shear_warp import entries, operator
from recon_app.projection.slice_stack import SliceStack
from recon_app.scan.slabs import _stacked
from recon_app.solver.rows import product, transposed_product

POOL = ThreadPool(1)
SETUPS = {
    "stack": Setup(shift=1.3),
    "cone": Setup(80),
    "wide": Setup(32),
    "shifted": Setup(80, shift=2.4, drop=-3.3),
    "rolled": Setup(80, shift=-1, drop=2, roll=12),
    "on its side": Setup(80, roll=90),
    "laminography": Setup(tilt=30),
    "steep": Setup(tilt=-65, roll=5),
    "tilted cone": Setup(80, tilt=35, drop=1),
}
every_setup = pytest.mark.parametrize("setup", SETUPS.values(), ids=SETUPS)


def free(geometry, grid=None, model="linear"):
    return Operators().get(geometry, grid or geometry.image_grid(), model, "free", 0, None, POOL)


def projected(geometry, x, grid=None):
    return product(free(geometry, grid).rows, x.ravel(), POOL).reshape(geometry.shape)


def anywhere(cone, views=12):
    """Detectors all around, askew, with oblong pixels."""
    random = np.random.default_rng(1)
    way, right, down = np.linalg.qr(random.normal(size=(views, 3, 3)))[0].transpose(2, 0, 1)
    scale = 2 if cone else 1
    steps = scale * (0.8 * right + 0.1 * way), scale * (1.1 * down + 0.1 * right)
    vectors = np.hstack([-90 * way if cone else 3 * way, 90 * way + right, *steps])
    return VectorBeam(vectors, 29, 35, cone=cone)


@every_setup
def test_every_sign_and_the_direction_of_turn(setup):
    assert error(projected(setup.geometry, blobs.volume()), setup.stack()) < 0.025


@pytest.mark.parametrize("cone", [True, False])
def test_any_vectors(cone):
    beam = anywhere(cone)
    first, centre, right, down = np.split(beam.vectors[:, None, None], 4, axis=-1)
    pixels = centre + (np.arange(35)[:, None] - 17) * right
    pixels = pixels + (np.arange(29)[:, None, None] - 14) * down
    exact = blobs.integrals(pixels, pixels - first if cone else first)
    assert error(projected(beam, blobs.volume(), Grid((31, 37, 37))), exact) < 0.025


@pytest.mark.parametrize("voxel", [0.6, 1.5])
def test_voxels_of_another_size(voxel):
    setup = SETUPS["rolled"]
    grid = setup.geometry.image_grid(pixel_size=voxel)
    values = projected(setup.geometry, blobs.volume(grid.shape, voxel), grid)
    assert error(values, setup.stack()) < 0.025 * max(voxel, 1) ** 2


@pytest.mark.parametrize("as_vectors", [False, True])
def test_binning_moves_the_centre(as_vectors):
    setup = Setup(80, shift=2.4, drop=-1.3, roll=4, rows=32, bins=38)
    beam = VectorBeam(setup.geometry.vectors, 32, 38) if as_vectors else setup.geometry
    means = setup.stack()[:, :30, :36].reshape(-1, 10, 3, 12, 3).mean(axis=(2, 4))
    assert error(projected(beam.binned(3), blobs.volume(), Grid((31, 37, 37))), means) < 0.05


@pytest.mark.parametrize("model", ["linear", "line"])
def test_the_middle_row_is_the_fan_beam(model):
    cone = Setup(45, shift=1.7, rows=9).geometry
    image = np.random.default_rng(0).random((37, 37), np.float32)
    stack = product(free(cone, model=model).rows, np.tile(image.ravel(), 9), POOL)
    fan = system_matrix(cone.middle_row, model=model) @ image.ravel()
    np.testing.assert_allclose(stack.reshape(cone.shape)[:, 4].ravel(), fan, atol=1e-3)


@pytest.mark.parametrize("shape", [(5, 7, 9), (34, 3, 35), (1, 1, 1)])
@pytest.mark.parametrize("name", [*SETUPS, "anywhere"])
def test_the_tuned_kernels_are_the_plain_rows_with_an_exact_transpose(name, shape):
    if name == "anywhere":
        beam = anywhere(True, 4).binned(3)
    else:
        beam = SETUPS[name]._replace(angles=(0, 45, 117), rows=shape[0], bins=11).geometry
    A, rows = system_matrix(beam, shape, "linear", pixel_size=1), free(beam, Grid(shape)).rows
    assert isinstance(rows, SliceStack) == (name == "stack")
    random = np.random.default_rng(0)
    x, y = (random.random(n, np.float32) for n in A.shape[::-1])
    forward, back = product(rows, x, POOL), transposed_product(rows, y, np.float32, POOL)
    np.testing.assert_allclose(forward, A @ x, atol=1e-4)
    np.testing.assert_allclose(back, A.T @ y, atol=1e-4)
    assert forward @ y == pytest.approx(x @ back, rel=1e-5)


@every_setup
def test_the_norms_are_near_enough_for_the_relaxation_method(setup):
    beam = setup._replace(angles=(40,), rows=13, bins=15).geometry
    norms = free(beam).norms
    exact = np.sqrt(system_matrix(beam, model="linear").power(2).sum(axis=1)).A1
    ratios = (exact / np.maximum(norms, 1e-9))[norms > 0.4 * norms.max()]
    assert ratios.min() > 0.65 and ratios.max() < 1.1


@pytest.mark.parametrize("setup", [Setup(rows=40, bins=70), Setup(150, roll=3, bins=70)])
def test_the_number_of_threads_changes_nothing(setup, monkeypatch):
    monkeypatch.setattr(operator, "VOXELS_PER_THREAD", 1)
    A, random = free(setup.geometry).rows, np.random.default_rng(0)
    x, y = (random.random(n, np.float32) for n in A.shape[::-1])
    assert np.array_equal(product(A, x, POOL), product(A, x, ThreadPool(3)))
    assert np.array_equal(*(transposed_product(A, y, np.float32, ThreadPool(n)) for n in (1, 3)))
    with pytest.raises(Cancelled):
        product(A, x, ThreadPool(2, lambda: True))


@every_setup
def test_a_slab_needs_only_the_rows_that_see_it(setup):
    beam, x = setup.geometry, np.zeros((31, 37, 37), np.float32)
    slab = beam.image_grid().slab(9, 14)
    x[9:14] = blobs.volume()[9:14]
    whole, (start, stop) = projected(beam, x), beam.rows_seeing(slab)
    assert abs(np.delete(whole, np.s_[start:stop], axis=1)).max(initial=0) < 1e-5
    part = projected(beam.select_rows(start, stop), x[9:14], slab)
    assert error(part, whole[:, start:stop]) < 0.03


def test_rays_leave_the_volume_of_a_tall_object_by_the_heights_seen():
    beam = Setup(60).geometry
    grid = beam.image_grid()
    lowest, highest = beam.heights_seen(grid)
    assert highest == -lowest == pytest.approx(15.5 * (1 + 18.5 * 2**0.5 / 60), rel=0.02)
    more = int(np.ceil(highest - 15.5)) + 1
    tall = grid.slab(-more, 31 + more)
    values = projected(beam, np.ones(tall.shape, np.float32), tall)
    # Through an endless column, a ray that climbs is only longer.
    stretch = np.hypot(1, 15 / np.hypot(60, np.arange(37) - 18))
    np.testing.assert_allclose(values[:, 0], values[:, 15] * stretch, rtol=2e-3)


def test_the_voxels_of_a_huge_volume_do_not_overflow():
    beam = ConeBeam([0], 2049, 2049, 8000, 16000, pitch=2)
    A = operator.ShearWarp.of(beam, beam.image_grid(), "linear")
    columns, values = entries.entries_of(A, 1800 * 2049 + 1024)
    assert columns.min() > 2**32 and columns.max() < 2049**3
    assert values.sum() == pytest.approx(2049 * np.hypot(1, 776 / 8000), rel=1e-4)


def test_a_cone_that_is_too_wide_is_refused():
    with pytest.raises(InputError, match="spread by more than 40 degrees"):
        free(Setup(15, angles=(45,)).geometry)


@pytest.mark.parametrize(
    ("columns", "value", "words"),
    [(slice(6, 9), 0, "no area"), (4, np.nan, "NaN"), (slice(0, 3), (0, 5, 0), "in front")],
)
def test_impossible_vectors_are_refused(columns, value, words):
    vectors = Setup(80, angles=(90, 0)).geometry.vectors.copy()
    vectors[1, columns] = value
    with pytest.raises(InputError, match=f"view 1.*{words}"):
        VectorBeam(vectors, 31, 37)


@pytest.mark.parametrize("matrix", ["free", "fourier"])
@pytest.mark.parametrize(("lean", "pixel"), [(0.23, 1), (0, 1.7), (-0.1, 0.6)])
def test_a_leaning_axis_or_another_pixel_keeps_the_slices_operator(lean, pixel, matrix):
    centers = 23.2 + lean * np.arange(5)
    beams = [ParallelBeam(np.arange(0, 360, 23), 48, center=center) for center in centers]
    grid = Grid((5, round(88 / pixel), round(80 / pixel)), pixel)
    A = Operators().get(_stacked(beams, pixel), grid, "linear", matrix, 0, None, POOL)
    assert isinstance(A.rows, SliceStack if matrix == "free" else FourierSlices)
    blob = shapes.blob_image(grid.shape[1:], 5 / pixel, (2 - 3j) / pixel)
    x = np.tile(blob.astype(np.float32).ravel(), 5)
    true = np.array([shapes.blob_sinogram(beam, 5, 2 - 3j) for beam in beams])
    if matrix == "free":
        true, found = true.swapaxes(0, 1).ravel(), product(A.rows, x, POOL)
        back = transposed_product(A.rows, true, np.float32, POOL)
    else:
        true, found = true.ravel(), A.rows.product(x, POOL)
        back = A.rows.transposed_product(true, POOL)
    assert abs(found - true).max() < 0.015 * true.max()
    assert back @ x == pytest.approx(true @ found, rel=1e-4)
