"""The tasks that the window can ask for. Each takes its job first."""

import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import phantoms
from recon_app.arrays import Array
from recon_app.errors import InputError
from recon_app.formats.checkpoint import Checkpoint
from recon_app.formats.endings import HDF5_ENDINGS
from recon_app.formats.gif import write_gif
from recon_app.formats.history import write_history
from recon_app.formats.output import check_output
from recon_app.formats.results import write_result
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.messages import Fit, Frame, OpenScan, Order, Picture, Stride, Trial
from recon_app.gui.engine.pictures import folded, picture_of, sketch_of, span_of
from recon_app.gui.engine.run import Run
from recon_app.measurement.binning import binned_center
from recon_app.measurement.scan import Scan
from recon_app.pipeline.problem import solving_grid
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.recipe_file import load_recipe, recipe_text, save_recipe
from recon_app.pipeline.reconstructor import Reconstructor, on_cycle
from recon_app.pipeline.snapshot import Snapshot
from recon_app.pipeline.sources.description import describe
from recon_app.pipeline.sources.opening import open_source
from recon_app.pipeline.sources.protocol import Source
from recon_app.pipeline.volumes.settling import Settlement, settle
from recon_app.pipeline.volumes.volume import save_volume
from recon_app.projection.fbp import fbp
from recon_app.projection.geometry import Beam
from recon_app.projection.operators import Operators

THUMBNAIL = 96


class Workshop:
    """An order names all that a task needs; the last source and scan are kept to save time."""

    def __init__(self) -> None:
        self._reading = threading.Lock()
        self._source: tuple[Any, Source] | None = None
        self._scan: tuple[Any, Scan] | None = None
        self._settlement: tuple[Source, Recipe, Settlement] | None = None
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
        Reconstructor(open_source(recipe).scans([0])[0], recipe, job.crew(1)).run().summary()

    def open(self, job: Job, order: Order, afresh: bool) -> OpenScan:
        source, index, scan = self._read(job, order, afresh)
        facts = describe(source, scan, order.recipe)
        grid = solving_grid(replace(scan, margin=0), order.recipe)
        sinogram = folded(scan.sinogram, scan.geometry)
        return OpenScan(
            order,
            source.rows,
            index,
            source.is_stack,
            source.files,
            facts,
            sinogram,
            span_of(sinogram),
            sketch_of(scan.geometry, grid),
            None if scan.truth is None else picture_of(scan.truth, scan, grid),
        )

    def preview(self, job: Job, order: Order, center: float | None = None) -> Picture | None:
        """FBP, where the rays allow it. Another `center` is tried without reading again."""
        scan = self._read(job, order)[2]
        geometry, grid = scan.geometry, solving_grid(replace(scan, margin=0), order.recipe)
        if not isinstance(geometry, Beam):
            return None
        if center is not None:
            geometry = replace(geometry, center=binned_center(center, scan.binning))
        return picture_of(fbp(scan.sinogram, geometry, grid, job.crew()), scan, grid)

    def advance(self, job: Job, order: Order, stride: Stride, fresh: bool) -> Frame:
        if fresh:
            self._run = None  # free it first
            source, index, scan = self._read(job, order)
            recipe = settled = order.recipe
            if source.is_stack:
                settled = self._settled(job, source, recipe)
                recipe = replace(recipe, slices=str(source.rows[index]))
            self._run = Run(job, order.run, scan, recipe, settled, self._operators)
        return self._run_of(order).advance(job, order.recipe, stride)

    def stop(self, _: Job, order: Order) -> Frame | None:
        """None if the run was stopped while it was being set up."""
        return self._run.stop() if self._run and self._run.number == order.run else None

    def recall(self, _: Job, order: Order, cycle: int) -> Frame:
        return self._run_of(order).recall(cycle)

    def fit(self, _: Job, order: Order, cycle: int | None, view: int) -> Fit:
        return self._run_of(order).fit(cycle, view)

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
        write_gif(path, (timeline.nearest(cycle).image for cycle in timeline.cycles))

    def _save_report(self, _: Job, path: Path, order: Order, cycle: int | None) -> None:
        from recon_app.figures.report import save_report

        save_report(path, replace(self._run_of(order).snapshot(cycle)))

    def _save_volume(self, job: Job, path: Path, order: Order) -> None:
        def progress(done: int, total: int) -> None:
            job.report((done, total))

        source = self._read(job, order)[0]
        unfinished = path.suffix.lower() in HDF5_ENDINGS and bool(Checkpoint(path).indices())
        save_volume(
            source,
            order.recipe,
            path,
            resume=unfinished,
            progress=progress,
            cancelled=job.crew().cancelled,
        )

    def _settled(self, job: Job, source: Source, recipe: Recipe) -> Recipe:
        """A slice is shown as it will be in the volume, so it shares the stack's choices."""

        def show(snapshot: Snapshot) -> None:
            problem = snapshot.problem
            picture = picture_of(snapshot.image, problem.scan, problem.grid, recipe.segment)
            job.report(Trial(picture, snapshot.cycles))

        if self._settlement is None or self._settlement[:2] != (source, recipe):
            with on_cycle(show):
                self._settlement = source, recipe, settle(source, recipe, job.crew(), None)
        return self._settlement[2].applied_to(recipe)

    def _run_of(self, order: Order) -> Run:
        run = self._run
        if run is None or run.number != order.run:
            raise InputError("The cycles of this run are no longer held; run it again.")
        return run

    def _read(self, job: Job, order: Order, afresh: bool = False) -> tuple[Source, int, Scan]:
        with self._reading:
            job.crew().check()
            if afresh or self._source is None or self._source[0] != order.source_key:
                self._source = order.source_key, open_source(order.recipe, job.crew().cancelled)
                self._scan = None
            source = self._source[1]
            index = min(
                source.slices // 2 if order.slice is None else order.slice, source.slices - 1
            )
            if self._scan is None or self._scan[0] != index:
                self._scan = index, source.scans([index])[0]
            return source, index, self._scan[1]
