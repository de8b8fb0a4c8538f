import numpy as np
import pytest
from discs import error, said
from scipy.ndimage import gaussian_filter

import phantoms
from recon_app import InputError, simulate
from recon_app.base.threads import ThreadPool
from recon_app.projection.operators import Operators
from recon_app.solver.rows import product

SMALL = {"size": 40, "views": 5, "noise": "none"}


def test_chords_of_the_head():
    """Upright through the middle: skull and brain. The second ray ends at the centre."""
    head = phantoms.get("shepp-logan-3d")
    whole, half = head.integrals([(0, 0, -1, 0, 0, 1), (0, 0, 5, 0, 0, 0)])
    chord = 1.62 - 0.8 * 1.56 * np.sqrt(1 - (0.0184 / 0.874) ** 2)
    assert (whole, 2 * half) == pytest.approx((chord, chord))
    level = head.integrals([(-1, 0.3, 0.25, 1, -0.2, 0.25)])
    assert level == pytest.approx(head.slice(0.25).integrals([(-1, 0.3, 1, -0.2)]))


def test_a_volume_is_the_mean_of_its_cuts():
    head = phantoms.get("shepp-logan-3d")
    cuts = [head.slice(z).image((20, 24), 0.1) for z in 0.3 - (np.arange(8) + 0.5) / 80]
    np.testing.assert_allclose(head.volume((8, 20, 24), 0.1)[1], np.mean(cuts, axis=0), atol=0.08)


@pytest.mark.parametrize(
    "beam",
    [{"cone": True, "roll": 5, "center_row": 22.5}, {"tilt": 30}, {"cone": True, "tilt": -20}],
)
def test_the_scan_is_that_of_its_truth(beam):
    scan = simulate("shepp-logan-original-3d", **SMALL, **beam)
    assert scan.sinogram.shape == (5, 40, 40) and scan.truth.shape == (40, 40, 40)
    assert scan.geometry.angles[-1] == 288
    assert all(getattr(scan.geometry, name) == value for name, value in beam.items())
    A = Operators().get(scan.geometry, scan.grid, "linear", "free", 0, None, ThreadPool(1)).rows
    values = product(A, scan.truth.ravel(), ThreadPool(1)).reshape(5, 40, 40)
    # Voxels cannot hold the skull's sharp edge, so the comparison is of a little blurred frames.
    assert error(*(gaussian_filter(x, (0, 1, 1)) for x in (values, scan.sinogram))) < 0.02


def test_a_flat_phantom_is_an_endless_column():
    cone = simulate("smooth", cone=True, depth=21, **SMALL)
    fan = simulate("smooth", geometry="fan", **SMALL)
    rows, bins = cone.sinogram.shape[1:]
    level = np.hypot(cone.geometry.source_distance, np.arange(bins) - (bins - 1) / 2)
    assert error(cone.sinogram[:, 0], fan.sinogram * np.hypot(1, (rows - 1) / 2 / level)) < 0.002
    np.testing.assert_allclose(cone.truth[3], fan.truth, atol=1e-6)


def test_the_noise_is_as_large_as_it_says():
    exact = simulate("shepp-logan-3d", cone=True, **SMALL)
    noisy = simulate("shepp-logan-3d", cone=True, **SMALL | {"noise": "photon"})
    assert np.std((noisy.sinogram - exact.sinogram) / noisy.sigma) == pytest.approx(1, abs=0.05)
    assert said(noisy, "5 cone-beam views of 40 x 40 bins")


def test_a_cone_has_a_flat_detector():
    with pytest.raises(InputError, match="flat detector"):
        simulate("shepp-logan-3d", cone=True, curved=True, **SMALL)
