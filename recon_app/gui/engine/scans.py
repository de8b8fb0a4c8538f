"""The scan that an order names. The last of each kind is kept, to save time."""

import threading
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from recon_app.api import open_scan
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import RawScan
from recon_app.formats.readers.scans import read_raw
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.messages import Order
from recon_app.gui.engine.pictures import trial_of
from recon_app.previewing import skimmed_scan
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import on_cycle
from recon_app.scan.arrangement import arranged, in_layout, upright
from recon_app.scan.scan import Scan
from recon_app.scan.slabs import parts_giving, slab_of
from recon_app.simulation.simulating import is_simulated
from recon_app.volumes.shared_settings import SharedSettings, choose_settings


class Prepared(NamedTuple):
    scan: Scan  # the slice; in 3-D, the thinnest slab that gives it
    solved: Scan  # the same, or the slab of a parallel stack whose slices help each other
    recipe: Recipe  # that gives this slice alone
    shared: Recipe  # with whatever has been chosen for all slices of a stack


class Scans:
    def __init__(self) -> None:
        self._reading = threading.Lock()
        self._raw: tuple[Any, RawScan] | None = None
        self._stack: tuple[Any, Scan] | None = None
        self._scan: tuple[Any, Scan] | None = None
        self._shared: tuple[Scan, Recipe, SharedSettings] | None = None

    def raw(self, job: Job, order: Order) -> RawScan:
        """The frames can be looked at while the angles are still missing."""
        kept, recipe = self._raw, order.recipe
        if kept is None or kept[0] != order.source_key:
            raw = read_raw(Path(recipe.input or ""), recipe, job.pool().check)
            try:
                raw = arranged(raw, recipe)
            except InputError:
                raw = upright(in_layout(raw, recipe.layout), recipe)
            self._raw = kept = order.source_key, raw
        return kept[1]

    def skim(self, job: Job, order: Order) -> Scan | None:
        """Read the input afresh. If it is large, only enough of its views for a first look."""
        with self._reading:
            self._stack = self._scan = self._raw = None
            if is_simulated(order.recipe):
                return None
            scan, all_views = skimmed_scan(order.recipe, job.pool())
            if all_views is None:
                self._stack = order.source_key, replace(scan, from_script=())
            return None if all_views is None else scan

    def read(self, job: Job, order: Order) -> tuple[Scan, int, Scan]:
        """The stack, the slice's place in it, and the slice."""
        with self._reading:
            job.pool().check()
            if self._stack is None or self._stack[0] != order.source_key:
                stack = open_scan(recipe=order.recipe, cancelled=job.pool().cancelled)
                self._stack, self._scan, self._raw = (order.source_key, stack), None, None
            stack = self._stack[1]
            index = min(stack.slices // 2 if order.slice is None else order.slice, stack.slices - 1)
            if self._scan is None or self._scan[0] != index:
                self._scan = index, next(parts_giving(stack, [index], job.pool()))[0]
            return stack, index, self._scan[1]

    def prepared(self, job: Job, order: Order) -> Prepared:
        (stack, index, scan), recipe = self.read(job, order), order.recipe
        if not stack.is_stack:
            return Prepared(scan, scan, recipe, recipe)
        shared, solved = self._shared_settings(job, stack, recipe), scan
        if shared.slab and not scan.is_stack:  # it is solved with its neighbours
            level, truth = stack.levels[index], None if scan.truth is None else scan.truth[None]
            solved = replace(slab_of(stack, level, level + 1, job.pool())[0], truth=truth)
        if shared.slab:
            solved = shared.told(solved)
        alone = replace(recipe, slices=str(stack.rows[index]))
        return Prepared(scan, solved, alone, shared.applied_to(recipe))

    def _shared_settings(self, job: Job, stack: Scan, recipe: Recipe) -> SharedSettings:
        """A slice is solved with the choices that all slices of its stack share."""
        kept = self._shared
        if kept is None or kept[:2] != (stack, recipe):
            with on_cycle(lambda snapshot: job.report(trial_of(snapshot, recipe))):
                shared = choose_settings(stack, recipe, job.pool(), None)
            self._shared = kept = stack, recipe, shared
        return kept[2]
