"""What a result is made from, so that a resumed run can tell whether it is the same one."""

import hashlib
import os
import tomllib
from pathlib import Path
from typing import Any

from recon_app.base.threads import ThreadPool
from recon_app.formats.reading import reading
from recon_app.formats.recipe_file import recipe_text
from recon_app.recipe.recipe import BEFORE_IT_EXISTED, Recipe
from recon_app.scan.scan import Scan

READ_IN_FULL = 2**30  # bytes of all inputs; beyond this a file is known by its date and samples
BLOCK = 2**20

Inputs = list[list[str]]  # each file's name and digest


def identity(scan: Scan, recipe: Recipe, output: Path, pool: ThreadPool) -> dict[str, Any]:
    """Plain values that are equal for two runs with the same result."""
    inputs = digests(input_files(scan, recipe), pool)
    return {"recipe": portable_settings(recipe, output), "inputs": inputs}


def input_files(scan: Scan, recipe: Recipe) -> list[Path]:
    """Every file that shapes the result."""
    return list(dict.fromkeys([*scan.files, *map(Path, recipe.image_files)]))


def digests(files: list[Path], pool: ThreadPool) -> Inputs:
    files = [path for path in files if not path.is_dir()]
    in_full = sum(path.stat().st_size for path in files if path.exists()) <= READ_IN_FULL
    return [[path.name, _digest(path, in_full, pool)] for path in files]


def _digest(path: Path, in_full: bool, pool: ThreadPool) -> str:
    with reading(path, "a file"), path.open("rb") as file:
        status, digest = os.fstat(file.fileno()), hashlib.sha256()
        starts, length = range(0, status.st_size, BLOCK), BLOCK
        if not in_full and status.st_size > BLOCK:
            digest.update(f"{status.st_size} {int(status.st_mtime)}".encode())
            starts, length = starts[:: len(starts) // 4 + 1], 4096
        for start in starts:
            pool.check()
            file.seek(start)
            digest.update(file.read(length))
    return digest.hexdigest()[:16]


def portable_settings(recipe: Recipe, output: Path) -> dict[str, Any]:
    """The recipe's settings, spelt the same from any working folder."""
    settings = tomllib.loads(recipe_text(recipe, Path(os.path.abspath(output)).parent))  # noqa: PTH100
    del settings["format_version"]
    return settings


def changed_settings(then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """A phrase for each difference. A setting newer than `then` may be at its default, or off."""
    off = {name: x for name, x in BEFORE_IT_EXISTED.items() if now.get(name) == x}
    then = Recipe().to_dict() | off | then
    return [
        f"{'the input' if name == 'input' else '--' + name.replace('_', '-')} "
        f"was {_worded(then.get(name))} and is now {_worded(now.get(name))}"
        for name in then | now
        if then.get(name) != now.get(name)
    ]


def changed_inputs(then: Inputs, now: Inputs) -> list[str]:
    before, after = {name for name, _ in then}, {name for name, _ in now}
    if before != after:
        gone = [f"{name} is no longer among the input's files" for name in sorted(before - after)]
        return gone + [f"{name} is new among the input's files" for name in sorted(after - before)]
    same = set(map(tuple, then))
    return [f"the input {name} has changed" for name, digest in now if (name, digest) not in same]


def _worded(value: Any) -> str:
    if isinstance(value, list) and len(value) > 4:
        return f"a list of {len(value)} from {value[0]} to {value[-1]}"
    return "not given" if value is None else str(value)
