"""The simulated scans of the lessons, and the ways they are solved."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

import phantoms
from recon_app.base.arrays import GOLDEN, Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.parallel import ParallelBeam
from recon_app.projection.matrix import system_matrix
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.scan.scan import Scan
from recon_app.simulation.simulating import simulated_scan

HEAD_GREYS = {"vmin": 0, "vmax": 0.6}  # the skull is 1, but what is inside it is faint


@lru_cache(maxsize=8)
def simulated(**settings: Any) -> Scan:
    """The scan that `recon simulate` makes with these settings."""
    return simulated_scan(Recipe(**settings))


def truth_of(scan: Scan) -> Array:
    assert scan.truth is not None
    return scan.truth


def error_of(image: Array, truth: Array) -> float:
    """|image - truth| / |truth|, in percent."""
    return float(100 * np.linalg.norm(image.ravel() - truth.ravel()) / np.linalg.norm(truth))


class Runs:
    """Reconstructions of one scan, which share their matrix."""

    def __init__(self, scan: Scan, pool: ThreadPool) -> None:
        self._scan, self._pool, self._operators = scan, pool, Operators()

    def images(self, **settings: Any) -> list[Array]:
        """The image after each cycle of `recon run` with these settings."""
        recipe = Recipe(matrix="stored", **settings)  # whose kernels compile soonest
        run = Reconstructor(self._scan, recipe, self._pool, operators=self._operators)
        images = [snapshot.image for snapshot in run]
        self._pool.check()
        return images


@dataclass(frozen=True, eq=False)
class NoisySystem:
    """A small scan of the head as a matrix and measurements, for `solve`: a block is a view.

    This head is made of whole pixels, so that A describes it exactly and noise is the only error.
    """

    A: Any
    b: Array
    bound: float  # of the noise, which is uniform
    truth: Array

    @classmethod
    def of(cls, size: int, views: int, noise: float, model: str = "line") -> "NoisySystem":
        """`noise` is in percent of the largest ray. Each view is far from the one before it."""
        truth = phantoms.get("shepp-logan").image((size, size), 2 / size).astype(float).clip(0, 1)
        A = system_matrix(ParallelBeam(np.arange(views) * GOLDEN % 1 * 180, size), size, model)
        A = A.astype(float).sorted_indices()
        exact = A @ truth.ravel()
        bound = noise / 100 * exact.max()
        return cls(
            A, exact + np.random.default_rng(0).uniform(-bound, bound, len(exact)), bound, truth
        )

    def sides(self, width: float) -> tuple[Array, Array]:
        """Upper and lower, `width` times the noise's bound from the measurements."""
        return self.b + width * self.bound, self.b - width * self.bound
