"""`reconstruct`: from a sinogram in memory to an image."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

from numpy.typing import ArrayLike

from recon_app.arrays import Array
from recon_app.crew import Crew, cores
from recon_app.errors import InputError
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.reconstructor import Reconstructor
from recon_app.pipeline.resources import Resources
from recon_app.pipeline.snapshot import Snapshot
from recon_app.pipeline.source import array_source
from recon_app.projection.geometry import Beam, RaySet
from recon_app.solver.names import Status


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """Where a run stands. docs/method.md explains each status."""

    image: Array = field(repr=False)  # float32, in attenuation per unit of length
    status: Status
    cycles: int
    history: list[dict[str, float]] = field(repr=False)  # a row for each cycle
    summary: dict[str, Any] = field(
        repr=False
    )  # what `recon run --json` prints; empty until the end

    @classmethod
    def _of(cls, snapshot: Snapshot) -> "Reconstruction":
        summary = {} if snapshot.status == "running" else snapshot.summary()
        return cls(snapshot.image, snapshot.status, snapshot.cycles, snapshot.history, summary)


def reconstruct(sinogram: ArrayLike, geometry: Beam | RaySet, **settings: Any) -> Reconstruction:
    """Reconstruct line integrals of shape (views, bins). A NaN marks a dead ray.

    The settings carry the names of the flags of `recon run`, such as `size=512`, `steer="none"`,
    `tolerance=0.01` and `cycles=10`. With none, all is chosen from the data.
    """
    return Reconstruction._of(_reconstructor(sinogram, geometry, settings).run())


def iterate_reconstruct(
    sinogram: ArrayLike, geometry: Beam | RaySet, **settings: Any
) -> Iterator[Reconstruction]:
    """`reconstruct`, yielding after each cycle. The status is `running` in all but the last."""
    return map(Reconstruction._of, _reconstructor(sinogram, geometry, settings))


def _reconstructor(sinogram: ArrayLike, geometry: Any, settings: dict[str, Any]) -> Reconstructor:
    if not isinstance(geometry, Beam | RaySet):
        raise InputError("geometry must be a ParallelBeam, a FanBeam or a RaySet.")
    resources = Resources(
        **{entry.name: settings.pop(entry.name, None) for entry in fields(Resources)}
    )
    recipe = Recipe.from_dict(settings)
    (scan,) = array_source(sinogram, geometry, recipe).scans([0])
    return Reconstructor(scan, recipe, Crew(resources.workers or cores()), resources.memory)
