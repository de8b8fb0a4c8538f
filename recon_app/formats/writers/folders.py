"""Results that are folders. One replaces an earlier result whole, and never any other file."""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from recon_app.base.errors import InputError
from recon_app.formats.writers.output import check_writable, temporary_of

IsOwn = Callable[[Path, Path], bool]  # whether a file in a folder is part of a result in it


def check_folder(path: Path, inputs: Iterable[Path], is_own: IsOwn) -> None:
    """Refuse a folder that cannot be written, or that holds anything but an earlier result."""
    target = path.resolve()
    if any(Path(source).resolve().is_relative_to(target) for source in inputs):
        raise InputError(f"The output {path} is also an input, or holds one; give another name.")
    if path.exists() and not path.is_dir():
        raise InputError(f"The output {path} must be a folder, but a file has that name.")
    if other := next(_others(target, is_own), None):
        raise InputError(
            f"The folder {path} holds {other}, which is no part of an earlier result; "
            "give a new or empty folder."
        )
    if target == Path.cwd() or os.path.ismount(target):
        raise InputError(f"The folder {path} is in use and cannot be replaced; name one inside it.")
    check_writable(path)


@contextmanager
def folder_written_whole(path: Path, is_own: IsOwn) -> Iterator[Path]:
    """Give a hidden folder to write into; it becomes `path` on success."""
    check_folder(path, (), is_own)
    target, new, old = path.resolve(), temporary_of(path), temporary_of(path)
    new.mkdir()
    try:
        yield new
        if target.exists():
            target.rename(old)
        new.rename(target)
    finally:
        shutil.rmtree(new, ignore_errors=True)
        if old.exists() and not target.exists():
            old.rename(target)
    if old.exists():
        for name in list(_others(old, is_own)):  # put there while the work went on
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (old / name).rename(target / name)
        shutil.rmtree(old)


def _others(folder: Path, is_own: IsOwn) -> Iterator[Path]:
    """The files, links and empty folders that are no part of a result, relative to `folder`."""
    for path in folder.rglob("*"):
        is_branch = path.is_dir() and any(path.iterdir())
        if path.is_symlink() or not (is_branch or is_own(folder, path)):
            yield path.relative_to(folder)
