"""Cone beams, laminography and free paths, from the frames to the volume."""

import json
import shlex

import blobs
import h5py
import numpy as np
import pytest
from blobs import Setup

from recon_app import ConeBeam, InputError, VectorBeam, iterate_reconstruct, open_scan, reconstruct

CONE = Setup(source=70, angles=tuple(range(0, 360, 9)))
FLAGS = "--angles", "0:360", "--source-distance", 70, "--detector-distance", 140, "--pitch", 2


def error(image, truth):
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)


def column(setup, radius=12):
    """An endless upright rod of value 1, in closed form."""
    across = np.arange(setup.bins) - (setup.bins - 1) / 2
    up = np.arange(setup.rows)[:, None] - (setup.rows - 1) / 2
    level = np.hypot(setup.source, across)
    chords = 2 * np.sqrt(np.maximum(radius**2 - (across * setup.source / level) ** 2, 0))
    return np.stack([chords * np.hypot(level, up) / level] * len(setup.angles))


@pytest.mark.parametrize(
    "method", ["sequential", "basic", "parallel", "combined", "relaxation", "cimmino", "fbp"]
)
def test_every_method_gives_the_same_attenuation_per_mm(method):
    setup, voxel = CONE._replace(angles=tuple(range(0, 360, 15)), rows=15, bins=21), 0.1
    blob = [(2.5, 1, -2, 0)]
    beam = ConeBeam(setup.angles, 15, 21, 70 * voxel, 140 * voxel, pitch=2 * voxel)
    cycles = 1 if method == "relaxation" else 6
    result = reconstruct(setup.stack(blob) * voxel, beam, method=method, cycles=cycles)
    truth = blobs.volume((15, 21, 21), blobs=blob)
    assert result.summary["pixel_size"] == pytest.approx(voxel)
    assert np.vdot(result.image, truth) / np.vdot(truth, truth) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(
    "setup",
    [
        CONE._replace(shift=2.3, drop=-1.6, roll=4),
        CONE._replace(angles=tuple(range(0, 216, 6))),
        CONE._replace(shift=-11),
    ],
    ids=["posed", "short", "offset"],
)
def test_the_default_gives_the_volume_that_was_scanned(setup):
    result = reconstruct(setup.stack(), setup.geometry, size=37, pixel_size=1)
    assert error(result.image, blobs.volume(result.image.shape)) < 0.05
    assert (result.status, result.summary["fit"]) == ("converged", "good")


@pytest.mark.parametrize("source", [0, 70])
def test_laminography_beats_its_back_projection(source):
    setup, truth = CONE._replace(source=source, tilt=30), blobs.volume()
    steered, filtered = (
        reconstruct(setup.stack(), setup.geometry, method=method).image
        for method in ("sequential", "fbp")
    )
    assert error(steered, truth) < 0.5 * error(filtered, truth)


def test_a_helix_from_a_file_of_vectors(recon):
    vectors = CONE._replace(angles=range(0, 720, 13), rows=15).geometry.vectors.copy()
    vectors[:, [2, 5]] += np.linspace(-10, 10, len(vectors))[:, None]
    source, centre, right, down = np.split(vectors[:, None, None], 4, axis=-1)
    pixels = centre + np.arange(-18, 19)[:, None] * right + np.arange(-7, 8)[:, None, None] * down
    np.save("helix.npy", blobs.integrals(pixels, pixels - source))
    np.savetxt("path.txt", vectors)
    recon("run", "helix.npy", "--vectors", "path.txt", "-o", "out.npy")
    volume = np.load("out.npy")
    assert volume.shape == VectorBeam(vectors, 15, 37).image_grid().shape
    assert error(volume, blobs.volume(volume.shape)) < 0.06
    refused = recon(
        "run", "helix.npy", "--vectors", "path.txt", "--roll", 1, "-o", "x.npy", status=2
    )
    assert "--roll does not apply" in refused.stderr


