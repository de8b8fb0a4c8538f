"""Which files of a folder are projections, flats and darks, and in which order."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from recon_app.errors import InputError

FRAME_ENDINGS = (".tif", ".tiff")
_ROLE_WORDS = {
    "flats": re.compile(r"flat(field)?s?|whites?|bright(field)?s?|open(beam)?|ff|ob|io|refs?"),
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
    return [x for x in visible(folder) if x.suffix.lower() in FRAME_ENDINGS and not x.is_dir()]


def roles(path: Path) -> set[str]:
    """Which of "flats" and "darks" the words of this name suggest."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", path.stem).lower())
    found = {role for role, pattern in _ROLE_WORDS.items() if any(map(pattern.fullmatch, words))}
    return found


def sort_frames(files: list[Path]) -> tuple[list[Path], dict[str, list[Path]], list[Path]]:
    """Split a folder's files into the projections, the flats and darks, and the strays.

    The projections are the longest series of names that differ only in their numbers.
    """
    series = defaultdict(list)
    for path in files:
        series[re.sub(r"[-+]?[0-9]+(\.[0-9]+)?", "#", path.stem.lower())].append(path)
    # A sample may be called "white_oak": a word that every name has tells nothing.
    shared = set.intersection(*(roles(paths[0]) for paths in series.values()))
    references: dict[str, list[Path]] = {"flats": [], "darks": []}
    others = []
    for paths in series.values():
        if role := roles(paths[0]) - shared:
            references[min(role)] += paths
        else:
            others.append(paths)
    if not others:
        raise InputError(f"{files[0].parent} holds only flats and darks, and no projections.")
    projections, *rest = sorted(others, key=len, reverse=True)
    if rest and len(rest[0]) == len(projections):
        pattern = re.sub(r"[0-9]+", "*", projections[0].name)
        raise InputError(
            f"{files[0].parent} holds several series, such as {projections[0].name} and "
            f"{rest[0][0].name}; give one as a quoted pattern, such as '{pattern}'."
        )
    return projections, references, [path for paths in rest for path in paths]


def references_near(folder: Path, role: str) -> list[Path]:
    """Flats or darks in a subfolder of `folder`, or else in files or a folder beside it."""
    folder = Path(os.path.abspath(folder))  # noqa: PTH100 - beside a link, not its target
    for place in (folder, folder.parent):
        found: list[Path] = []
        for path in visible(place) if os.access(place, os.R_OK) else []:
            if path == folder or roles(path) - roles(folder) != {role}:
                continue
            if path.is_dir():
                found += frame_files(path)
            elif place != folder and path.suffix.lower() in FRAME_ENDINGS:
                found.append(path)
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
