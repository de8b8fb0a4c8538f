"""HDF5, MATLAB, MRC and .npz files, made here to their specifications."""

import pickle

import h5py
import mrcfile
import numpy as np
import pytest
from discs import HALF_TURN, counts, opened, said, scan_of, sinogram, stack
from scipy import sparse
from scipy.io import savemat

from recon_app.base.errors import InputError

FRAMES = counts(stack(), 20_000, 100)
FLATS, DARKS = np.full((2, 3, 64), 20_100), np.full((2, 3, 64), 100)


def is_the_stack(path, **settings):
    scan = scan_of(path, 1, **settings)
    same_angles = np.allclose(scan.geometry.angles, HALF_TURN)
    return same_angles and np.allclose(scan.sinogram, stack()[:, 1], atol=1e-3)


@pytest.mark.parametrize("axes", ["theta:y:x", "y:theta:x"])
def test_data_exchange(tmp_path, axes):
    with h5py.File(path := tmp_path / "scan.h5", "w") as file:
        for name, values in (("data", FRAMES), ("data_white", FLATS), ("data_dark", DARKS)):
            file[f"exchange/{name}"] = values if axes[0] == "t" else values.swapaxes(0, 1)
        file["exchange/data"].attrs["axes"] = axes
        file["exchange/theta"] = np.radians(HALF_TURN)
        file["exchange/theta"].attrs["units"] = "rad"
    assert is_the_stack(path) and not said(opened(path), "radians")


@pytest.fixture
def nxtomo(tmp_path):
    """Darks, a flat, the scan with an invalid frame in it, and a flat; images in a second file."""
    frames = np.concatenate([DARKS, FLATS[:1], FRAMES[:40], DARKS[:1], FRAMES[40:], FLATS[:1]])
    with h5py.File(tmp_path / "images.h5", "w") as file:
        file["frames"] = frames
    with h5py.File(tmp_path / "scan.nxs", "w") as file:
        file["entry/definition"] = "NXtomo"
        detector = file.create_group("entry/instrument/detector")
        detector["data"] = h5py.ExternalLink("images.h5", "frames")
        detector["image_key"] = [2, 2, 1] + [0] * 40 + [3] + [0] * 50 + [1]
        detector["x_pixel_size"], detector["x_rotation_axis_pixel_position"] = 6.5e-6, 31.25
        detector["x_pixel_size"].attrs["units"] = "m"
        file["entry/sample/rotation_angle"] = [0] * 3 + [*HALF_TURN[:40], 0, *HALF_TURN[40:], 0]
        file["entry/data/data"] = h5py.SoftLink("/entry/instrument/detector/data")
    return tmp_path / "scan.nxs"


def test_nxtomo(nxtomo):
    assert is_the_stack(nxtomo) and is_the_stack(nxtomo, dataset="/entry/data/data")
    scan = scan_of(nxtomo)
    assert (scan.unit, scan.geometry.center) == ("mm", 31.25)
    assert scan.geometry.pitch == pytest.approx(0.0065) and said(scan, "invalid")
    assert scan_of(nxtomo, unit="um").geometry.pitch == pytest.approx(6.5)
    assert scan_of(nxtomo, center="auto").geometry.center == 31.5
    assert [path.name for path in opened(nxtomo).files] == ["scan.nxs", "images.h5"]


@pytest.mark.parametrize("virtual", [False, True])
def test_a_missing_image_file_is_named(nxtomo, virtual):
    if virtual:
        layout = h5py.VirtualLayout((95, 3, 64), "i8")
        layout[...] = h5py.VirtualSource("images.h5", "frames", (95, 3, 64))
        with h5py.File(nxtomo, "a") as file:
            del file["entry/instrument/detector/data"]
            file.create_virtual_dataset("entry/instrument/detector/data", layout)
        assert is_the_stack(nxtomo)
    nxtomo.with_name("images.h5").unlink()
    with pytest.raises(InputError, match=r"images\.h5, which is missing"):
        opened(nxtomo)


