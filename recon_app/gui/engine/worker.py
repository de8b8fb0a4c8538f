"""The tasks that the window can ask for. Each takes its job first."""

import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import phantoms
from recon_app.api import open_scan
from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.checkpoint import Checkpoint
from recon_app.formats.endings import HDF5_ENDINGS
from recon_app.formats.recipe_file import load_recipe, recipe_text, save_recipe
from recon_app.formats.writers.gif import write_gif
from recon_app.formats.writers.history import write_history
from recon_app.formats.writers.output import check_output
from recon_app.formats.writers.results import write_result
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.messages import Fit, Frame, OpenScan, Order, Picture, Stride, Trial
from recon_app.gui.engine.pictures import folded, frame_of, misses, picture_of, sketch_of, span_of
from recon_app.gui.engine.run import Run
from recon_app.projection.fbp import fbp
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import Reconstructor, on_cycle
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.scan.description import describe
from recon_app.scan.scan import Scan
from recon_app.volumes.shared_settings import SharedSettings, choose_settings
from recon_app.volumes.volume import save_volume

THUMBNAIL = 96
BANDS_CYCLES = 6  # enough for the largest miss to have come down


class Worker:
    """An order names all that a task needs; the last stack and slice are kept to save time."""

    def __init__(self) -> None:
        self._reading = threading.Lock()
        self._stack: tuple[Any, Scan] | None = None
        self._scan: tuple[Any, Scan] | None = None
        self._shared: tuple[Scan, Recipe, SharedSettings] | None = None
        self._operators = Operators()
        self._run: Run | None = None

    def task(self, name: str) -> Callable[..., Any]:
        return getattr(self, name)

    def gallery(self, _: Job) -> list[tuple[str, str, Array]]:
        """Each phantom's name, description and thumbnail."""
        gallery = {name: phantoms.get(name) for name in phantoms.names()}
        return [(name, x.description, x.image(THUMBNAIL)) for name, x in gallery.items()]

    def warm_up(self, job: Job, parallel: bool) -> None:
        """Compile or load the usual kernels while the user is still looking around."""
        recipe = Recipe(size=32, views=16, cycles=2, geometry="parallel" if parallel else "fan")
        Reconstructor(open_scan(recipe=recipe), recipe, job.pool(1)).run().summary()

    def open(self, job: Job, order: Order, afresh: bool) -> OpenScan:
        stack, index, scan = self._read(job, order, afresh)
        facts = describe(scan, stack.slices)
        grid = scan.image_grid(order.recipe)
        sinogram = folded(scan.sinogram, scan.geometry)
        return OpenScan(
            order,
            stack.rows,
            index,
            stack.is_stack,
            stack.files,
            facts,
            sinogram,
            span_of(sinogram),
            sketch_of(scan.geometry, grid),
            None if scan.truth is None else picture_of(scan.truth, scan, grid),
        )

    def preview(self, job: Job, order: Order, center: float | None = None) -> Picture | None:
        """FBP, where the rays allow it. Another `center` is tried without reading again."""
        scan = self._read(job, order)[2]
        geometry, grid = scan.geometry.beam, scan.image_grid(order.recipe)
        if not geometry:
            return None
        if center is not None:
            moved = (center - (scan.detector_center or 0)) / scan.binning
            geometry = replace(geometry, center=geometry.center + moved)
        return picture_of(fbp(scan.sinogram, geometry, grid, job.pool()), scan, grid)

    def advance(self, job: Job, order: Order, stride: Stride, fresh: bool) -> Frame:
        if fresh:
            self._run = None  # free it first
            self._run = Run(job, order.run, *self._prepared(job, order), self._operators)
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

    def variant(self, job: Job, order: Order) -> Frame:
        """A whole run beside the window's own."""
        scan, recipe, shared = self._prepared(job, order)
        last = Reconstructor(scan, shared, job.pool()).run()
        job.pool().check()
        return frame_of(last, recipe, summed_up=True)

    def wide_bands(self, job: Job, order: Order) -> str:
        """A tolerance that can be met: an image is at hand that misses no ray by as much."""
        scan = self._read(job, order)[2]
        last = Reconstructor(scan, order.recipe, job.pool()).run(pause_at=BANDS_CYCLES)
        worst = np.nanmax(abs(misses(last)), initial=0)
        largest = np.nanmax(abs(last.problem.scan.sinogram)) or 1
        return f"{int(100 * worst / largest) + 1}%"

    def load_recipe(self, _: Job, path: Path) -> Recipe:
        return load_recipe(path)

    def save(
        self, job: Job, kind: str, path: Path, inputs: list[Path], endings: list[str], *what: Any
    ) -> None:
        check_output(path, inputs, endings)
        self.task(f"_save_{kind}")(job, path, *what)

    def _save_recipe(self, _: Job, path: Path, recipe: Recipe) -> None:
        save_recipe(recipe, path)

    def _save_history(self, _: Job, path: Path, frame: Frame) -> None:
        write_history(path, frame.history)

    def _save_image(self, _: Job, path: Path, frame: Frame) -> None:
        picture = frame.picture
        write_result(
            path,
            [picture.values],
            picture.values.shape,
            pixel_size=picture.grid.pixel,
            unit=picture.unit,
            recipe=recipe_text(frame.recipe),
            summary=frame.summary or {"status": frame.status, "cycles": frame.cycle},
        )

    def _save_animation(self, _: Job, path: Path, order: Order) -> None:
        timeline = self._run_of(order).timeline
        write_gif(path, (timeline.nearest(cycle)[0].image for cycle in timeline.cycles))

    def _save_report(self, _: Job, path: Path, order: Order, moment: float | None) -> None:
        from recon_app.figures.report import save_report

        save_report(path, replace(self._run_of(order).snapshot(moment)))

    def _save_volume(self, job: Job, path: Path, order: Order) -> None:
        def progress(done: int, total: int) -> None:
            job.report((done, total))

        stack = self._read(job, order)[0]
        unfinished = path.suffix.lower() in HDF5_ENDINGS and bool(Checkpoint(path).indices())
        save_volume(
            stack,
            order.recipe,
            path,
            resume=unfinished,
            progress=progress,
            cancelled=job.pool().cancelled,
        )

    def _prepared(self, job: Job, order: Order) -> tuple[Scan, Recipe, Recipe]:
        """The slice, the recipe of it alone, and the recipe to solve it with."""
        stack, index, scan = self._read(job, order)
        if not stack.is_stack:
            return scan, order.recipe, order.recipe
        shared = self._with_shared_settings(job, stack, order.recipe)
        return scan, replace(order.recipe, slices=str(stack.rows[index])), shared

    def _with_shared_settings(self, job: Job, stack: Scan, recipe: Recipe) -> Recipe:
        """A slice is shown as it will be in the volume, so it shares the stack's choices."""

        def show(snapshot: Snapshot) -> None:
            problem = snapshot.problem
            picture = picture_of(snapshot.image, problem.scan, problem.grid, recipe.segment)
            job.report(Trial(picture, snapshot.cycles))

        if self._shared is None or self._shared[:2] != (stack, recipe):
            with on_cycle(show):
                self._shared = stack, recipe, choose_settings(stack, recipe, job.pool(), None)
        return self._shared[2].applied_to(recipe)

    def _run_of(self, order: Order) -> Run:
        run = self._run
        if run is None or run.number != order.run:
            raise InputError("The cycles of this run are no longer held; run it again.")
        return run

    def _read(self, job: Job, order: Order, afresh: bool = False) -> tuple[Scan, int, Scan]:
        with self._reading:
            job.pool().check()
            if afresh or self._stack is None or self._stack[0] != order.source_key:
                self._stack = (
                    order.source_key,
                    open_scan(recipe=order.recipe, cancelled=job.pool().cancelled),
                )
                self._scan = None
            stack = self._stack[1]
            index = min(stack.slices // 2 if order.slice is None else order.slice, stack.slices - 1)
            if self._scan is None or self._scan[0] != index:
                self._scan = index, stack.read([index])[0]
            return stack, index, self._scan[1]
