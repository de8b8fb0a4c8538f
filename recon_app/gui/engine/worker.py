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
from recon_app.formats.checkpoint import Checkpoint
from recon_app.formats.endings import HDF5_ENDINGS
from recon_app.formats.recipe_file import load_recipe, save_recipe
from recon_app.formats.result_file import is_result
from recon_app.formats.writers.gif import write_gif
from recon_app.formats.writers.history import write_history
from recon_app.formats.writers.output import check_ending, check_output, written_whole
from recon_app.formats.writers.results import check_result
from recon_app.gui.engine import previews, tasks, volumes
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.messages import (
    Fit,
    Frame,
    OpenScan,
    Order,
    Picture,
    RawFrame,
    span_of,
)
from recon_app.gui.engine.pictures import flat, folded, frame_of, misses, picture_of
from recon_app.gui.engine.run import Run
from recon_app.gui.engine.scans import Scans
from recon_app.gui.engine.sketches import sketch_of
from recon_app.gui.engine.tasks import Report, Result, Task
from recon_app.measuring import measure_file
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.reconstructor import Reconstructor, on_cycle
from recon_app.reconstruction.result import Source, save_image
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.summaries import Summary
from recon_app.scan.description import describe, describe_whole
from recon_app.volumes.saving import save_volume
from recon_app.volumes.volume import Volume

