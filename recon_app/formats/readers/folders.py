"""Which files of a folder are projections, flats and darks, and in which order."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from recon_app.base.errors import InputError
from recon_app.formats.endings import TIFF_ENDINGS

_ROLE_WORDS = {
    "flats": re.compile(r"flat(field)?s?|whites?|bright(field)?s?|open(beam)?|ff|ob|io"),
    "darks": re.compile(r"dark(field|current)?s?|df|di|dc"),
}


def matching_paths(pattern: Path) -> list[Path]:
    """The path itself if it exists, or else those that match it as a pattern such as flat_*.tif."""
    if os.path.exists(pattern):  # noqa: PTH110 - this one never raises
        return [pattern]
    return in_numeric_order(map(Path, glob.glob(str(pattern))))  # noqa: PTH207 - may be absolute


def in_numeric_order(paths: Iterable[Path]) -> list[Path]:
    """p2 before p10, in any letter case."""

    def key(path: Path) -> list[str | int]:
        parts = re.split(r"([0-9]+)", str(path.with_suffix("")).lower())
        return [int(part) if index % 2 else part for index, part in enumerate(parts)]

    return sorted(sorted(paths), key=key)


def visible(folder: Path) -> list[Path]:
    return in_numeric_order(path for path in folder.iterdir() if not path.name.startswith("."))


def frame_files(folder: Path) -> list[Path]:
    return [x for x in visible(folder) if x.suffix.lower() in TIFF_ENDINGS and not x.is_dir()]


def roles(path: Path, sample: Path | None = None) -> set[str]:
    """Which of "flats" and "darks" a name suggests, by words that the `sample`'s name has not."""
    words = _words(path) - (_words(sample) if sample else set())
    return {role for role, pattern in _ROLE_WORDS.items() if any(map(pattern.fullmatch, words))}


def _words(path: Path) -> set[str]:
    return set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", path.stem).lower()))


def sort_frames(files: list[Path]) -> tuple[list[Path], list[Path]]:
    """Split a folder's files into the projections, and strays that are no flats or darks either.

    The projections are the longest series of names that differ only in their numbers. Its name
    may suggest flats, as "white_oak" does, only if there is no other.
    """
    series = defaultdict(list)
    for path in files:
        series[re.sub(r"[-+]?[0-9]+(\.[0-9]+)?", "#", path.stem.lower())].append(path)
    projections = max(
        series.values(), key=lambda x: (len(x) > 2 and not roles(x[0]), len(x), not roles(x[0]))
    )
    first = projections[0]
    rest = [x for x in series.values() if x is not projections and not roles(x[0], first)]
    if rival := next((paths[0] for paths in rest if len(paths) == len(projections)), None):
        raise InputError(
            f"{first.parent} holds several series, such as {first.name} and {rival.name}; "
            f"give one as a quoted pattern, such as '{re.sub('[0-9]+', '*', first.name)}'."
        )
    return projections, [path for paths in rest for path in paths]


def references_near(projection: Path, role: str) -> list[Path]:
    """Flats or darks: files or a subfolder in a projection's folder, or else beside that."""
    folder = Path(os.path.abspath(projection)).parent  # noqa: PTH100 - a link, not its target
    for place, sample in ((folder, projection), (folder.parent, folder)):
        found: list[Path] = []
        for path in visible(place) if os.access(place, os.R_OK) else []:
            if roles(path, sample) == {role}:
                is_frame = path.suffix.lower() in TIFF_ENDINGS
                found += frame_files(path) if path.is_dir() else [path] * is_frame
        if found:
            return found
    return []


def missing_numbers(files: list[Path]) -> tuple[list[int], list[int]]:
    """Gaps in a series' numbering: the numbers, and their places in the complete series."""
    numbers = [[int(x) for x in re.findall(r"[0-9]+", path.stem)] for path in files]
    changing = [column for column in zip(*numbers, strict=False) if len(set(column)) > 1]
    if len(changing) != 1 or len(set(changing[0])) < len(files):
        return [], []
    counter = sorted(changing[0])
    step = min(b - a for a, b in zip(counter, counter[1:], strict=False))  # noqa: RUF007
    complete = range(counter[0], counter[-1] + 1, step)
    if (counter[-1] - counter[0]) // step > 2 * len(files) or any(
        x not in complete for x in counter
    ):
        return [], []  # times or angles, not a counter
    missing = sorted(set(complete) - set(counter))
    return missing, [complete.index(number) for number in missing]
