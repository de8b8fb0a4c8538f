"""The tasks that the window can ask for. Each takes its job first."""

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
from recon_app.gui.engine import previews, volumes
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.messages import (
    Fit,
    Frame,
    OpenScan,
    Order,
    Picture,
    RawFrame,
    Stride,
    span_of,
)
from recon_app.gui.engine.pictures import flat, folded, frame_of, misses, picture_of
from recon_app.gui.engine.run import Run
from recon_app.gui.engine.scans import Scans
from recon_app.gui.engine.sketches import sketch_of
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


class Worker:
    """An order names all that a task needs."""

    def __init__(self) -> None:
        self._scans = Scans()
        self._operators = Operators()
        self._run: Run | None = None

    def task(self, name: str) -> Callable[..., Any]:
        return getattr(self, name)

    def gallery(self, _: Job) -> list[tuple[str, str, Array]]:
        """Each phantom's name, description and thumbnail."""
        gallery = {name: phantoms.get(name) for name in phantoms.names()}
        return [(name, x.description, x.image(THUMBNAIL)) for name, x in gallery.items()]

    def warm_up(self, job: Job, beam: str) -> None:
        """Compile or load the usual kernels while the user is still looking around."""
        recipe = Recipe(size=32, views=16, cycles=2, **WARM_UPS.get(beam, WARM_UPS["fan"]))
        scan = Scans().read(job, Order(recipe))[2]
        Reconstructor(scan, recipe, job.pool(1)).run().summary()

    def open(self, job: Job, order: Order, afresh: bool) -> OpenScan | Path:
        """A saved result is no scan: its path comes back, for the viewer."""
        recipe = order.recipe
        if afresh and recipe.input and not recipe.dataset and is_result(Path(recipe.input)):
            return Path(recipe.input)
        stack, index, scan = self._scans.read(job, order, afresh)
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

    def preview(self, job: Job, order: Order, tried: dict[str, float]) -> Picture | None:
        return previews.preview(job, self._scans.read(job, order)[2], order.recipe, **tried)

    def sweep(self, job: Job, order: Order, name: str, values: list[float]) -> None:
        scan = self._scans.read(job, order)[2]
        for value in values:
            job.report((value, previews.preview(job, scan, order.recipe, **{name: value})))

    def frame(self, job: Job, order: Order, kind: str, index: int) -> RawFrame:
        return previews.raw_frame(self._scans.raw(job, order), kind, index)

    def keep_drawing(self, _: Job, folder: Path, values: Array) -> Path:
        """Named after its content, so that no recipe's phantom is ever overwritten."""
        levels = np.rint(255 * values).astype(np.uint8)
        path = folder / f"drawing-{hashlib.sha256(levels.tobytes()).hexdigest()[:8]}.png"
        folder.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as temporary:
            Image.fromarray(levels).save(temporary, "PNG")
        return path

    def advance(self, job: Job, order: Order, stride: Stride, fresh: bool) -> Frame:
        if fresh:
            self._run = None  # free it first
            self._run = Run(job, order.run, self._scans.prepared(job, order), self._operators)
        return self._run_of(order).advance(job, order.recipe, stride)

    def stop(self, _: Job, order: Order) -> Frame | None:
        """None if the run was stopped while it was being set up."""
        return self._run.stop() if self._run and self._run.number == order.run else None

    def recall(self, _: Job, order: Order, moment: float) -> Frame:
        return self._run_of(order).recall(moment)

    def fit(self, _: Job, order: Order, moment: float | None, view: int) -> Fit:
        return self._run_of(order).fit(moment, view)

    def misfits(self, job: Job, order: Order) -> dict[int, float]:
        return self._run_of(order).misfits(job)

    def measure(self, job: Job, order: Order, mask: Array) -> str:
        return self._run_of(order).measure(job, mask)

    def measure_saved(self, job: Job, path: Path, index: int, mask: Array) -> str:
        return str(measure_file(path, mask, str(index), None, Resources(), job.pool().cancelled)[0])

    def coarse(self, job: Job, path: Path) -> None:
        volumes.report_coarse(job, *volumes.open_volume(path))

    def plane(self, job: Job, path: Path, axis: int, index: int) -> Array:
        return volumes.plane(job, volumes.open_volume(path)[1], axis, index)

    def variant(self, job: Job, order: Order) -> Frame:
        """A whole run beside the window's own."""
        _, scan, recipe, shared = self._scans.prepared(job, order)
        last = Reconstructor(scan, shared, job.pool()).run()
        job.pool().check()
        return frame_of(last, recipe, summed_up=True)

    def wide_bands(self, job: Job, order: Order) -> str:
        """A tolerance that can be met: an image is at hand that misses no ray by as much."""
        scan = self._scans.read(job, order)[2]
        last = Reconstructor(scan, order.recipe, job.pool()).run(pause_at=BANDS_CYCLES)
        worst = np.nanmax(abs(misses(last)), initial=0)
        largest = np.nanmax(abs(last.problem.scan.sinogram)) or 1
        return f"{int(100 * worst / largest) + 1}%"

    def load_recipe(self, _: Job, path: Path) -> Recipe:
        return load_recipe(path)

    def save(
        self, job: Job, kind: str, path: Path, inputs: list[Path], endings: list[str], *what: Any
    ) -> Summary | None:
        """A volume's summary comes back, since the window has not seen it."""
        if kind in ("image", "volume"):
            check_ending(path, endings)
            check_result(path, inputs)
        else:
            check_output(path, inputs, endings)
        return self.task(f"_save_{kind}")(job, path, *what)

    def _save_recipe(self, _: Job, path: Path, recipe: Recipe) -> None:
        save_recipe(recipe, path)

    def _save_history(self, _: Job, path: Path, frame: Frame) -> None:
        write_history(path, frame.history)

    def _save_image(self, _: Job, path: Path, frame: Frame) -> None:
        summary = frame.summary or {"status": frame.status, "cycles": frame.cycle}
        source = Source(frame.files, frame.picture.grid.pixel, frame.picture.unit)
        save_image(path, frame.picture.values, source, frame.recipe, summary)

    def _save_animation(self, _: Job, path: Path, order: Order) -> None:
        timeline = self._run_of(order).timeline
        write_gif(path, (flat(timeline.nearest(cycle)[0].image) for cycle in timeline.cycles))

    def _save_report(self, _: Job, path: Path, order: Order, moment: float | None) -> None:
        from recon_app.figures.report import save_report

        save_report(path, replace(self._run_of(order).snapshot(moment)))

    def _save_volume(self, job: Job, path: Path, order: Order) -> Summary:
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
