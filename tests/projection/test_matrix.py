import numpy as np
import pytest
import shapes

from recon_app import FanBeam, InputError, ParallelBeam, RaySet, system_matrix
from recon_app.base.threads import ThreadPool
from recon_app.geometry.grid import Grid
from recon_app.projection import matrix
from recon_app.projection.beam_views import BeamViews
from recon_app.projection.operators import Operators
from recon_app.projection.parallel_views import ParallelViews
from recon_app.projection.tracer import Rays
from recon_app.solver.rows import product, transposed_product

both_models = pytest.mark.parametrize("model", ["line", "linear"])
every_beam = pytest.mark.parametrize("kind", ["parallel", "flat", "curved"])
ANGLES = np.random.default_rng(0).uniform(-400, 400, 23)


@both_models
@pytest.mark.parametrize("size", [48, 49])
@pytest.mark.parametrize(("bins", "center"), [(64, None), (65, None), (64, 28.3)])
def test_a_blobs_centroid_follows_the_convention(model, size, bins, center):
    # A line that runs along a column of square pixels cannot tell where in that column it is.
    angles = ANGLES[abs(ANGLES % 90 - 45) < 35] if model == "line" else ANGLES
    beam = ParallelBeam(angles, bins, center=center)
    A = system_matrix(beam, size, model, pixel_size=1)
    views = (A @ shapes.blob_image((size, size), 2.5, 7.3 - 4.6j).ravel()).reshape(beam.shape)
    expected = 7.3 * np.cos(np.radians(angles)) - 4.6 * np.sin(np.radians(angles)) + beam.center
    np.testing.assert_allclose(views @ np.arange(bins) / views.sum(axis=1), expected, atol=0.05)


@both_models
@pytest.mark.parametrize("off", [0, 1e-12, -1e-12])
def test_rays_on_grid_lines_count_once(model, off):
    beam = ParallelBeam(np.array([0, 90, 180, 270, 45, 135]) + off, 5, center=2 + off)
    sums = system_matrix(beam, 4, model, pixel_size=1).sum(axis=1).reshape(6, 5)
    np.testing.assert_allclose(sums[:4, 1:4], 4, rtol=1e-6)
    np.testing.assert_allclose(sums[4:, 2], 4 * np.sqrt(2), rtol=1e-6)


@every_beam
@pytest.mark.parametrize("shape", [(6, 9), (7, 1), (1, 1)])
def test_the_line_model_gives_each_pixels_exact_length(kind, shape):
    beam = shapes.beams(ANGLES, 14, pitch=0.4, center=5.7)[kind]
    point, direction = (x.reshape(-1, 1) for x in shapes.rays(beam))
    centres, half = shapes.places(shape, 0.7).ravel(), 0.35 + 0.35j
    exact = shapes.box_lengths(point, direction, centres - half, centres + half)
    A = system_matrix(beam, shape, pixel_size=0.7)
    np.testing.assert_allclose(A.toarray(), exact, atol=1e-6)
    assert A.nnz == np.count_nonzero(exact)


def test_segments_may_end_anywhere():
    segments = np.random.default_rng(1).uniform(2, 7, (200, 4))
    segments[0] = 2, 2, 7, 7
    segments[1:50, 2:] = np.clip(segments[1:50, :2] + segments[51:100, :2] / 10 - 0.45, 2, 7)
    point = segments[:, :1] + 1j * segments[:, 1:2]
    step = segments[:, 2:3] + 1j * segments[:, 3:] - point
    low = shapes.places((5, 5)).ravel() + 4 + 4j
    exact = shapes.box_lengths(point, step / abs(step), low, low + 1 + 1j, 0, abs(step))
    np.testing.assert_allclose(system_matrix(RaySet(segments), 5).toarray(), exact, atol=1e-6)


@both_models
@every_beam
@pytest.mark.parametrize("shape", [(48, 80), (80, 48)])
def test_a_letter_f_is_not_mirrored(model, kind, shape):
    strokes = [(-12 - 18j, -6 + 18j), (-6 + 12j, 14 + 18j), (-6 - 2j, 8 + 4j)]
    beam, z = shapes.beams(ANGLES, 64)[kind], shapes.places(shape)
    exact = sum(shapes.box_lengths(*shapes.rays(beam), *stroke) for stroke in strokes).ravel()
    image = sum(
        (low.real < z.real) & (z.real < high.real) & (low.imag < z.imag) & (z.imag < high.imag)
        for low, high in strokes
    )
    error = system_matrix(beam, shape, model, pixel_size=1) @ image.ravel() - exact
    assert np.linalg.norm(error) < (1e-6 if model == "line" else 0.03) * np.linalg.norm(exact)


