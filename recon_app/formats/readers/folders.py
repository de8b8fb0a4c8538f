"""Which files of a folder are projections, flats and darks."""

import glob
import os
import re
from collections import defaultdict
from pathlib import Path

from recon_app.base.errors import InputError
from recon_app.formats.endings import MRC_ENDINGS
from recon_app.formats.readers.numbering import in_numeric_order, name_pattern
from recon_app.formats.readers.registry import BY_ENDING, FORMATS, FRAME_ENDINGS, Format
from recon_app.formats.units import words_of

_ROLE_WORDS = {
    "flats": re.compile(r"flat(field)?s?|whites?|bright(field)?s?|open(beam)?|ff|ob|io"),
    "darks": re.compile(r"dark(field|current)?s?|df|di|dc"),
}


def matching_paths(pattern: Path) -> list[Path]:
    """The path itself if it exists, or else those that match it as a pattern such as flat_*.tif."""
    if os.path.exists(pattern):  # noqa: PTH110 - this one never raises
        return [pattern]
    return in_numeric_order(map(Path, glob.glob(str(pattern))))  # noqa: PTH207 - may be absolute


def visible(folder: Path) -> list[Path]:
    return in_numeric_order(path for path in folder.iterdir() if not path.name.startswith("."))


def frame_files(folder: Path) -> list[Path]:
    return [x for x in visible(folder) if x.suffix.lower() in FRAME_ENDINGS and not x.is_dir()]


def mrc_files(matches: list[Path]) -> list[Path]:
    """The MRC files of a folder or among these, if they are its longest series."""
    paths = visible(matches[0]) if len(matches) == 1 and matches[0].is_dir() else matches
    found = [path for path in paths if path.suffix.lower() in MRC_ENDINGS]
    frames = [x for x in paths if x.suffix.lower() in FRAME_ENDINGS]
    return found if len(found) >= max(len(frames), 2) else []


def roles(path: Path, sample: Path | None = None) -> set[str]:
    """Which of "flats" and "darks" a name suggests, by words that the `sample`'s name has not."""
    return roles_in(path.stem, sample.stem if sample else "")


def roles_in(name: str, sample: str = "") -> set[str]:
    words = set(words_of(name)) - set(words_of(sample))
    return {role for role, pattern in _ROLE_WORDS.items() if any(map(pattern.fullmatch, words))}


def of_one_format(files: list[Path]) -> list[Path]:
    """Those in the format that `FORMATS` lists first: a PNG beside a TIFF is its preview."""
    first = min(map(_format, files), key=FORMATS.index, default=None)
    return [path for path in files if _format(path) is first]


def _format(path: Path) -> Format:
    return BY_ENDING[path.suffix.lower()]


def scanner_file(folder: Path) -> Path | None:
    """The file in which a scanner describes the folder's scan, if there is one."""
    files = [x for x in visible(folder) if x.suffix.lower() in BY_ENDING and x.is_file()]
    files = [x for x in files if _format(x).role == "scanner" and _format(x).reader.is_scan(x)]
    if len(files) > 1:
        raise InputError(
            f"{folder} holds several scans, such as {files[0].name} and {files[1].name}; "
            "give one of those files, or the frames as a quoted pattern."
        )
    return files[0] if files else None


def sort_frames(files: list[Path]) -> tuple[list[Path], list[Path]]:
    """Split a folder's files into the projections, and strays that are no flats or darks either.

    The projections are the longest series of names that differ only in their numbers. Its name
    may suggest flats, as "white_oak" does, only if there is no other.
    """
    series = defaultdict(list)
    for path in files:
        series[_format(path), name_pattern(path)].append(path)

    def merit(paths: list[Path]) -> tuple[int, ...]:
        is_long, is_plain = len(paths) > 2, not roles(paths[0])
        preference = -FORMATS.index(_format(paths[0]))
        return is_long and is_plain, is_long and is_plain and preference, len(paths), is_plain

    projections = max(series.values(), key=merit)
    first = projections[0]
    rest = [x for x in series.values() if x is not projections and not roles(x[0], first)]
    rest = [x for x in rest if _format(x[0]) is _format(first) or len(x) > 2]
    if rival := next((paths[0] for paths in rest if merit(paths) == merit(projections)), None):
        raise InputError(
            f"{first.parent} holds several series, such as {first.name} and {rival.name}; "
            f"give one as a quoted pattern, such as '{re.sub('[0-9]+', '*', first.name)}'."
        )
    return projections, [path for paths in rest for path in paths]


def references_near(projection: Path, role: str) -> list[Path]:
    """Flats or darks: files or a subfolder in a projection's folder, or else beside that.

    Those in the projection's own format come first. A picture for the eye is no flat to others.
    """
    folder = Path(os.path.abspath(projection)).parent  # noqa: PTH100 - a link, not its target
    for place, sample in ((folder, projection), (folder.parent, folder)):
        found: list[Path] = []
        for path in visible(place) if os.access(place, os.R_OK) else []:
            if roles(path, sample) == {role}:
                is_frame = path.suffix.lower() in FRAME_ENDINGS
                found += frame_files(path) if path.is_dir() else [path] * is_frame
        alike = [path for path in found if _format(path) is _format(projection)]
        if found := alike or of_one_format([x for x in found if _format(x).name != "picture"]):
            return found
    return []
