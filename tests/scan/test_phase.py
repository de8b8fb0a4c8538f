"""Phase retrieval, against the filter's formula and against a wave that was carried exactly."""

import h5py
import numpy as np
import pytest
from scipy import fft

from recon_app import InputError, open_scan, reconstruct

KEV, MM, PIXEL, DELTA, RATIO = 25, 100, 0.002, 4e-7, 1000
WAVELENGTH = 1.23984e-6 / KEV
ANGLES, STATED = (
    np.arange(60) * 3.0,
    {"energy": KEV, "propagation": MM, "pitch": PIXEL, "unit": "mm"},
)
PAGANIN = {"phase": "paganin", "delta_beta": RATIO}


@pytest.fixture(scope="module")
def counts():
    turns, rows, bins = np.radians(ANGLES)[:, None, None], *np.ogrid[-12:12, -47.5:48]
    rod = np.sqrt(np.clip(28**2 - (bins - 3 * np.sin(turns)) ** 2, 0, None))
    pore = np.sqrt(np.clip(5**2 - rows**2 - (bins - 14 * np.cos(turns)) ** 2, 0, None))
    wave = np.exp(-2 * (rod - pore) * PIXEL * DELTA * 2 * np.pi / WAVELENGTH * (1 / RATIO + 1j))
    squares = fft.fftfreq(24, PIXEL)[:, None] ** 2 + fft.fftfreq(96, PIXEL) ** 2
    light = abs(fft.ifft2(fft.fft2(wave) * np.exp(-1j * np.pi * WAVELENGTH * MM * squares))) ** 2
    return np.random.default_rng(0).poisson(3e4 * light).astype(np.float32)


def opened(counts, **settings):
    return open_scan(counts, angles=ANGLES, flats=3e4, **settings)


def test_the_sweeps_give_the_filter_of_whole_frames(counts):
    scan = opened(counts, **STATED, **PAGANIN, air="none", stripes="keep", outliers="keep")
    length = np.sqrt(RATIO * WAVELENGTH * MM / (4 * np.pi)) / PIXEL
    down, across = (2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in counts.shape[1:])
    spectra = fft.dctn(counts / 3e4, axes=(1, 2)) / (1 + length**2 * (down[:, None] + across))
    assert np.asarray(scan.sinogram) == pytest.approx(
        -np.log(fft.idctn(spectra, axes=(1, 2))), abs=2e-5
    )


@pytest.mark.parametrize("method", ["fbp", "sequential"])
def test_the_plastic_gets_its_attenuation(counts, method):
    result = reconstruct(opened(counts, **STATED, **PAGANIN), method=method)
    true = 4 * np.pi * DELTA / RATIO / WAVELENGTH
    assert np.median(result.image[:, 40:56, 30:50]) == pytest.approx(true, rel=0.03)
    assert result.summary["fit"] == "good"


def test_fringes_are_named(counts):
    summary = reconstruct(opened(counts), method="fbp").summary
    assert summary["suspects"][0] == "phase" and summary["fit"] != "good"


def test_a_file_states_the_energy_and_the_distance_in_its_own_units(counts, tmp_path):
    with h5py.File(tmp_path / "scan.nx", "w") as file:
        entry = file.create_group("entry")
        entry.attrs["NX_class"], entry["definition"] = "NXentry", "NXtomo"
        entry["instrument/detector/data"] = np.concatenate([0 * counts[:1] + 3e4, counts])
        entry["instrument/detector/image_key"] = np.r_[1, 0 * ANGLES]
        for name, value, unit in [
            ("sample/rotation_angle", np.r_[0, ANGLES], "degree"),
            ("instrument/detector/x_pixel_size", 1000 * PIXEL, "um"),
            ("instrument/detector/distance", MM / 1000, "m"),
            ("instrument/beam/incident_energy", 1000 * KEV, "eV"),
        ]:
            entry[name] = value
            entry[name].attrs["units"] = unit
    stated, typed = open_scan(tmp_path / "scan.nx", **PAGANIN), opened(counts, **STATED, **PAGANIN)
    assert np.asarray(stated.sinogram) == pytest.approx(np.asarray(typed.sinogram), abs=1e-5)


@pytest.mark.parametrize("lacking", ["energy", "propagation", "pitch", "delta_beta"])
def test_what_is_lacking_is_named(counts, lacking):
    with pytest.raises(InputError, match="--" + lacking.replace("_", "-")):
        opened(counts, **STATED | PAGANIN | {lacking: None})
