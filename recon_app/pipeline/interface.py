"""`reconstruct`: from a sinogram in memory to an image, or from a stack to a volume."""

from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon_app.arrays import Array
from recon_app.errors import InputError
from recon_app.memory import require_memory
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.reconstructor import Reconstructor
from recon_app.pipeline.resources import Resources
from recon_app.pipeline.snapshot import Snapshot
from recon_app.pipeline.sources.opening import array_source
from recon_app.pipeline.sources.protocol import Source
from recon_app.pipeline.summaries import slice_summary
from recon_app.projection.geometry import Beam, RaySet
from recon_app.solver.names import Status


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """Where a run stands. docs/method.md explains each status.

    A volume has the worst status of its slices, and the most cycles that any of them took.
    """

    image: Array = field(repr=False)  # float32, in attenuation per unit of length
    status: Status
    cycles: int
    history: list[dict[str, float]] = field(repr=False)  # a row for each cycle (and slice)
    summary: dict[str, Any] = field(repr=False)  # as `recon run --json`; empty until the end


def reconstruct(sinogram: ArrayLike, geometry: Beam | RaySet, **settings: Any) -> Reconstruction:
    """Reconstruct line integrals of shape (views, bins). A NaN marks a dead ray.

    A stack (views, rows, bins) gives a volume (slices, N, N). The settings carry the names of the
    flags of `recon run`, such as `size=512`, `steer="none"`, `tolerance=0.01` and `cycles=10`.
    With none, all is chosen from the data.
    """
    source, recipe, resources = _opened(sinogram, geometry, settings)
    if source.is_stack:
        return deque(_slice_by_slice(source, recipe, resources), maxlen=1).pop()
    return _of_slice(source, _reconstructor(source, recipe, resources).run())


def iterate_reconstruct(
    sinogram: ArrayLike, geometry: Beam | RaySet, **settings: Any
) -> Iterator[Reconstruction]:
    """`reconstruct`, yielding after each cycle. The status is `running` in all but the last.

    With a stack it yields after each slice instead: one volume and one history that fill up in
    place, with NaN for the slices still to come.
    """
    source, recipe, resources = _opened(sinogram, geometry, settings)
    if source.is_stack:
        return _slice_by_slice(source, recipe, resources)
    return (_of_slice(source, now) for now in _reconstructor(source, recipe, resources))


def _opened(
    sinogram: ArrayLike, geometry: Any, settings: dict[str, Any]
) -> tuple[Source, Recipe, Resources]:
    if not isinstance(geometry, Beam | RaySet):
        raise InputError("geometry must be a ParallelBeam, a FanBeam or a RaySet.")
    resources = Resources(
        **{entry.name: settings.pop(entry.name, None) for entry in fields(Resources)}
    )
    recipe = Recipe.from_dict(settings)
    return array_source(sinogram, geometry, recipe), recipe, resources


def _reconstructor(source: Source, recipe: Recipe, resources: Resources) -> Reconstructor:
    (scan,) = source.scans([0])
    return Reconstructor(scan, recipe, resources.crew(), resources.memory)


def _of_slice(source: Source, snapshot: Snapshot) -> Reconstruction:
    summary = {} if snapshot.status == "running" else slice_summary(source, snapshot)
    return Reconstruction(
        snapshot.image, snapshot.status, snapshot.cycles, snapshot.history, summary
    )


def _slice_by_slice(
    source: Source, recipe: Recipe, resources: Resources
) -> Iterator[Reconstruction]:
    from recon_app.pipeline.volumes.volume import Volume

    volume = Volume(source, recipe, resources)
    history: list[dict[str, float]] = []
    summaries, cycles = [], 0
    with volume:
        settlement = volume.settle()
        require_memory("The volume", source.slices * 4 * settlement.pixels, resources.memory)
        with closing(volume.slices(settlement, range(source.slices))) as slices:
            for index, (image, summary, rows) in enumerate(slices):
                if index == 0:
                    images = np.full((source.slices, *image.shape), np.nan, np.float32)
                images[index], cycles = image, max(cycles, len(rows))
                history += ({"slice": index, **row} for row in rows)
                summaries.append(summary)
                if len(summaries) < source.slices:
                    yield Reconstruction(images, "running", cycles, history, {})
    summary = volume.summary(settlement, summaries)
    yield Reconstruction(images, summary["status"], cycles, history, summary)
