"""The formats that scans are read from. A new one is a module, and a line in `FORMATS`.

The module has `read_scan(path, recipe, poll) -> RawScan`, and imports its library itself. Besides:

- A format of pictures has the role "frames", and a folder of its files is a scan. Its module has
  `open_frames(path)`, which reads the header and returns a lazy (frames, rows, bins), and
  `describe(path) -> (notes, beam)` for what the first file of a series says of them all.
- A scanner's own file has the role "scanner", and a folder that holds one is read through it. Its
  module has `is_scan(path) -> bool`, since endings such as .log and .xml are common. `scanners`
  has what such modules share.
- For flats, darks and masks any other may have `read_array(path)`, or
  `read_arrays(path) -> NamedArrays` if it holds arrays by name, and `keyed_references(path, role)`
  if it marks some of its frames as flats or darks.
"""

from importlib import import_module
from pathlib import Path
from typing import Any, Literal, NamedTuple

from recon_app.base.errors import InputError
from recon_app.formats.endings import HDF5_ENDINGS, MRC_ENDINGS, TIFF_ENDINGS
from recon_app.formats.reading import reading


class Format(NamedTuple):
    name: str
    module: str  # in this package; it is loaded when a file needs it
    endings: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()  # that such a file starts with
    role: Literal["frames", "scanner"] | None = None

    @property
    def reader(self) -> Any:
        return import_module(f"{__package__}.{self.module}")


FORMATS = (
    Format("TIFF", "tiff", TIFF_ENDINGS, (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "frames"),
    Format("HDF5", "hdf5", (*HDF5_ENDINGS, ".hdf", ".nxs", ".nx", ".nxs5", ".he5"), (b"\x89HDF",)),
    Format("NumPy", "npy", (".npy",), (b"\x93NUMPY",)),
    Format("NumPy archive", "npz", (".npz",), (b"PK\3\4",)),
    Format("MATLAB", "matlab", (".mat",), (b"MATLAB 5", b"MATLAB 7", b"\x89HDF")),
    Format("MRC", "mrc", MRC_ENDINGS),
    Format(
        "picture",
        "pictures",
        (".png", ".jpg", ".jpeg", ".bmp", ".pgm"),
        (b"\x89PNG", b"\xff\xd8\xff"),
        "frames",
    ),
    Format("FITS", "fits", (".fits", ".fit", ".fts", ".fz"), (b"SIMPLE  =",), "frames"),
    Format("Nikon", "nikon", (".xtekct",), role="scanner"),
    Format("SkyScan", "skyscan", (".log",), role="scanner"),
    Format("Waygate", "waygate", (".pca",), role="scanner"),
    Format("Diondo", "diondo", (".xml",), role="scanner"),
    Format("Zeiss", "zeiss", (".txrm",), (b"\xd0\xcf\x11\xe0",), "scanner"),
    Format("Zeiss frame", "zeiss", (".xrm",), (b"\xd0\xcf\x11\xe0",), "frames"),
    Format("text", "text_scans", (".csv", ".tsv", ".txt", ".dat", ".prn")),
)
BY_ENDING = {ending: kind for kind in FORMATS for ending in kind.endings}
FRAME_ENDINGS = tuple(ending for ending, kind in BY_ENDING.items() if kind.role == "frames")


def format_of(path: Path) -> Format:
    """The format that the ending names, unless the first bytes say that it is another."""
    with reading(path, "a scan"):
        if not path.is_file():
            raise InputError(f"{path} is not a regular file.")
        with path.open("rb") as file:
            start = file.read(64)
    if not start:
        raise InputError(f"{path} is empty.")
    named = BY_ENDING.get(path.suffix.lower())
    if named is None:
        usual = ", ".join(x.endings[0] for x in FORMATS)
        raise InputError(f"{path} has an ending that recon does not read; it reads {usual}.")
    actual = [x for x in FORMATS if start.startswith(x.signatures)]
    if actual and named not in actual:
        raise InputError(
            f"{path} has the wrong ending: its content is {actual[0].name}, "
            f"so name it {actual[0].endings[0]}."
        )
    return named


def named_arrays_of(path: Path) -> Any:
    """The file's `NamedArrays`, or None if its format has no names."""
    reader = format_of(path).reader
    return reader.read_arrays(path) if hasattr(reader, "read_arrays") else None
