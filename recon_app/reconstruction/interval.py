"""A region's mean, with an interval for what the scan leaves open. docs/measuring.md explains it.

The mean is c . x, where c is the mask over its count. Weights w are sought for the rays, such that
their back projection is nearly c; what is left, h = c - A^T w, is the part that the scan cannot
see. For any image y and any w,

    c . x  =  c . y  +  w . (b - A y)  -  w . noise  +  h . (x - y)

The first two terms are known, and are the interval's middle. The last two give its width.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_memory
from recon_app.base.threads import ThreadPool
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.null_space import NullSpaceError
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.reconstructor import Reconstructor, problem_of
from recon_app.reconstruction.regularisation.pixel_blur import PixelBlur
from recon_app.scan.scan import Scan
from recon_app.scan.slabs import parts_giving

DEVIATIONS = NormalDist().inv_cdf(0.975)
WHITE_ITERATIONS = 4
BYTES_PER_RAY, BYTES_PER_PIXEL = 80, 40  # beyond a reconstruction's
MATERIAL_ERROR = 0.015  # of a single material's value, which is fitted with its hardening

# With these at their defaults, the image has settled and the prior has filled in what it can.
SOLVING = ("method", "cycles", "until", "smoothing")


@dataclass(frozen=True)
class Measurement:
    """The mean of a region, with a 95 % interval for the object's true mean there.

    Attributes
    ----------
    value : float
        The mean of the result's pixels in the region, in the result's unit. For a segmented result
        that is the share of material.
    low, high : float
        The ends of the interval. It holds `value`, but not always in its middle.
    pixels : int
        How many pixels or voxels the region has.
    noise, unseen : float
        The standard deviations behind the interval. More dose lowers the first; more views or a
        wider arc lower the second.

    Examples
    --------
    >>> import numpy as np
    >>> from recon_app import reconstruct, simulate
    >>> result = reconstruct(simulate("shepp-logan", size=48, views=40, arc=120))
    >>> mean = result.measure(np.hypot(*np.mgrid[-24:24, -24:24]) < 6)
    >>> mean.pixels, mean.low < mean.value < mean.high, mean.unseen > mean.noise
    (109, True, True)
    """

    value: float
    low: float
    high: float
    pixels: int
    noise: float
    unseen: float

    def __str__(self) -> str:
        """With the digits that the interval's width warrants."""
        size, width = max(abs(self.low), abs(self.high)), self.high - self.low
        digits = 2 + min(max(math.ceil(math.log10(size / width)), 0), 5) if width else 4
        value, low, high = (f"{x:.{digits}g}" for x in (self.value, self.low, self.high))
        return f"{value} (95 %: {low} to {high})"

    def __repr__(self) -> str:
        return f"<Measurement {self} over {self.pixels} pixels>"


class _Total(NamedTuple):
    """The sum over a region, as the rays give it."""

    middle: float
    noise: float
    null_space: float  # the error of what the rays cannot see
    least: float  # that the bounds allow
    most: float


def measure(
    scan: Scan,
    recipe: Recipe,
    image: Array,
    mask: ArrayLike,
    pool: ThreadPool,
    memory: int | None = None,
) -> Measurement:
    """The mean of `image` within `mask`, with a 95 % interval.

    Parameters
    ----------
    scan, recipe
        What `image` was made from. A stack's recipe holds the settings that its slices share.
    image : (rows, columns) or (slices, rows, columns) array
        The result.
    mask : array of the same shape
        True, or not zero, in the region.
    pool, memory
        The threads, and the most bytes for arrays.

    Returns
    -------
    Measurement
        Its interval allows for the noise and for what the scan cannot see, but not for faults of
        the scan that an image can explain, such as beam hardening.
    """
    if recipe.segment and not recipe.single_material:
        raise InputError(
            "A segmented result has no interval unless its material is known; "
            "reconstruct without --segment, or add --single-material."
        )
    region, operators = _checked_region(mask, image), Operators()
    images, regions = (x.reshape(-1, *x.shape[-2:]) for x in (image, region))

    def total(part: Scan, places: Sequence[int]) -> _Total:
        within = np.zeros((part.slices, *regions.shape[1:]), bool)
        within[np.take(scan.rows, places) - scan.rows[places[0]]] = regions[places]
        problem, y = _reference(part, recipe, images[places[0]], pool, memory, operators)
        need = BYTES_PER_RAY * problem.sigma.size + BYTES_PER_PIXEL * y.size
        require_memory("The measurement", problem.bytes + need, memory)
        return _total(problem, y, within, pool)

    slices = np.flatnonzero(regions.any(axis=(1, 2))).tolist()
    totals = np.array(list(starmap(total, parts_giving(scan, slices, pool))))
    count, value = int(region.sum()), float(image[region].mean(dtype=float))
    # Slices have their own noise, but may well hide the same thing.
    middle, _, null_space, least, most = totals.sum(axis=0) / count
    noise = math.hypot(*totals[:, 1]) / count
    half = DEVIATIONS * math.hypot(noise, null_space)
    low, high = np.clip([middle - half, middle + half], least, most).tolist()
    return Measurement(value, min(low, value), max(high, value), count, noise, float(null_space))


def require_measurable(recipe: Recipe) -> None:
    """An interval comes from comparing whole slices with their rays."""
    if recipe.region:
        raise InputError(
            "An interval needs whole slices, and this result is a --region of them; "
            "reconstruct with --slices instead."
        )
    if recipe.series:
        raise InputError(
            "An interval needs one time point by itself; reconstruct its views with --keep-views, "
            "in place of --series."
        )


