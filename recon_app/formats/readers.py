"""From a path to a raw scan: pick the reader, and find the flats and darks."""

from pathlib import Path
from typing import Any

from recon_app.errors import InputError
from recon_app.formats import folders
from recon_app.formats.endings import TIFF_ENDINGS
from recon_app.formats.named_arrays import (
    NamedArrays,
    as_frames,
    named_scan,
    reference_frames,
    scan_name,
)
from recon_app.formats.numpy_files import npy_array, npz_arrays
from recon_app.formats.pictures import read_picture
from recon_app.formats.reading import reading
from recon_app.formats.table_scans import read_table_scan
from recon_app.formats.tables import read_table
from recon_app.measurement.raw import Frames, Poll, RawScan
from recon_app.measurement.settings import ScanSettings

ENDINGS = {
    "TIFF": TIFF_ENDINGS,
    "HDF5": (".h5", ".hdf5", ".hdf", ".nxs", ".nx", ".nxs5", ".he5"),
    "NumPy": (".npy",),
    "NumPy archive": (".npz",),
    "MATLAB": (".mat",),
    "MRC": (".mrc", ".mrcs", ".st", ".ali"),
    "picture": (".png", ".jpg", ".jpeg", ".bmp", ".pgm"),
    "text": (".csv", ".tsv", ".txt", ".dat"),
}
_SIGNATURES = {
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "HDF5": (b"\x89HDF",),
    "NumPy": (b"\x93NUMPY",),
    "NumPy archive": (b"PK\3\4",),
    "MATLAB": (b"MATLAB 5", b"MATLAB 7"),
    "picture": (b"\x89PNG", b"\xff\xd8\xff"),
}


def read_scan(
    path: Path, settings: ScanSettings, size: int | tuple[int, int] | None, poll: Poll
) -> RawScan:
    """Headers only, except for a single sinogram. `size` shapes the image of a given matrix."""
    paths = folders.matching_paths(path)
    if not paths:
        raise InputError(f"{path} does not exist.")
    if len(paths) > 1 or paths[0].is_dir():
        raw = _read_series(path, paths, settings, poll)
    else:
        raw = _read_file(paths[0], settings, size)
    return with_given_references(raw, settings, poll)


def with_given_references(raw: RawScan, settings: ScanSettings, poll: Poll) -> RawScan:
    """The flats and darks that the settings name, in place of any that were found."""
    for role in ("flats", "darks"):
        given = getattr(settings, role)
        if given is not None and given.lower() == "none":
            raw = raw.noting(**{role: None})
        elif given is not None:
            frames, files = _given_references(given, role, raw, poll)
            raw = raw.noting(files=(*raw.files, *files), **{role: frames})
    return raw


def file_format(path: Path) -> str:
    """The format that the ending names, unless the first bytes say that it is another."""
    with reading(path, "a scan"):
        if not path.is_file():
            raise InputError(f"{path} is not a regular file.")
        with path.open("rb") as file:
            start = file.read(8)
    if not start:
        raise InputError(f"{path} is empty.")
    named = next((name for name, ends in ENDINGS.items() if path.suffix.lower() in ends), None)
    actual = next((name for name, marks in _SIGNATURES.items() if start.startswith(marks)), None)
    if named is None:
        usual = ", ".join(endings[0] for endings in ENDINGS.values())
        raise InputError(f"{path} has an ending that recon does not read; it reads {usual}.")
    if actual not in (None, named) and (named, actual) != ("MATLAB", "HDF5"):
        raise InputError(
            f"{path} has the wrong ending: its content is {actual}, "
            f"so name it {ENDINGS[actual or named][0]}."
        )
    return named


def _read_file(path: Path, settings: ScanSettings, size: int | tuple[int, int] | None) -> RawScan:
    kind = file_format(path)
    if kind == "HDF5":
        from recon_app.formats.hdf5 import read_hdf5

        return read_hdf5(path, settings.dataset)
    if kind == "MATLAB":
        from recon_app.formats.matlab import read_matlab

        return read_matlab(path, settings.dataset, size)
    if kind == "NumPy archive":
        with reading(path, ".npz"):
            file = NamedArrays(path, npz_arrays(path))
            return named_scan(file, scan_name(file, settings.dataset))
    if settings.dataset:
        raise InputError(f"{path} holds one array only, so --dataset has nothing to choose.")
    if kind == "MRC":
        from recon_app.formats.mrc import read_mrc

        return read_mrc(path)
    if kind == "text":
        return read_table_scan(path, settings.angles is not None)
    array = _plain_array(path, kind)
    return RawScan(as_frames(path, array), is_stack=len(array.shape) == 3, files=(path,))


