import pickle

import numpy as np
import pytest
import shapes
from scipy.ndimage import convolve1d

from recon_app import InputError, RaySet
from recon_app.base.threads import ThreadPool
from recon_app.geometry.grid import Grid
from recon_app.projection.fbp import FilteredBackProjection, fbp, reprojected
from recon_app.projection.gaps import bridged
from recon_app.projection.gridding import projection

GRID = Grid((56, 64))
SHUFFLED = np.random.default_rng(0).permutation(np.arange(0, 360, 2))
UNEVEN = np.concatenate([np.arange(0, 100, 0.5), np.arange(100, 360, 3)])


def error_on_a_blob(beam):
    image = fbp(shapes.blob_sinogram(beam, 6, 6 - 4j), beam, GRID)
    inside = abs(shapes.places(GRID.shape)) < 28
    return abs(image - shapes.blob_image(GRID.shape, 6, 6 - 4j))[inside].max()


@pytest.mark.parametrize("kind", ["parallel", "flat", "curved"])
@pytest.mark.parametrize(
    "angles", [np.arange(270), np.arange(360), np.arange(361), SHUFFLED, UNEVEN, -np.arange(500)]
)
def test_any_complete_set_of_views_gives_the_same_grey_levels(kind, angles):
    assert error_on_a_blob(shapes.beams(angles, 64)[kind]) < 0.01


@pytest.mark.parametrize("views", [180, 181])
def test_a_half_turn_with_or_without_its_end(views):
    assert error_on_a_blob(shapes.beams(np.arange(views), 64)["parallel"]) < 0.01


@pytest.mark.parametrize("kind", ["parallel", "flat", "curved"])
def test_a_full_turn_with_the_axis_near_the_edge(kind):
    assert error_on_a_blob(shapes.beams(np.arange(360), 44, center=7.3)[kind]) < 0.02


def test_a_half_turn_with_the_axis_off_centre():
    assert error_on_a_blob(shapes.beams(np.arange(180), 100, center=33)["parallel"]) < 0.01


def test_dead_rays_are_bridged():
    beam = shapes.beams(np.arange(180), 64)["parallel"]
    sinogram = shapes.blob_sinogram(beam, 6, 0j)
    whole = fbp(sinogram, beam, GRID)
    sinogram[:, 20] = sinogram[40] = np.nan
    np.testing.assert_allclose(fbp(sinogram, beam, GRID), whole, atol=0.02)


def test_loose_rays_are_refused():
    with pytest.raises(InputError, match="parallel or fan"):
        fbp(np.ones((1, 1)), RaySet([[0, 0, 1, 1]]), GRID)


def test_bridging_draws_straight_lines_and_holds_the_ends():
    views = np.array([[np.nan, 1, np.nan, np.inf, 4, np.nan], [np.nan] * 6])
    np.testing.assert_allclose(bridged(views), [[1, 1, 2, 3, 4, 4], [0] * 6])


@pytest.mark.parametrize(
    "grid", [Grid((33, 48), 0.7, (5, -3)), Grid((21, 20), 2.5), Grid((1, 3), 1.0, (6, -4))]
)
def test_any_pixel_size_and_origin(grid):
    beam, (x, y) = shapes.beams(np.arange(180), 64)["parallel"], grid.coordinates()
    true = np.exp(-((x - 6) ** 2 + (y + 4) ** 2) / 72)
    sinogram = shapes.blob_sinogram(beam, 6, 6 - 4j)
    assert abs(fbp(sinogram, beam, grid) - true).max() < 0.01


@pytest.mark.parametrize("kind", ["parallel", "flat"])
def test_each_row_has_its_own_axis_and_ignores_the_others(kind):
    beams = [shapes.beams(np.arange(0, 360, 2), 44, center=c)[kind] for c in (7.3, 9.0, 11.6)]
    rows = np.array([shapes.blob_sinogram(beam, 6, 6 - 4j) for beam in beams], np.float32)
    rows[1] *= 1e9
    method = pickle.loads(pickle.dumps(FilteredBackProjection(beams[1], GRID)))
    slices = method(rows.transpose(1, 0, 2), ThreadPool(2), [beam.center for beam in beams])
    for row in (0, 2):
        np.testing.assert_allclose(slices[row], fbp(rows[row], beams[row], GRID), atol=2e-3)


@pytest.mark.parametrize("kind", ["parallel", "flat"])
@pytest.mark.parametrize(
    ("name", "taps"), [("hann", [0.25, 0.5, 0.25]), ("cosine", None), ("shepp-logan", None)]
)
def test_a_window_smooths_the_noise_and_keeps_the_grey_levels(kind, name, taps):
    beam = shapes.beams(np.arange(0, 360, 2), 64)[kind]
    blob = shapes.blob_sinogram(beam, 6, 0j)
    noise = np.pad(np.random.default_rng(0).normal(size=(180, 60)), [(0, 0), (2, 2)])
    assert abs(fbp(blob, beam, GRID, filter=name) - fbp(blob, beam, GRID)).max() < 0.02
    smooth = fbp(noise, beam, GRID, filter=name)
    assert smooth.std() < 0.9 * fbp(noise, beam, GRID).std()
    if taps:
        expected = fbp(convolve1d(noise, taps), beam, GRID)
        assert (smooth - expected).std() < 0.01 * smooth.std()


@pytest.mark.parametrize("kind", ["parallel", "flat", "curved"])
def test_an_image_is_projected_again(kind):
    beam = shapes.beams(UNEVEN, 64, center=29.2)[kind]
    sinogram = reprojected(shapes.blob_image(GRID.shape, 6, 6 - 4j), beam, GRID, ThreadPool())
    true = shapes.blob_sinogram(beam, 6, 6 - 4j)
    assert abs(sinogram - true).max() < 0.006 * true.max()


@pytest.mark.parametrize("grid", [Grid((31, 40), 0.8, (2, 1)), Grid((12, 12), 3.0)])
def test_gridding_has_an_exact_transpose(grid):
    beam, rng = shapes.beams(SHUFFLED, 37)["parallel"], np.random.default_rng(0)
    x, y = rng.normal(size=grid.shape).astype("f"), rng.normal(size=beam.shape).astype("f")
    gridding, forward, backward = projection(beam, grid), np.empty_like(y), np.empty_like(x)
    gridding.project(x, forward, gridding.workspace())
    gridding.back_project(y, backward, gridding.workspace())
    assert np.vdot(forward, y) == pytest.approx(np.vdot(x, backward), rel=1e-4)
