"""Outputs are checked before the work starts, and written whole or not at all."""

import os
import secrets
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from recon_app.base.errors import InputError


def check_output(path: Path, inputs: Iterable[Path], endings: Collection[str]) -> None:
    """Refuse a `path` that cannot be written, is one of `inputs` or has none of `endings`."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"The output {path} is a folder; give a file's name.")
    check_ending(path, endings)
    check_not_input(path, inputs)
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise InputError(f"The output {path} exists and is not a file that can be replaced.")
    check_writable(path)


def check_writable(path: Path) -> None:
    if not Path(os.path.realpath(path)).parent.is_dir():
        raise InputError(f"The folder of the output {path} does not exist.")
    try:
        probe = temporary_of(path)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"The folder of {path} cannot be written to: {error.strerror}.") from None


def check_ending(path: Path, endings: Collection[str]) -> None:
    if not path.name.lower().endswith(tuple(endings)):
        raise InputError(f"The output {path} must end in one of {', '.join(endings)}.")


def check_not_input(path: Path, inputs: Iterable[Path]) -> None:
    if path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
        raise InputError(f"The output {path} is also an input; give another name.")


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Give a hidden name with the same ending to write to; it becomes `path` on success."""
    target = Path(os.path.realpath(path))  # write through a link, not over it
    temporary = temporary_of(Path(path))
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    try:
        yield temporary
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def temporaries_of(path: Path) -> list[Path]:
    """The hidden files that other runs have begun for `path`. A killed run leaves its own."""
    pattern = temporary_of(path, "*")
    return sorted(pattern.parent.glob(pattern.name))


def temporary_of(path: Path, mark: str = "") -> Path:
    target = Path(os.path.realpath(path))
    owner = zlib.crc32(os.fsencode(target.name))  # the name itself may have no room to grow
    mark = mark or secrets.token_hex(4)
    return target.with_name(f".recon-{owner:08x}-{mark}{path.suffix.lower()}")
