"""Whatever a file holds, the end is a result or our own error."""

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
from discs import opened, saved, sinogram, stack
from PIL import Image
from scipy.io import savemat

from recon_app.base.errors import InputError
from recon_app.formats.readers.angles import read_angles
from recon_app.formats.recipe_file import load_recipe, recipe_text
from recon_app.recipe.recipe import Recipe

ANGLES = np.arange(10) * 18.0
VALUES = stack(rows=5, angles=ANGLES, bins=20).astype(np.float32)


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file["exchange/data"] = VALUES


WRITERS = {
    "scan.npy": lambda path: np.save(path, VALUES),
    "scan.npz": lambda path: np.savez(path, sinogram=VALUES),
    "stack.tif": lambda path: tifffile.imwrite(path, VALUES),
    "imagej.tif": lambda path: tifffile.imwrite(path, VALUES, imagej=True),
    "packed.tif": lambda path: tifffile.imwrite(path, VALUES, compression="zlib"),
    "one.tif": lambda path: tifffile.imwrite(path, VALUES[:, 0]),
    "scan.mrc": lambda path: mrcfile.write(path, VALUES),
    "scan.png": lambda path: Image.fromarray((150 * sinogram()).astype(np.uint8)).save(path),
    "scan.h5": write_hdf5,
    "scan.mat": lambda path: savemat(path, {"sinogram": VALUES}),
}


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.9])
@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused_by_name(tmp_path, name, share):
    WRITERS[name](path := tmp_path / name)
    assert opened(path, angles="0:180").slices
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=name):
        opened(path, angles="0:180")


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.tif", "wrong ending.*NumPy"), ("a.csv", "wrong ending"), ("a.xyz", "it reads .tif")],
)
def test_the_wrong_ending(tmp_path, name, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        opened(saved(tmp_path, VALUES).rename(tmp_path / name))


def test_a_pickle_is_never_loaded(tmp_path):
    objects = np.array([{"a": 1}], object)
    np.savez(tmp_path / "scan.npz", sinogram=objects)
    for path in (saved(tmp_path, objects), tmp_path / "scan.npz"):
        with pytest.raises(InputError, match=f"{path.name} holds pickled"):
            opened(path)


@pytest.mark.parametrize("values", [np.ones(5), np.ones((2,) * 4), np.ones((0, 5)), VALUES * 1j])
def test_an_array_that_is_no_scan(tmp_path, values):
    with pytest.raises(InputError, match=r"scan\.npy (has the shape|holds values)"):
        opened(saved(tmp_path, values), angles="0:180")


@pytest.mark.parametrize("shape", [(10**6, 10**6), (20_000,) * 3, (150_000, 150_000, 150_000)])
def test_a_header_that_claims_terabytes(tmp_path, shape):
    with (tmp_path / "huge.npy").open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("exchange/data", shape, "f4", chunks=True)
    with mrcfile.new(tmp_path / "huge.mrc", VALUES) as file:
        file.header.nx, file.header.ny, file.header.nz = (*shape, 1)[:3]
    tifffile.imwrite(tmp_path / "huge.tif", VALUES[:, 0], metadata=None)
    with tifffile.TiffFile(tmp_path / "huge.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages.first.tags[tag].overwrite(shape[0])
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=path.name):
            opened(path, angles="0:180")


def mutations(content, alphabet, count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        changed = bytearray(content)
        for _ in range(rng.integers(1, 5)):
            at = rng.integers(min(len(changed), 300))
            new = alphabet[rng.integers(len(alphabet))] if alphabet else rng.bytes(1)
            changed[at : at + (rng.integers(4) if alphabet else 1)] = new
        yield bytes(changed)


def survivors(path, contents, read):
    """How many of the contents give a result. The others must give one line of our own."""
    count = 0
    for content in contents:
        path.write_bytes(content)
        try:
            read(path)
            count += 1
        except InputError as error:
            assert "\n" not in str(error)
    return count


PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;.\"'#=[]{}:-+e019\0\xff\\"),
    *(b"", b"nan", b"inf", b"1e999", b"x0", b"\xff\xfe", b"true", b"9" * 30, "²µ".encode()),
]


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("view;angle\n0;0,5\n1;22,5\n2;45\n", read_angles),
        ("0,5\n22,5\n45,25\n", read_angles),
        ("x0,y0,x1,y1,value,tolerance\n0,1,9,2,3.5,0.1\n0,5,9,1,2,0.2\n", opened),
        ("0 1 2.5 0\n0 2 1.5 0\n0 3 0.5 0\n", lambda path: opened(path, angles="0:180")),
        (recipe_text(Recipe(angles=(1, 2), size="3x4", slices="1:2", flats="a")), load_recipe),
    ],
    ids=["angle table", "angle list", "rays", "sinogram", "recipe"],
)
def test_fuzzed_text(tmp_path, text, read):
    assert 0 < survivors(tmp_path / "file.csv", mutations(text.encode(), PIECES, 400), read) < 400


@pytest.mark.parametrize("name", ["scan.npy", "scan.npz", "stack.tif", "one.tif", "scan.mrc"])
def test_fuzzed_headers(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    contents = list(mutations(path.read_bytes(), None, 100))
    assert survivors(path, contents, lambda x: opened(x, angles="0:180", center=9).read([0])) < 100


def test_a_containers_memory_limits_what_is_loaded(tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text("100000000\n")
    monkeypatch.setattr("recon_app.base.control_groups.MOUNT", tmp_path)
    np.lib.format.open_memmap(tmp_path / "large.npy", "w+", np.uint8, (4000, 4000))
    with pytest.raises(InputError, match="over half of this machine's 100 MB"):
        opened(tmp_path / "large.npy", angles="0:180")
