import numpy as np
import pytest
import shapes

from recon_app import InputError, RaySet
from recon_app.geometry.grid import Grid
from recon_app.projection.fbp import fbp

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