def test_any_other_hdf5_layout_by_name(tmp_path):
    with h5py.File(path := tmp_path / "scan.h5", "w") as file:
        file.update({"run/a": FRAMES, "run/b": FLATS, "run/c": DARKS})
        file["run/again"] = file["run"]  # a circle
    with pytest.raises(InputError, match=r"run/a \(90, 3, 64\).*--dataset"):
        opened(path)
    with pytest.raises(InputError, match="no array 'd'"):
        opened(path, dataset="d")
    assert is_the_stack(path, dataset="/run/a", flats="run/b", darks="run/c", angles="0:180")


def save_7_3(path, arrays):
    """MATLAB's HDF5: a text header, reversed axes, and sparse matrices by columns."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            if sparse.issparse(values):
                group = file.create_group(name)
                group.update(data=values.data, ir=values.indices, jc=values.indptr)
                group.attrs["MATLAB_sparse"] = values.shape[0]
            else:
                file[name] = np.atleast_2d(values).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


SAVERS = {
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "five.mat": savemat,
    "seven.mat": save_7_3,
}


@pytest.mark.parametrize("name", SAVERS)
def test_arrays_under_their_usual_names(tmp_path, name):
    path = tmp_path / name
    SAVERS[name](path, {"proj": FRAMES, "Theta": HALF_TURN, "flat": FLATS[0], "darks": DARKS})
    assert is_the_stack(path) and len(pickle.dumps(opened(path))) < 10_000
    SAVERS[name](path, {"R": sinogram().T, "angles": HALF_TURN})
    assert np.array_equal(scan_of(path).sinogram, np.float32(sinogram()))


def test_a_helsinki_struct(tmp_path):
    parameters = {
        "angles": HALF_TURN,
        "distanceSourceOrigin": 400,
        "distanceSourceDetector": 550,
        "distanceUnit": "mm",
        "pixelSize": 0.05,
        "pixelSizePost": 0.2,
    }
    savemat(tmp_path / "disc.mat", {"CtData": {"sinogram": sinogram(), "parameters": parameters}})
    scan = scan_of(tmp_path / "disc.mat")
    beam = scan.geometry
    assert (beam.source_distance, beam.detector_distance, beam.pitch) == (400, 550, 0.2)
    assert scan.unit == "mm" and np.array_equal(scan.sinogram, np.float32(sinogram()))
    assert scan_of(tmp_path / "disc.mat", source_distance=410).geometry.source_distance == 410


@pytest.mark.parametrize("name", ["five.mat", "seven.mat"])
@pytest.mark.parametrize(("shape", "size"), [((4, 4), None), ((3, 5), "3x5")])
def test_a_matrix_with_its_measurements_counts_down_the_columns(tmp_path, name, shape, size):
    rng = np.random.default_rng(0)
    image = rng.random(shape)
    matrix = sparse.random(6 * 7, image.size, 0.4, "csc", random_state=0)
    measured = (matrix @ image.ravel("F")).reshape((6, 7), order="F")
    SAVERS[name](tmp_path / name, {"A": matrix, "m": measured})
    scan = scan_of(tmp_path / name, size=size)
    assert scan.sinogram.shape == (7, 6) and scan.geometry.image_shape == shape
    assert np.allclose(scan.geometry.matrix @ image.ravel(), scan.sinogram.ravel())


@pytest.mark.parametrize("ending", [".tlt", ".rawtlt"])
def test_mrc_with_its_tilt_list(tmp_path, ending):
    with mrcfile.new(path := tmp_path / "series.mrc", stack().astype(np.float32)) as file:
        file.voxel_size = 25
        file.set_extended_header(np.zeros(128, "V1"))
    np.savetxt(path.with_suffix(ending), HALF_TURN, "%7.2f")
    scan = scan_of(path)
    assert is_the_stack(path) and (scan.geometry.pitch, scan.unit) == (2.5, "nm")