@both_models
@every_beam
@pytest.mark.parametrize(
    ("shape", "bins", "pitch", "center"),
    [
        ((37, 53), 61, 1, None),
        ((64, 48), 20, 1.4, 3.2),
        ((1, 1), 1, 1, None),
        ((16, 17), 90, 1, -9),
    ],
)
def test_matrix_free_is_the_stored_matrix_with_an_exact_transpose(
    model, kind, shape, bins, pitch, center
):
    beam = shapes.beams([*ANGLES, 0, 45, 90, 180, 270], bins, pitch, center)[kind]
    A = system_matrix(beam, shape, model, pixel_size=1).astype(float)
    pool, rng = ThreadPool(2), np.random.default_rng(2)
    free = Operators().get(beam, Grid(shape), model, "free", 0, 10**9, pool)
    assert isinstance(free.rows, BeamViews) == (model == "linear")
    assert isinstance(free.rows, ParallelViews) == (
        (kind, model, pitch) == ("parallel", "linear", 1)
    )
    x, y = rng.random(A.shape[1], np.float32), rng.random(A.shape[0])
    forward, back = product(free.rows, x, pool), transposed_product(free.rows, y, np.float32, pool)
    np.testing.assert_allclose(forward, A @ x, atol=1e-4)
    np.testing.assert_allclose(back, A.T @ y, atol=1e-4)
    np.testing.assert_allclose(free.norms, np.sqrt(A.power(2).sum(axis=1)).A1, atol=1e-4)
    assert forward @ y == pytest.approx(x @ back, rel=1e-5)


def matrix_free(beam):
    return Operators().get(beam, beam.image_grid(), "linear", "free", 0, None, ThreadPool(1)).rows


def test_the_default_pixel_is_the_pitch_at_the_axis():
    assert FanBeam([0], 100, 180, 1200, pitch=0.4).image_grid().pixel == pytest.approx(0.06)


def test_a_full_size_matrix_is_sized_before_it_is_allocated(monkeypatch):
    beam = ParallelBeam(np.arange(1800) / 10, 2048)
    monkeypatch.setattr("recon_app.base.memory.default_budget", lambda: 8 * 10**9)
    with pytest.raises(InputError, match=r"needs about 10\d GB of memory, but only 8 GB"):
        system_matrix(beam, 2048, "linear")


def test_the_last_rays_of_a_full_size_scan_do_not_overflow():
    beam = ParallelBeam(np.arange(1800) / 10, 2048)
    last = matrix._count(Rays.of(beam, beam.image_grid(), "linear"), np.array([1800 * 2048 - 1000]))
    assert last[0] == 2 * 2048
    wide = matrix_free(ParallelBeam([33.3, 179.9], 2048))
    blob = shapes.blob_image((2048, 2048), 20, 800 - 500j).astype(np.float32).ravel()
    exact = shapes.blob_sinogram(ParallelBeam([33.3, 179.9], 2048), 20, 800 - 500j)
    np.testing.assert_allclose(product(wide, blob, ThreadPool()), exact.ravel(), atol=0.02)


def test_the_size_is_estimated_closely():
    beam = shapes.beams(np.arange(90) * 4, 64)["flat"]
    A = system_matrix(beam)
    estimate = matrix.stored_bytes(Rays.of(beam, beam.image_grid(), "line"))
    assert estimate == pytest.approx(A.data.nbytes + A.indices.nbytes, rel=0.05)


@both_models
@pytest.mark.parametrize("size", [1, 10])
def test_rays_along_the_bounding_box_keep_their_whole_length(model, size):
    segments = np.array([(0, a, 10, b) for a in range(11) for b in range(11)], float)
    lengths = np.hypot(10, segments[:, 3] - segments[:, 1])
    sums = system_matrix(RaySet(segments), size, model).sum(axis=1).A1
    np.testing.assert_allclose(sums, lengths, rtol=1e-6)


@pytest.mark.parametrize("size", [*range(24, 42), 129])
def test_matrix_free_rays_through_pixel_centres(size):
    beam, pool = ParallelBeam(np.arange(120) * 3, size), ThreadPool(1)
    A, free = (
        system_matrix(beam, model="linear"),
        matrix_free(beam),
    )
    x, y = (np.random.default_rng(size).uniform(1, 2, n) for n in A.shape[::-1])
    np.testing.assert_allclose(product(free, x.astype(np.float32), pool), A @ x, atol=1e-3)
    np.testing.assert_allclose(transposed_product(free, y, np.float32, pool), A.T @ y, atol=1e-3)
