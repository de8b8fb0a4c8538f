"""One recipe on many scans: each is done, skipped or failed, and none stops the rest."""

import json
import os
import re
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Unpack

from recon_app.api import open_scan, recipe_with, reconstruct_to
from recon_app.base.errors import Cancelled, InputError
from recon_app.base.threads import Cancel, ThreadPool
from recon_app.figures.sheet import save_sheet
from recon_app.formats.checkpoint import Checkpoint
from recon_app.formats.endings import FIGURE_ENDINGS, HDF5_ENDINGS
from recon_app.formats.readers.folders import matching_paths
from recon_app.formats.result_file import is_result
from recon_app.formats.writers.history import write_history
from recon_app.formats.writers.output import check_output, written_whole
from recon_app.formats.writers.results import format_with, result_path
from recon_app.recipe.keywords import FileName, Keywords, showing
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.freezing import check_recipe, found_settings, save_with
from recon_app.reconstruction.provenance import identity, input_files, portable_settings
from recon_app.reconstruction.summaries import Summary, plain
from recon_app.scan.scan import Scan
from recon_app.scan.supplied import Supplied
from recon_app.volumes.resuming import as_begun, finished_summary

NAME = "{name}"
COLUMNS = ("fit", "suspects", "verdict", "status", "center", "prior", "strength", "clipped")

Row = dict[str, Any]
Run = Callable[[Scan, str, bool], Summary]  # writes the files of this name, resuming or not


@showing(Keywords)
def batch(
    inputs: Iterable[FileName] | FileName,
    output: FileName,
    *,
    recipe: Recipe | FileName | None = None,
    freeze: bool = False,
    save_recipe: FileName | None = None,
    bits: int = 32,
    table: FileName | None = None,
    sheet: FileName | None = None,
    progress: bool = False,
    cancelled: Cancel = bool,
    **settings: Unpack[Keywords],
) -> list[Row]:
    """Run one recipe on many scans, as ``recon batch`` does.

    Parameters
    ----------
    inputs : list of path-like
        A file or a folder for each scan. A pattern stands for all that match it.
    output : str
        Such as "out/{name}.h5", where {name} is an input's name without its ending.
    recipe : path-like, optional
        A recipe or a result to take the settings from.
    freeze : bool
        What is found on the first scan holds for the rest.
    save_recipe : path-like, optional
        Where to store the settings, with what was frozen.
    table, sheet : path-like, optional
        By default verdicts.csv and previews.png, in the outputs' folder.
    bits, progress, cancelled, **settings
        As for `reconstruct_to`.

    Returns
    -------
    list of dict
        The table's rows. `state` is "done", "skipped" or "failed", and `error` says why.

    Examples
    --------
    >>> from recon_app import batch, simulate
    >>> simulate("shepp-logan", size=32, views=20).save("a.h5")
    >>> rows = batch(["a.h5", "lost.h5"], "out/{name}.tif", method="fbp")
    >>> [(row["name"], row["state"]) for row in rows]
    [('a', 'done'), ('lost', 'failed')]
    """
    given: dict[str, Any] = {**settings}
    more: dict[str, Any] = {x.name: given.pop(x.name, None) for x in fields(Resources)}
    supplied, template = Supplied().taking(given), os.fspath(output)
    more |= {"bits": bits, "progress": progress, "cancelled": cancelled}
    format_with(result_path(template), bits)

    def run(scan: Scan, name: str, resume: bool) -> Summary:
        return reconstruct_to(named(template, name), scan, resume=resume, **more)

    files = (None if x is None else Path(x) for x in (save_recipe, table, sheet))
    work = Batch([template], recipe_with(recipe, given), run, bits, freeze, supplied, cancelled)
    work.save_recipe, work.table, work.sheet = files
    return work.rows([inputs] if isinstance(inputs, str | os.PathLike) else inputs)


def named(template: FileName, name: str) -> str:
    return os.fspath(template).replace(NAME, name)