def _plain_array(path: Path, kind: str) -> Any:
    if kind == "TIFF":
        from recon_app.formats.tiff import tiff_stack

        stack = tiff_stack([path])
        return stack if stack.shape[0] > 1 else stack[:, :, :][0]
    if kind == "MRC":
        from recon_app.formats.mrc import read_mrc

        mrc = read_mrc(path)
        return mrc.frames.stack if mrc.is_stack else mrc.frames.stack[...][0]
    if kind == "text":
        return read_table(path).values
    return npy_array(path) if kind == "NumPy" else read_picture(path)


def _read_series(path: Path, matches: list[Path], settings: ScanSettings, poll: Poll) -> RawScan:
    """A folder of projections, or those that match a pattern."""
    from recon_app.formats.tiff import tiff_stack

    folder = matches[0] if matches[0].is_dir() and len(matches) == 1 else matches[0].parent
    present = folders.frame_files(folder)
    files = present if folder in matches else sorted(set(present) & set(matches))
    given = {
        other.resolve()
        for pattern in filter(None, (settings.flats, settings.darks))
        for other in folders.matching_paths(Path(pattern))
    }
    if not (files := [file for file in files if file.resolve() not in given]):
        raise InputError(f"{path} holds no TIFF files{_inner_folder(folder)}.")
    projections, strays = folders.sort_frames(folders.in_numeric_order(files))
    if folder in matches and len(projections) < 3 and folders.roles(projections[0]):
        raise InputError(f"{path} holds only flats or darks{_inner_folder(folder)}.")
    stack = tiff_stack(projections, poll)
    is_stack = stack.shape[0] > 1
    frames = Frames(stack) if is_stack else Frames(stack, (1, 0, 2))
    raw = RawScan(frames, is_stack, files=tuple(projections))
    if strays:
        raw = raw.noting(
            f"Left out {_listed(strays)}, not named like {projections[0].name} (--flats, --darks)."
        )
    numbers, places = folders.missing_numbers(projections)
    if numbers and stack.shape[0] == len(projections):
        shown = ", ".join(map(str, numbers[:8])) + (" and more" if len(numbers) > 8 else "")
        gap = f"Warning: the files' numbering has a gap; missing: {shown}."
        raw = raw.noting(gap, missing=tuple(places))

    for role in ("flats", "darks"):
        if getattr(settings, role) is None and (
            found := folders.references_near(projections[0], role)
        ):
            changes: dict[str, Any] = {role: _tiff_references(found, is_stack, poll)}
            raw = raw.noting(
                f"Took the {role} from {_listed(found)}.", files=(*raw.files, *found), **changes
            )
    # Files that have flats are projections, whatever the number of angles suggests.
    return (
        raw.noting(oriented=True) if is_stack and raw.flats and settings.layout == "auto" else raw
    )


def _inner_folder(folder: Path) -> str:
    inner = [x for x in folders.visible(folder) if x.is_dir() and folders.frame_files(x)]
    inner = [x for x in inner if not folders.roles(x)]
    return f"; give the folder of the projections, such as {inner[0]}" if inner else ""


def _listed(paths: list[Path]) -> str:
    return paths[0].name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def _tiff_references(files: list[Path], is_stack: bool, poll: Poll) -> Frames:
    from recon_app.formats.tiff import tiff_stack

    stack = tiff_stack(files, poll)
    return Frames(stack) if is_stack else Frames.of(stack[:, :, :].reshape(-1, stack.shape[2]))


def _given_references(given: str, role: str, raw: RawScan, poll: Poll) -> tuple[Frames, list[Path]]:
    """What --flats or --darks names: files, or an array of the input."""
    files = folders.matching_paths(Path(given))
    if len(files) == 1 and files[0].is_dir():
        files = folders.frame_files(files[0])
        files = [file for file in files if role in folders.roles(file)] or files
    if not files:
        inside = _named_arrays(raw.files[0]) if raw.files else None
        if inside is None:
            raise InputError(f"--{role} {given} names no file, and no folder with TIFF files.")
        array = inside.arrays[inside.chosen(given, f"--{role}")]
    elif len(files) > 1 or file_format(files[0]) == "TIFF":
        return _tiff_references(files, raw.is_stack, poll), files
    elif (inside := _named_arrays(files[0])) is not None:
        array = inside.arrays[inside.reference_name(role)]
    else:
        array = _plain_array(files[0], file_format(files[0]))
    return reference_frames(given, array, raw.is_stack), files


def _named_arrays(path: Path) -> NamedArrays | None:
    kind = file_format(path)
    if kind == "HDF5":
        import h5py

        from recon_app.formats.hdf5 import datasets

        with reading(path, "HDF5"), h5py.File(path, "r") as file:
            return NamedArrays(path, datasets(path, file)[0])
    if kind == "MATLAB":
        from recon_app.formats.matlab import matlab_arrays

        return NamedArrays(path, matlab_arrays(path))
    return NamedArrays(path, npz_arrays(path)) if kind == "NumPy archive" else None