def _checked_region(mask: ArrayLike, image: Array) -> Array:
    mask = np.asarray(mask)
    if mask.dtype.kind not in "biuf" or mask.shape != image.shape:
        raise InputError(
            f"The mask must be an array of numbers with the result's shape, {image.shape}, "
            f"not of {mask.dtype.name} with {mask.shape}."
        )
    region = mask.astype(bool, copy=False)
    values = mask[region]
    if not values.size:
        raise InputError("The mask is zero everywhere, so there is no region to measure.")
    if not np.all(values == values[0]):
        raise InputError("The mask must be zero outside the region and have one value inside it.")
    if not np.isfinite(image[region]).all():
        raise InputError("The result is not finished where the mask lies.")
    return region


def _reference(
    scan: Scan,
    recipe: Recipe,
    image: Array,
    pool: ThreadPool,
    memory: int | None,
    operators: Operators,
) -> tuple[Problem, Array]:
    """The problem, and a regularised image y on its whole grid: `image` itself, if it is one.

    FBP and the plain method leave out what the scan cannot see, and so tell nothing of its size.
    """
    usual = Recipe()
    settled = all(getattr(recipe, name) == getattr(usual, name) for name in SOLVING)
    is_whole = image.shape == scan.solved_grid(recipe).shape
    if settled and is_whole and recipe.regularised and not recipe.segment:
        return problem_of(scan, recipe, pool, memory, operators), image
    names = [*SOLVING, "steer", "strength", "blocks", "order", "relaxation"]
    names += ["tolerance"] * (recipe.tolerance == "tightest")
    recipe = replace(recipe, **{name: getattr(usual, name) for name in names})
    last = Reconstructor(scan, recipe, pool, memory, operators).run()
    pool.check()
    return last.problem, last.x.reshape(last.problem.grid.shape)


def _total(problem: Problem, image: Array, region: Array, pool: ThreadPool) -> _Total:
    scan, recipe, measured = problem.scan, problem.recipe, problem.bands.measured
    inside = np.zeros(image.shape, bool)
    problem.cropped(inside)[:] = region
    precision = np.where(measured, 1 / problem.sigma.astype(float), 0)
    stiffness = np.sum(np.square(precision * problem.norms, dtype=float)) / image.size
    if not stiffness:
        raise InputError("No ray was measured where the mask lies, so it has no interval.")
    null_space = NullSpaceError.of(problem, image, inside, stiffness**-0.5)

    weights = _ray_weights(problem, precision, null_space, inside, pool)
    left = inside - problem.back_project(weights, pool).astype(float)
    blur = np.where(measured, PixelBlur(scan, problem.grid).at(...), 0)
    residual = np.where(measured, scan.sinogram + blur - problem.project(image, pool), 0)
    by_view = np.sum((weights * residual).reshape(len(weights), -1), axis=1)
    middle = image[inside].sum(dtype=float) + by_view.sum()
    # Where the views disagree by more than the noise explains, their disagreement is the noise.
    stated = np.sum(np.square(weights * problem.sigma, dtype=float), where=measured)
    noise = math.sqrt(max(stated, len(by_view) * by_view.var()))
    # Square pixels blur an edge, by an amount that is only roughly known.
    spread = math.hypot(null_space.spread(left), np.sum(weights * blur, dtype=float))

    sides = problem.bounds.low, problem.bounds.high
    least, most = (np.broadcast_to(side, image.shape)[inside].sum(dtype=float) for side in sides)
    if not problem.material:
        return _Total(middle, noise, spread, least, most)
    spread = math.hypot(spread, MATERIAL_ERROR * middle)
    if recipe.segment:
        return _Total(*np.divide([middle, noise, spread, least, most], problem.material.level))
    return _Total(middle, noise, spread, least, most * (1 + 2 * MATERIAL_ERROR))


def _ray_weights(
    problem: Problem, precision: Array, null_space: NullSpaceError, region: Array, pool: ThreadPool
) -> Array:
    """The w that gives the narrowest interval, or nearly so. With the errors' covariance C,

        (A C A^T + sigma^2) w = A C c

    Conjugate gradients work down from the coarsest scale, and would take long to reach the finest.
    So they first solve this with all scales alike. Stopping early only widens the interval.
    """
    shape = precision.shape

    def seen(image: Array) -> Array:
        peak = abs(image).max() or 1.0  # a square of the image's unit may not fit in float32
        return (peak * precision * problem.project((image / peak).astype(np.float32), pool)).ravel()

    def normal(covariance: Callable[[Array], Array], rays: Array) -> Array:
        weights = precision * rays.reshape(shape)
        return seen(covariance(problem.back_project(weights, pool).astype(float))) + rays

    # Views overlap at low frequencies. This is FBP's ramp, levelling off where they stop doing so.
    views, bins = shape[0], shape[-1]
    ramp = 1 / (1 + views / np.pi / np.maximum(np.arange(bins // 2 + 1), 0.5))
    sigma = np.where(precision > 0, problem.sigma, 0)
    sigma = np.minimum(sigma / np.median(sigma[sigma > 0]), 3)

    def filtered(response: Array, rays: Array) -> Array:
        return (sigma * fft.irfft(response * fft.rfft(sigma * rays.reshape(shape)), bins)).ravel()

    operator = partial(LinearOperator, (precision.size,) * 2, dtype=float)
    rays = np.zeros(precision.size)
    for covariance, response, count in (
        (null_space.white_covariance, ramp, WHITE_ITERATIONS),
        (null_space.covariance, ramp**2, len(null_space.powers)),
    ):
        system, filter_ = operator(partial(normal, covariance)), partial(filtered, response)
        target = seen(covariance(region))
        rays, _ = cg(system, target, rays, rtol=1e-9, maxiter=count, M=operator(filter_))
    return precision * rays.reshape(shape)
