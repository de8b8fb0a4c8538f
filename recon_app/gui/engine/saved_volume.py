"""A finished volume in its file, and what can be measured in it or made of it."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.analysis.phases import find_phases
from recon_app.analysis.pores import Pores, find_pores
from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.converting import convert
from recon_app.formats.recipe_file import load_recipe
from recon_app.formats.result_file import open_result
from recon_app.formats.writers.pore_table import write_pore_table
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.messages import FoundPores, Frame, Statistics, Volume
from recon_app.gui.engine.scratch import Scratch
from recon_app.gui.engine.sections import Sections
from recon_app.gui.engine.tasks import Target
from recon_app.measuring import measure_file
from recon_app.recipe.output_settings import OutputSettings
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.summary_text import summary_rows


class SavedVolume:
    def __init__(self, path: Path, scratch: Scratch | None = None) -> None:
        """`scratch` is the folder of a file that is only the engine's."""
        self._scratch = scratch
        self.path, self._header, self.values = open_result(path)
        header, shape = self._header, tuple(self.values.shape)
        voxel = header.pixel_size, header.slice_spacing, header.unit
        self.volume = Volume(shape, *voxel, tuple(header.corner))
        self._pores: tuple[Pores, tuple[str, ...]] | None = None

    def frame(self, sections: Sections) -> Frame:
        """With as much of its run as the file tells of."""
        recipe, planes, summary = Recipe(), sections.next(), self._header.summary or {}
        with suppress(InputError):
            recipe = load_recipe(self.path)
        frame = Frame(planes.pictures[0], recipe, (self.path,), "converged", [], 0)
        with suppress(KeyError):  # it has no summary, or one from before there were verdicts
            frame = replace(frame, summary=summary, summary_rows=summary_rows(summary))
        return replace(frame, planes=planes, file=self.path)

    def measure(self, job: Job[Statistics], index: int, mask: Array) -> str:
        """The interval needs the scan, to which the result's recipe leads."""
        job.report(Statistics.of(self.values[index : index + 1, :, :][0][mask]))
        where = self.path, mask, str(index)
        return str(measure_file(*where, None, Resources(), job.pool().cancelled)[0])

    def pores(self, job: Job) -> FoundPores:
        pores, notes = self._found_pores(job)
        voxel = np.array(self._header.voxel)
        return FoundPores(pores.centres / voxel, pores.diameters, pores.porosity, notes)

    def save_pores(self, job: Job, path: Path) -> None:
        write_pore_table(path, self._found_pores(job)[0], self._header.origin)

    def export(self, job: Job, target: Target, index: int | None) -> dict[str, Any]:
        """All of it, or the slice with this number. Returns the summary of the file."""
        region = time = None
        if index is not None and len(self._header.shape) > 2:
            time, index = divmod(index, self._header.volume_shape[0])
            region, time = f"{index}:{index + 1},:,:", time if self._header.times else None
        settings = OutputSettings(region=region, range=target.range or "auto")
        how = settings, target.bits, None, time
        check = job.pool().check
        return convert(self.path, target.path, *how, lambda _: None, lambda *_: check())

    def _found_pores(self, job: Job) -> tuple[Pores, tuple[str, ...]]:
        if self._header.times or math.prod(self._header.shape[:-2]) < 3:
            raise InputError("Pores are counted in one volume, of three slices or more.")
        if self._pores is None:
            phases, check = find_phases(self.values), job.pool().check
            found = find_pores(self.values, self._header.voxel, phases, lambda *_: check())
            self._pores = found[1], phases.notes
        return self._pores
