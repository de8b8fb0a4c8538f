"""The engine's method for each task. An order names all that a task needs."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import phantoms
from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.reading import reading
from recon_app.formats.recipe_file import load_recipe, save_recipe
from recon_app.formats.result_file import is_result
from recon_app.formats.writers.history import write_history
from recon_app.formats.writers.output import check_ending, check_output, written_whole
from recon_app.formats.writers.results import check_result, scale_text
from recon_app.gui.engine import previews, tasks
from recon_app.gui.engine.animation import save_animation
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.messages import (
    Fit,
    FoundPores,
    Frame,
    Lap,
    OpenScan,
    Order,
    Picture,
    Planes,
    RawFrame,
    Stated,
    Statistics,
    span_of,
)
from recon_app.gui.engine.pictures import folded, frame_of, picture_of
from recon_app.gui.engine.race import laps
from recon_app.gui.engine.run import Run
from recon_app.gui.engine.scans import Scans
from recon_app.gui.engine.sections import Sections
from recon_app.gui.engine.sketches import sketch_of
from recon_app.gui.engine.tasks import Report, Result, Task
from recon_app.gui.engine.volume_run import OpenVolume, VolumeRun
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.reconstruction.saving import Source, save_image
from recon_app.scan.description import describe
from recon_app.scan.scan import Scan

THUMBNAIL = 96
WARM_UPS: dict[str, dict[str, Any]] = {
    "parallel": {},
    "fan": {"geometry": "fan"},
    "cone": {"cone": True},
}
GONE = "The cycles of this run are no longer held; run it again."
BANDS_CYCLES = 6  # enough for the largest miss to have come down


Method = Callable[[Any, Job[Report], Any], Result]
_METHODS: dict[type, Method[Any, Any]] = {}


def does(
    kind: type[Task[Result, Report]],
) -> Callable[[Method[Report, Result]], Method[Report, Result]]:
    """Mark the method for a kind of task. Mypy holds it to that task's result and reports."""
    return lambda method: _METHODS.setdefault(kind, method)