@dataclass
class Batch:
    """Beside each result a hidden record says what it was made from, and holds its verdict."""

    templates: Sequence[str]  # of each scan's files, the result's first
    recipe: Recipe
    run: Run
    bits: int
    freeze: bool
    supplied: Supplied = field(default_factory=Supplied)
    cancelled: Cancel = bool
    save_recipe: Path | None = None
    table: Path | None = None
    sheet: Path | None = None
    notify: Callable[[str], None] = lambda sentence: None

    def rows(self, inputs: Iterable[FileName]) -> list[Row]:
        """Do all scans. The table is written after each, and the sheet at the end."""
        scans, rows = self._scans(inputs), list[Row]()
        table, sheet = self._prepared(scans)
        for number, (name, source) in enumerate(scans.items(), 1):
            self.notify(f"[{number} of {len(scans)}] {source}")
            rows.append(self._row(name, source))
            write_history(table, [x | {"suspects": " ".join(x["suspects"] or ())} for x in rows])
        save_sheet(sheet, rows, self.recipe.stated_range)
        return rows

    def _scans(self, inputs: Iterable[FileName]) -> dict[str, Path]:
        """Each by its name. Results of an earlier batch that lie among them are no scans."""
        paths = [x for given in inputs for x in matching_paths(Path(given)) or [Path(given)]]
        unique = {os.path.realpath(path): path for path in reversed(paths)}
        outputs = {
            os.path.realpath(named(x, _name_of(y))): y for x in self.templates for y in paths
        }
        scans: dict[str, Path] = {}
        for path in dict.fromkeys(unique[os.path.realpath(x)] for x in paths):
            if (source := outputs.get(os.path.realpath(path))) is None:
                if (other := scans.setdefault(_name_of(path), path)) != path:
                    raise InputError(
                        f"{other} and {path} have the same name, so their results would too; "
                        "put them in two batches with different outputs."
                    )
            elif source != path and (is_result(path) or _record_of(path).exists()):
                self.notify(f"Left out {path}, which is the result of {source}.")
            else:
                raise InputError(f"The input {path} would be replaced by an output; change -o.")
        if not scans:
            raise InputError("A batch needs at least one input.")
        return scans

    def _prepared(self, scans: dict[str, Path]) -> tuple[Path, Path]:
        """Refuse what would fail for every scan, and make the folder."""
        if len(scans) > 1 and (fixed := [x for x in self.templates if NAME not in x]):
            raise InputError(f"Every scan would write {fixed[0]}; put {NAME} in that name.")
        before, has_name, _ = self.templates[0].partition(NAME)
        folder = Path(before + "_" * bool(has_name)).parent
        self.table = self.table or folder / "verdicts.csv"
        self.sheet = self.sheet or folder / "previews.png"
        own = {os.path.realpath(named(x, name)) for x in self.templates for name in scans}
        folder.mkdir(parents=True, exist_ok=True)
        for path, endings in ((self.table, (".csv",)), (self.sheet, FIGURE_ENDINGS)):
            if os.path.realpath(path) in own:
                raise InputError(f"{path} is a scan's output too; give --table or --sheet.")
            check_output(path, scans.values(), endings)
        if self.save_recipe:
            self.save_recipe.parent.mkdir(parents=True, exist_ok=True)
            check_recipe(self.save_recipe, self.recipe)
        return self.table, self.sheet

    def _row(self, name: str, source: Path) -> Row:
        began, summary, error = time.perf_counter(), dict[str, Any](), None
        try:
            state, summary = self._done(name, replace(self.recipe, input=os.fspath(source)))
        except Cancelled:
            raise
        except Exception as failure:  # even one that nobody foresaw must not cost the others
            is_worded = isinstance(failure, InputError | OSError)
            state, error = "failed", str(failure) if is_worded else repr(failure)
            self.notify(f"Error: {error}")
        return {
            "name": name,
            "state": state,
            **{column: summary.get(column) for column in COLUMNS},
            "seconds": round(time.perf_counter() - began, 2),
            "input": os.fspath(source),
            "output": named(self.templates[0], name),
            "error": error,
        }

    def _done(self, name: str, recipe: Recipe) -> tuple[str, Summary]:
        """See that this scan's files are there. Returns its state and its summary."""
        outputs = [Path(named(template, name)) for template in self.templates]
        wanted = {"recipe": portable_settings(recipe, outputs[0]), "bits": self.bits}
        wanted |= {"outputs": [os.path.realpath(path) for path in outputs]}
        state, record = "skipped", _record_for(outputs[0], wanted)
        if not record or self._is_scripted or (self.freeze and "found" not in record):
            state, record = self._made(name, recipe, outputs)
            with written_whole(_record_of(outputs[0])) as temporary:
                temporary.write_text(json.dumps(plain(wanted | record)), encoding="utf-8")
        if state == "skipped":
            self.notify(f"Skipped, as {outputs[0]} is done.")
        found = record["found"] if self.freeze else {}
        if self.save_recipe:
            save_with(Path(named(self.save_recipe, name)), recipe, found)
            self.save_recipe = self.save_recipe if NAME in str(self.save_recipe) else None
        is_free = ("center", "center_slope") * (recipe.center == "auto")
        self.recipe = replace(self.recipe, **{x: found[x] for x in found if x not in is_free})
        self.freeze = False
        return state, record["summary"]

    def _made(self, name: str, recipe: Recipe, outputs: list[Path]) -> tuple[str, dict[str, Any]]:
        result = outputs[0]
        can_resume = result.suffix.lower() in HDF5_ENDINGS and not self._is_scripted
        is_begun = can_resume and bool(Checkpoint(result).indices())
        recipe = as_begun(recipe, result) if is_begun else recipe
        own = {x: getattr(self.supplied, x) for x in self.supplied.names}
        scan = open_scan(recipe=recipe, cancelled=self.cancelled, **own)
        state, summary = "skipped", None
        if can_resume and not is_begun and len(outputs) == 1:  # recon run may have made it
            with suppress(InputError):
                summary = finished_summary(result, identity(scan, recipe, result, ThreadPool()))
        if summary is None:
            if result.exists():
                self.notify(f"Replacing {result}, which this batch has not made of this scan.")
            for path in outputs:
                path.parent.mkdir(parents=True, exist_ok=True)
            state, summary = "done", self.run(scan, name, is_begun)
        if summary["status"] == "cancelled":
            raise Cancelled
        files = [Path(recipe.input or ""), *input_files(scan, recipe), *outputs]
        record = {"files": _stamps(files), "summary": {x: summary.get(x) for x in COLUMNS}}
        if self.freeze:
            record["found"] = found_settings(scan, recipe, summary, result)
        return state, record

    @property
    def _is_scripted(self) -> bool:
        """Nothing tells whether a script's arrays and functions are those of last time."""
        return bool(self.supplied.names or self.recipe.from_script)


def _name_of(path: Path) -> str:
    """Without its ending. A folder has none."""
    name = Path(os.path.abspath(path)).name  # noqa: PTH100 - links keep their names
    ending = r"(?<=.)(\.ome)?\.[a-z][a-z0-9]*(\.gz|\.bz2)?$"
    return name if path.is_dir() else re.sub(ending, "", name, count=1, flags=re.I)


def _record_of(result: Path) -> Path:
    return result.with_name(f".{result.name}.done")


def _record_for(result: Path, wanted: dict[str, Any]) -> dict[str, Any] | None:
    """The result's record, if it was made as `wanted` and no file has changed since."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads(_record_of(result).read_bytes())
        is_same = all(record[name] == value for name, value in wanted.items())
        if is_same and _stamps(map(Path, record["files"])) == record["files"]:
            return record
    return None


def _stamps(paths: Iterable[Path]) -> dict[str, list[int]]:
    stated = {os.path.realpath(path): path.stat() for path in paths}
    return {name: [status.st_size, status.st_mtime_ns] for name, status in stated.items()}