def test_the_end_slices_of_a_tall_object_do_not_glow():
    stack = column(CONE) + np.random.default_rng(0).normal(0, 0.2, CONE.geometry.shape)
    levels = reconstruct(stack, CONE.geometry).image[:, 12:25, 12:25].mean(axis=(1, 2))
    np.testing.assert_allclose(levels, 1, atol=0.02)


def test_fdk_carries_on_the_frames_of_a_wide_object():
    wide = column(CONE, radius=25)
    padded, cut = (
        reconstruct(wide, CONE.geometry, method="fbp", padding=x).image[15, 18, 3:-3]
        for x in (0.25, "none")
    )
    assert abs(padded - 1).max() < 0.3 * abs(cut - 1).max()


@pytest.mark.parametrize("binning", [1, 2])
def test_the_axis_and_the_roll_are_found(recon, binning):
    setup = Setup(source=140, shift=3.4, roll=1.5, angles=tuple(range(0, 360, 6)), rows=64, bins=72)
    slim = [(1.5, 3 * np.cos(z), 3 * np.sin(z), z) for z in range(-24, 25, 4)]
    np.save("slim.npy", setup.stack(slim) + np.random.default_rng(0).normal(0, 0.02, (60, 64, 72)))
    distances = {"source_distance": 140, "detector_distance": 280, "pitch": 2}
    scan = open_scan("slim.npy", cone=True, angles="0:360", binning=binning, **distances)
    assert scan.detector_center == pytest.approx(35.5 + 3.4, abs=0.15)
    assert scan.geometry.roll == pytest.approx(1.5, abs=0.2)


def test_distances_without_cone_stay_a_fan_with_a_warning(recon):
    np.save("cone.npy", CONE.stack())
    ran = recon("run", "cone.npy", *FLAGS, "--slices", 15, "--method", "fbp", "-o", "out.npy")
    assert "took each row for a fan" in ran.stderr and "add --cone" in ran.stderr


@pytest.mark.parametrize("name", ["scan.h5", "scan.npz", "scan.npy", "scan.tif"])
@pytest.mark.parametrize("beam", [("--cone", "--roll", 2), ("--tilt", 20)], ids=["cone", "tilt"])
def test_a_simulated_scan_is_saved_with_the_command_that_reconstructs_it(recon, name, beam):
    scan = "--phantom", "shepp-logan-3d", "--size", 24, "--views", 20, *beam
    written = json.loads(recon("simulate", *scan, "-o", name, "--truth", "t.npy", "--json").stdout)
    recon(*shlex.split(written["command"])[1:-1], "read.npy", "--method", "fbp")
    recon("run", *scan, "--method", "fbp", "-o", "direct.npy")
    assert np.load("t.npy").shape == np.load("read.npy").shape
    assert error(np.load("read.npy"), np.load("direct.npy")) < 0.01
    if name == "scan.h5":
        with h5py.File(name) as file:
            assert file["format_version"][()] == 2


def test_each_cycle_of_a_cone_is_the_caller_s_own():
    steps = iterate_reconstruct(CONE.stack(), CONE.geometry, cycles=3)
    next(steps).image[:] = 9
    whole = reconstruct(CONE.stack(), CONE.geometry, cycles=3)
    np.testing.assert_array_equal(list(steps)[-1].image, whole.image)


def test_what_cannot_fit_is_refused_with_a_binning():
    with pytest.raises(InputError, match=r"only 300 kB is allowed.*--binning \d would fit"):
        reconstruct(CONE.stack(), CONE.geometry, memory="300kB")


def test_the_cylinder_s_axis_and_roll(data):
    distances = {"source_distance": 308.7, "detector_distance": 457.7, "pitch": 0.370262}
    scan = open_scan(data / "cylinder", cone=True, angles="0:360", turn=270, binning=4, **distances)
    assert scan.detector_center == pytest.approx(172.35, abs=0.5)
    assert scan.geometry.roll == pytest.approx(-0.89, abs=0.2)