THUMBNAIL = 96
WARM_UPS: dict[str, dict[str, Any]] = {
    "parallel": {},
    "fan": {"geometry": "fan"},
    "cone": {"cone": True},
}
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

    def do(self, job: Job[Report], task: Task[Result, Report]) -> Result:
        return _METHODS[type(task)](self, job, task)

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
    def _open(self, job: Job, task: tasks.Open) -> OpenScan | Path:
        order, recipe = task.order, task.order.recipe
        if task.afresh and recipe.input and not recipe.dataset and is_result(Path(recipe.input)):
            return Path(recipe.input)
        stack, index, scan = self._scans.read(job, order, task.afresh)
        facts = describe_whole(stack) if stack.is_volumetric else describe(scan, stack.slices)
        grid, sinogram = scan.image_grid(recipe), folded(scan.sinogram, scan)
        beam = scan.geometry.one_row.beam
        return OpenScan(
            order,
            stack.rows,
            index,
            stack.is_stack,
            stack.files,
            facts,
            sinogram,
            span_of(sinogram),
            beam.angles if beam else None,
            sketch_of(stack.geometry if stack.is_volumetric else scan.geometry, grid),
            None if scan.truth is None else picture_of(scan.truth, scan, grid),
            beam.axis_pitch if beam else None,
        )

    @does(tasks.Preview)
    def _preview(self, job: Job, task: tasks.Preview) -> Picture | None:
        scan = self._scans.read(job, task.order)[2]
        return previews.preview(job, scan, task.order.recipe, **task.tried)

    @does(tasks.Sweep)
    def _sweep(self, job: Job[tuple[float, Picture | None]], task: tasks.Sweep) -> None:
        scan, recipe = self._scans.read(job, task.order)[2], task.order.recipe
        for value in task.values:
            job.report((value, previews.preview(job, scan, recipe, **{task.name: value})))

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
            self._run = None  # free it first
            self._run = Run(job, order.run, self._scans.prepared(job, order), self._operators)
        return self._run_of(order).advance(job, order.recipe, task.stride)

    @does(tasks.Stop)
    def _stop(self, _: Job, task: tasks.Stop) -> Frame | None:
        return self._run.stop() if self._run and self._run.number == task.order.run else None

    @does(tasks.Recall)
    def _recall(self, _: Job, task: tasks.Recall) -> Frame:
        return self._run_of(task.order).recall(task.moment)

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
        worst = np.nanmax(abs(misses(last)), initial=0)
        largest = np.nanmax(abs(last.problem.scan.sinogram)) or 1
        return f"{int(100 * worst / largest) + 1}%"

    @does(tasks.Variant)
    def _variant(self, job: Job, task: tasks.Variant) -> Frame:
        _, scan, recipe, shared = self._scans.prepared(job, task.order)
        last = Reconstructor(scan, shared, job.pool()).run()
        job.pool().check()
        return frame_of(last, recipe, summed_up=True)

    @does(tasks.Measure)
    def _measure(self, job: Job, task: tasks.Measure) -> str:
        return self._run_of(task.order).measure(job, task.mask)

    @does(tasks.MeasureSaved)
    def _measure_saved(self, job: Job, task: tasks.MeasureSaved) -> str:
        where = task.path, task.mask, str(task.index)
        return str(measure_file(*where, None, Resources(), job.pool().cancelled)[0])

    @does(tasks.ReadCoarse)
    def _read_coarse(self, job: Job, task: tasks.ReadCoarse) -> None:
        volumes.report_coarse(job, *volumes.open_volume(task.path))

    @does(tasks.ReadPlane)
    def _read_plane(self, job: Job, task: tasks.ReadPlane) -> Array:
        return volumes.plane(job, volumes.open_volume(task.path)[1], task.axis, task.index)

    @does(tasks.SaveRecipe)
    def _save_recipe(self, _: Job, task: tasks.SaveRecipe) -> None:
        save_recipe(task.recipe, _checked(task.target))

    @does(tasks.SaveHistory)
    def _save_history(self, _: Job, task: tasks.SaveHistory) -> None:
        write_history(_checked(task.target), task.frame.history)

    @does(tasks.SaveImage)
    def _save_image(self, _: Job, task: tasks.SaveImage) -> None:
        path, frame = _checked_result(task.target), task.frame
        summary = frame.summary or {"status": frame.status, "cycles": frame.cycle}
        source = Source(frame.files, frame.picture.grid.pixel, frame.picture.unit)
        whole = replace(frame.recipe, region=None)  # only a saved volume is cut to its box
        save_image(path, frame.picture.values, source, whole, summary)

    @does(tasks.SaveAnimation)
    def _save_animation(self, _: Job, task: tasks.SaveAnimation) -> None:
        path, timeline = _checked(task.target), self._run_of(task.order).timeline
        write_gif(path, (flat(timeline.nearest(cycle)[0].image) for cycle in timeline.cycles))

    @does(tasks.SaveReport)
    def _save_report(self, _: Job, task: tasks.SaveReport) -> None:
        from recon_app.figures.report import save_report

        save_report(_checked(task.target), replace(self._run_of(task.order).snapshot(task.moment)))

    @does(tasks.SaveVolume)
    def _save_volume(self, job: Job, task: tasks.SaveVolume) -> Summary:
        path, order = _checked_result(task.target), task.order
        stack, total = self._scans.read(job, order)[0], 0

        def progress(done: int, slices: int) -> None:
            nonlocal total
            job.report((done, total := slices))

        def show_slice(index: int, image: Array) -> None:
            volumes.report_slices(job, stack, path.name, [(index, image)])

        def show_cycle(slab: Snapshot) -> None:
            if total and stack.is_volumetric:  # before any progress, it is a trial run's
                volumes.report_slices(job, stack, path.name, volumes.slices_in(stack, slab))

        unfinished = path.suffix.lower() in HDF5_ENDINGS and bool(Checkpoint(path).indices())
        volume = Volume(
            stack, order.recipe, Resources(), job.pool().cancelled, progress, show=show_slice
        )
        with on_cycle(show_cycle):
            return save_volume(volume, path, resume=unfinished)

    def _run_of(self, order: Order) -> Run:
        run = self._run
        if run is None or run.number != order.run:
            raise InputError("The cycles of this run are no longer held; run it again.")
        return run


def _checked(target: tasks.Target) -> Path:
    check_output(target.path, target.inputs, target.endings)
    return target.path


def _checked_result(target: tasks.Target) -> Path:
    check_ending(target.path, target.endings)
    check_result(target.path, target.inputs)
    return target.path
