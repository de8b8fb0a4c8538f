import json

import numpy as np
import pytest
from discs import opened, picture, said, scan_of
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter, maximum_filter

from recon_app.base.errors import InputError
from recon_app.geometry.grid import Grid
from recon_app.projection.fbp import fbp


def test_the_tooth(data):
    source = opened(data / "tooth/tooth.h5")
    assert source.slices == 2 and abs(source.read([0])[0].geometry.center - 295.9) < 0.5


def strongest_ring(image):
    """The sharpest step in the mean over a circle, away from the rods and their noise."""
    radius = np.hypot(*(np.indices(image.shape) - (len(image) - 1) / 2)).round().astype(int)
    between = maximum_filter(gaussian_filter(image, 3), 11) < 0.004
    means = np.bincount(radius[between], image[between])[:140] / np.bincount(radius[between])[:140]
    return np.abs(np.diff(means[20:], 2)).max()


def test_the_neutron_scan_has_no_ring(data):
    (file,) = data.glob("neutron/*.tif")
    mended, kept = (
        scan_of(file, angles="0:360", endpoint=True, stripes=x) for x in ("auto", "keep")
    )
    assert abs(mended.geometry.center - 244.8) < 1
    assert said(mended, "314, 346")
    assert strongest_ring(picture(mended)) < 0.15 * strongest_ring(picture(kept))


def test_the_pin_from_its_folder_and_from_its_mrc(data, recon):
    facts = json.loads(recon("info", data / "pin/tiffs", "--slices", "60:64", "--json").stdout)
    assert (facts["views"], facts["slices"], facts["flats"], facts["darks"]) == (91, 4, 1, 1)
    assert abs(facts["center"] - 85.75) < 0.5 and facts["first_angle"] == -88.2
    folder, mrc = (picture(scan_of(data / "pin" / x, 62)) for x in ("tiffs", "projections.mrc"))
    # The MRC holds the same scan, but not to the digit: its line integrals differ by up to 0.02.
    assert np.corrcoef(folder.ravel(), mrc.ravel())[0, 1] > 0.99


def test_nexus_without_an_nxtomo_entry(data, recon):
    facts = json.loads(recon("info", data / "nexus/k11-18014.nxs", "--json").stdout)
    assert (facts["views"], facts["flats"], facts["darks"]) == (3001, 100, 100)


@pytest.mark.parametrize("number", [24888, 112482])
def test_nxtomo_names_its_missing_image_file(data, number):
    with pytest.raises(InputError, match=f"pco1-{number}.hdf, which is missing"):
        opened(data / f"nexus/{number}.nxs")


def test_a_helsinki_disc_matches_its_reference(data):
    scan = scan_of(data / "htc2022/htc2022_ta_full.mat", size=512, pixel_size=0.148322)
    image = fbp(scan.sinogram, scan.geometry, Grid((512, 512), 0.148322))
    reference = loadmat(data / "htc2022/htc2022_ta_full_recon_fbp.mat")["reconFullFbp"]
    assert scan.unit == "mm" and scan.margin == 0
    assert np.corrcoef(image.ravel(), reference.ravel())[0, 1] > 0.98


def test_a_helsinki_struct_in_version_7_3(data):
    scan = scan_of(data / "htc2022/ta_subsample73.mat")
    assert scan.sinogram.shape == (61, 560) and not said(scan, "Warning")
    beam = scan.geometry
    assert (beam.pitch, beam.source_distance, beam.center, scan.unit) == (0.2, 410.66, 279.5, "mm")