class Worker:
    def __init__(self) -> None:
        self._scans = Scans()
        self._operators = Operators()
        self._run: Run | None = None
        self._volume: OpenVolume | None = None  # in place of `_run`
        self._look: Sections | None = None

    def do(self, job: Job[Report], task: Task[Result, Report]) -> Result:
        return _METHODS[type(task)](self, job, task)

    def close(self) -> None:
        """Let go of the run. One that is writing a volume tidies up first."""
        volume, self._run, self._volume = self._volume, None, None
        if volume:
            volume.close()

    @does(tasks.Gallery)
    def _gallery(self, _job: Job, _task: tasks.Gallery) -> list[tuple[str, str, Array]]:
        gallery = {name: phantoms.get(name) for name in phantoms.names()}
        return [(name, x.description, x.image(THUMBNAIL)) for name, x in gallery.items()]

    @does(tasks.WarmUp)
    def _warm_up(self, job: Job, task: tasks.WarmUp) -> None:
        recipe = Recipe(size=32, views=16, cycles=2, **WARM_UPS.get(task.beam, WARM_UPS["fan"]))
        scan = Scans().read(job, Order(recipe))[2]
        Reconstructor(scan, recipe, job.pool(1)).run().summary()

    @does(tasks.LoadRecipe)
    def _load_recipe(self, _: Job, task: tasks.LoadRecipe) -> Recipe:
        return load_recipe(task.path)

    @does(tasks.Open)
    def _open(self, job: Job[Planes], task: tasks.Open) -> OpenScan | Path:
        order, recipe = task.order, task.order.recipe
        if task.afresh and recipe.input and not recipe.dataset and is_result(Path(recipe.input)):
            return Path(recipe.input)
        if task.afresh and (skimmed := self._scans.skim(job, order)) and skimmed.slices > 1:
            job.report(self._first_look(job, skimmed))
        stack, index, scan = self._scans.read(job, order)
        grid, sinogram = scan.image_grid(recipe), folded(scan.sinogram, scan)
        beam = scan.geometry.one_row.beam
        return OpenScan(
            order,
            stack.rows,
            index,
            stack.is_stack,
            stack.files,
            describe(stack, scan),
            sinogram,
            span_of(sinogram),
            beam.angles if beam else None,
            sketch_of(stack.geometry, grid),
            None if scan.truth is None else picture_of(scan.truth, scan, grid),
            beam.axis_pitch if beam else None,
            stack.plan.causes,
        )

    @does(tasks.Preview)
    def _preview(self, job: Job, task: tasks.Preview) -> Picture | None:
        scan = self._scans.read(job, task.order)[2]
        return previews.preview(job, scan, task.order.recipe, **task.tried)

    @does(tasks.Look)
    def _take_look(self, job: Job, task: tasks.Look) -> Planes:
        return self._first_look(job, self._scans.read(job, task.order)[0])

    @does(tasks.Sweep)
    def _sweep(self, job: Job[tuple[int, Picture | None]], task: tasks.Sweep) -> None:
        scan, recipe = self._scans.read(job, task.order)[2], task.order.recipe
        for number, tried in task.candidates.items():
            if tried.keys() <= {"center", "roll"}:  # these leave the rays' values as they are
                picture = previews.preview(job, scan, recipe, **tried)
            else:
                order = replace(task.order, recipe=replace(recipe, **tried))
                picture = previews.preview(job, Scans().read(job, order)[2], recipe)
            job.report((number, picture))

    @does(tasks.BeforeAndAfter)
    def _before_and_after(
        self, job: Job[tuple[bool, Picture | None]], task: tasks.BeforeAndAfter
    ) -> None:
        for scans, (is_on, order) in zip((self._scans, Scans()), task.orders.items(), strict=True):
            job.report((is_on, previews.preview(job, scans.read(job, order)[2], order.recipe)))

    @does(tasks.ReadStated)
    def _read_stated(self, job: Job, task: tasks.ReadStated) -> Stated:
        return previews.stated_by(job, task.order.recipe)

    @does(tasks.ReadFrame)
    def _read_frame(self, job: Job, task: tasks.ReadFrame) -> RawFrame:
        return previews.raw_frame(self._scans.raw(job, task.order), task.kind, task.index)

    @does(tasks.KeepDrawing)
    def _keep_drawing(self, _: Job, task: tasks.KeepDrawing) -> Path:
        levels = np.rint(255 * task.values).astype(np.uint8)
        path = task.folder / f"drawing-{hashlib.sha256(levels.tobytes()).hexdigest()[:8]}.png"
        task.folder.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as temporary:
            Image.fromarray(levels).save(temporary, "PNG")
        return path

    @does(tasks.Advance)
    def _advance(self, job: Job, task: tasks.Advance) -> Frame:
        order = task.order
        if task.fresh:
            self.close()
            if order.whole:
                into = task.into and _checked_result(task.into)
                self._volume = VolumeRun(order, self._scans.read(job, order)[0], into)
            else:
                self._run = Run(job, order.run, self._scans.prepared(job, order), self._operators)
        if order.whole and isinstance(run := self._volume_of(order), VolumeRun):
            return run.advance(job, task.stride)
        return self._run_of(order).advance(job, order.recipe, task.stride)

    @does(tasks.OpenResult)
    def _open_result(self, _: Job, task: tasks.OpenResult) -> Frame:
        self.close()
        self._volume = volume = OpenVolume.opened(task.order.run, task.path)
        return volume.saved.frame(volume.sections)

    @does(tasks.Discard)
    def _discard(self, _: Job, task: tasks.Discard) -> None:
        if (volume := self._volume) and volume.number == task.order.run:
            volume.close()

    @does(tasks.Stop)
    def _stop(self, _: Job, task: tasks.Stop) -> Frame | None:
        run = self._volume if isinstance(self._volume, VolumeRun) else self._run
        return run.stop() if run and run.number == task.order.run else None

    @does(tasks.Recall)
    def _recall(self, _: Job, task: tasks.Recall) -> Frame:
        order = task.order
        return (self._volume_of(order) if order.whole else self._run_of(order)).recall(task.moment)

    @does(tasks.Inspect)
    def _inspect(self, _: Job, task: tasks.Inspect) -> Fit:
        return self._run_of(task.order).fit(task.moment, task.view)

    @does(tasks.Misfits)
    def _misfits(self, job: Job, task: tasks.Misfits) -> dict[int, float]:
        return self._run_of(task.order).misfits(job)

    @does(tasks.WideBands)
    def _wide_bands(self, job: Job, task: tasks.WideBands) -> str:
        scan = self._scans.read(job, task.order)[2]
        last = Reconstructor(scan, task.order.recipe, job.pool()).run(pause_at=BANDS_CYCLES)
        worst = np.nanmax(abs(last.misses), initial=0)
        largest = np.nanmax(abs(last.problem.scan.sinogram)) or 1
        return f"{int(100 * worst / largest) + 1}%"

    @does(tasks.Variant)
    def _variant(self, job: Job, task: tasks.Variant) -> Frame:
        _, scan, recipe, shared = self._scans.prepared(job, task.order)
        last = Reconstructor(scan, shared, job.pool()).run()
        job.pool().check()
        return frame_of(last, recipe, summed_up=True)

    @does(tasks.Race)
    def _race(self, job: Job[list[Lap]], task: tasks.Race) -> None:
        for cycle in laps(self._scans.read(job, task.order)[2], task.order.recipe, job.pool()):
            job.report(cycle)

    @does(tasks.Measure)
    def _measure(self, job: Job[Statistics], task: tasks.Measure) -> str:
        if task.slice is None:
            return self._run_of(task.order).measure(job, task.mask)
        return self._volume_of(task.order).saved.measure(job, task.slice, task.mask)

    @does(tasks.Cut)
    def _cut(self, _: Job, task: tasks.Cut) -> Planes:
        return self._sections(task.source).cut(task.point)

    @does(tasks.Sharpen)
    def _sharpen(self, job: Job[Planes], task: tasks.Sharpen) -> Planes:
        sections = self._sections(task.source)
        with reading(self._volume.saved.path if self._volume else Path(), "a result"):
            for _ in sections.sharpen(job.pool()):
                job.report(sections.planes())
        return sections.planes()

    @does(tasks.FindPores)
    def _find_pores(self, job: Job, task: tasks.FindPores) -> FoundPores:
        return self._volume_of(task.order).saved.pores(job)

    @does(tasks.SaveRecipe)
    def _save_recipe(self, _: Job, task: tasks.SaveRecipe) -> None:
        save_recipe(task.recipe, _checked(task.target))

    @does(tasks.SaveHistory)
    def _save_history(self, _: Job, task: tasks.SaveHistory) -> None:
        write_history(_checked(task.target), task.frame.history)

    @does(tasks.SaveImage)
    def _save_image(self, _: Job, task: tasks.SaveImage) -> list[str]:
        target, frame = _checked_result(task.target), task.frame
        summary = frame.summary or {"status": frame.status, "cycles": frame.cycle}
        # Only a volume is cut to its box.
        recipe = replace(frame.recipe, region=None, range=target.range or frame.recipe.range)
        source = Source(recipe, frame.files, frame.picture.grid.pixel, frame.picture.unit)
        return _said(save_image(target.path, frame.picture.values, source, summary, target.bits))

    @does(tasks.SaveVolume)
    def _save_volume(self, job: Job, task: tasks.SaveVolume) -> list[str]:
        saved = self._volume_of(task.order).saved
        return _said(saved.export(job, _checked_result(task.target), task.slice))

    @does(tasks.SavePores)
    def _save_pores(self, job: Job, task: tasks.SavePores) -> None:
        self._volume_of(task.order).saved.save_pores(job, _checked(task.target))

    @does(tasks.SaveAnimation)
    def _save_animation(self, _: Job, task: tasks.SaveAnimation) -> None:
        if task.order.whole:
            frames = list(self._volume_of(task.order).kept.values())
        else:
            run = self._run_of(task.order)
            frames = [run.recall(moment) for moment in run.timeline.moments]
        save_animation(_checked(task.target), frames)

    @does(tasks.SaveReport)
    def _save_report(self, _: Job, task: tasks.SaveReport) -> None:
        from recon_app.gui.engine.report import save_slice_report, save_volume_report

        if task.order.whole:
            save_volume_report(_checked(task.target), task.frame, task.measured)
        else:
            snapshot = replace(self._run_of(task.order).snapshot(task.moment))
            save_slice_report(_checked(task.target), snapshot, task.measured)

    def _first_look(self, job: Job, stack: Scan) -> Planes:
        self._look = look = previews.look_at(job, stack)
        return look.planes()

    def _run_of(self, order: Order) -> Run:
        run = self._run
        if run is None or run.number != order.run:
            raise InputError(GONE)
        return run

    def _volume_of(self, order: Order) -> OpenVolume:
        volume = self._volume
        if volume is None or volume.number != order.run:
            raise InputError(GONE)
        return volume

    def _sections(self, source: int) -> Sections:
        volume = self._volume
        for sections in (self._look, volume.sections if volume else None):
            if sections and sections.number == source:
                return sections
        raise InputError(GONE)


def _said(written: dict[str, Any]) -> list[str]:
    """The notes on a file, and with fewer bits what they span and what was clipped."""
    return written["notes"] + ([scale_text(written)] if "clipped" in written else [])


def _checked(target: tasks.Target) -> Path:
    check_output(target.path, target.inputs, target.endings)
    return target.path


def _checked_result(target: tasks.Target) -> tasks.Target:
    check_ending(target.path, target.endings)
    check_result(target.path, target.inputs, target.bits)
    return target
