"""Quick, small reconstructions, to hold a scan against."""

from dataclasses import replace

import numpy as np

from recon_app.base.arrays import GOLDEN, Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry import Beam
from recon_app.projection.fbp import fbp
from recon_app.projection.operators import Operator, Operators
from recon_app.scan.consistency.binned_sinogram import BinnedSinogram
from recon_app.scan.consistency.conditions import SELDOM
from recon_app.solver.cycles import Cycler
from recon_app.solver.rows import product
from recon_app.solver.surrogate import Rule
from recon_app.solver.system import System

RELAXATIONS = (1.0, 1.0, 1.0, 1.0, 1.0, 0.7, 0.4, 0.2, 0.1)  # falling, to average out the noise
MOST_VIEWS = 120
MARGIN = 0.25  # of the field of view, on each side, for an object that leaves the detector


def preview(binned: BinnedSinogram) -> Array:
    """By FBP, and zero beyond the field of view. The views' ends are carried on a little."""
    beam = binned.beam
    room = beam.bins // 8 * (beam.bin_angle * beam.bins < 2)
    wider = replace(beam, bins=beam.bins + 2 * room, center=beam.center + room)
    grid = beam.image_grid()
    values = np.pad(binned.values, ((0, 0), (room, room)), "linear_ramp")
    seen = np.hypot(*grid.coordinates()) < abs(beam.ray_distances()[[0, -1]]).min()
    return fbp(values, wider, grid, ThreadPool(1)) * seen


class Trial:
    def __init__(self, binned: BinnedSinogram, is_cut: bool | None = None) -> None:
        """Whether the object `is_cut` goes by the detector's ends, unless it is given."""
        beam, self._pool, self._unusable = binned.beam, ThreadPool(1), binned.dead | binned.dim
        margin = MARGIN * (binned.cut.max() > SELDOM if is_cut is None else is_cut)
        side = round(2 * max(beam.center, beam.bins - 1 - beam.center)) + 1
        self.grid = beam.image_grid(side, beam.axis_pitch).padded(round(margin * side))
        views = beam.views_by_direction()[:: len(beam.angles) // (MOST_VIEWS + 1) + 1]
        self._views = views[np.argsort(np.argsort(np.arange(len(views)) * GOLDEN % 1))]
        self._beam, self._solved = beam, self._operator(beam.select_views(self._views), "auto")
        self._everywhere = self._operator(beam, "free")

    def residual(self, values: Array, ignored: Array, capped: Array | bool = False) -> Array:
        """What each ray reads more than an image by the sequential surrogate method explains.

        That image need not meet the `ignored` rays, and may fall short of the `capped` ones.
        """
        lower = np.where(ignored | capped, -np.inf, values)
        image = self._image(lower, np.where(ignored, np.inf, values))
        projection = product(self._everywhere.rows, image, self._pool)
        return values - projection.reshape(values.shape)

    def unmet(self, values: Array) -> Array:
        """The `residual` of the rays that are neither dead nor dim, and 0 for the others."""
        return np.where(self._unusable, 0, self.residual(values, self._unusable))

    def _image(self, lower: Array, upper: Array) -> Array:
        operator, bins = self._solved, self._beam.bins
        grazing = operator.norms < self._beam.grazing * np.median(operator.norms)
        lower = np.where(grazing, -np.inf, lower[self._views].ravel())
        upper = np.where(grazing, np.inf, upper[self._views].ravel())
        low, high = np.array([[0], [np.inf]], np.float32)
        system = System.of(operator.rows, lower, upper, operator.norms, low, high)
        cuts, start = np.arange(len(self._views) + 1) * bins, np.zeros(self.grid.pixels, np.float32)
        cycler = Cycler(system, "sequential", cuts, Rule(1.0, 1.0, 0.0), start, self._pool)
        for relaxation in RELAXATIONS:
            cycler.rule = cycler.rule._replace(relaxation=relaxation)
            cycler.cycle()
        return cycler.state.x

    def _operator(self, beam: Beam, matrix: str) -> Operator:
        return Operators().get(beam, self.grid, "linear", matrix, 0, None, self._pool)
