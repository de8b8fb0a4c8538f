import blobs
import numpy as np
import pytest
from blobs import Setup
from discs import error
from scipy.ndimage import gaussian_filter

from recon_app import InputError
from recon_app.base.threads import ThreadPool
from recon_app.geometry.grid import Grid
from recon_app.geometry.vector_beam import VectorBeam
from recon_app.projection.fbp import fbp

GRID, TRUTH = Grid((31, 37, 37)), blobs.volume()
CONE = Setup(100, angles=tuple(range(0, 360, 6)))


@pytest.mark.parametrize(
    "setup",
    [
        CONE,
        CONE._replace(shift=-1.6, drop=2.3, roll=8),
        CONE._replace(roll=-90),
        CONE._replace(source=0, roll=3),
        CONE._replace(angles=tuple(range(250, 40, -3))),
        CONE._replace(shift=11, bins=30),
    ],
    ids=["plain", "askew", "on its side", "parallel", "short scan", "offset detector"],
)
def test_no_shading_ring_or_blur(setup):
    image = fbp(setup.stack(), setup.geometry, GRID)
    blurred = gaussian_filter(TRUTH, 0.45)  # the variance of linear interpolation, 1 / 6
    assert abs(image - blurred).max() < 0.04
    assert image[TRUTH > 0.1].sum() == pytest.approx(TRUTH[TRUTH > 0.1].sum(), rel=0.02)


def test_the_middle_slice_is_that_of_the_fan_beam():
    setup = CONE._replace(angles=tuple(range(0, 220, 4)), shift=1)
    stack = setup.stack()
    fan = fbp(stack[:, 15], setup.geometry.middle_row, Grid((37, 37)))
    assert abs(fbp(stack, setup.geometry, GRID)[15] - fan).max() < 0.01


@pytest.mark.parametrize("source", [0, 400])
def test_laminography_gets_all_but_the_missing_cone(source):
    """The views meet no wave that runs within `tilt` of the axis."""
    setup, blob = CONE._replace(source=source, tilt=30, rows=45, bins=45), [(2.5, 3, -2, 1)]
    waves = np.fft.fftn(blobs.volume((95, 101, 101), blobs=blob))
    k, i, j = np.meshgrid(*map(np.fft.fftfreq, waves.shape), indexing="ij", sparse=True)
    seen = np.fft.ifftn(waves * (np.hypot(i, j) >= np.tan(np.radians(30)) * abs(k))).real
    image = fbp(setup.stack(blob), setup.geometry, GRID)
    assert abs(image - seen[32:-32, 32:-32, 32:-32]).max() < 0.04


def test_the_ends_of_a_tall_object_neither_glow_nor_fade():
    column = [(3, 4, -2, z) for z in range(-45, 46, 3)]
    image = fbp(CONE.stack(column), CONE.geometry, GRID)
    np.testing.assert_allclose(image[[0, -1]], image[[15, 15]], atol=0.01 * image.max())


@pytest.mark.parametrize("roll", [0, 2])
def test_a_slab_from_its_own_rows(roll):
    setup, slab = CONE._replace(roll=roll), GRID.slab(10, 15)
    stack, (start, stop) = setup.stack(), setup.geometry.rows_seeing(slab)
    part = fbp(stack[:, start:stop], setup.geometry.select_rows(start, stop), slab, ThreadPool(3))
    assert stop - start < 20
    assert abs(part - fbp(stack, setup.geometry, GRID, ThreadPool(1))[10:15]).max() < 0.003


def test_dead_pixels_are_bridged():
    stack = CONE.stack()
    stack[:, 12, 20] = np.nan
    assert error(fbp(stack, CONE.geometry, GRID), TRUTH) < 0.06


def test_vectors_must_circle_the_axis():
    stack, vectors = CONE.stack(), CONE.geometry.vectors.copy()
    image = fbp(stack, VectorBeam(vectors, 31, 37), GRID)
    np.testing.assert_allclose(image, fbp(stack, CONE.geometry, GRID), atol=1e-5)
    vectors[:, [2, 5]] += np.linspace(-4, 4, len(vectors))[:, None]
    with pytest.raises(InputError, match="circles the z axis"):
        fbp(stack, VectorBeam(vectors, 31, 37), GRID)
