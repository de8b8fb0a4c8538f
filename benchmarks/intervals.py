"""How often the 95 % interval of a region's mean holds the true mean, and how wide it is.

    python benchmarks/intervals.py

Scans are simulated in closed form with 2e4 photons, and their noise is estimated, not given. Each
object has six regions of 20 pixels or more within it: four discs, and for ellipses also one whole
ellipse and one patch of a single value. The width is the median, as a share of the true mean.
The time is a region's over a reconstruction's, in CPU seconds.
"""

import time
from collections.abc import Iterator
from functools import cache

import click
import numpy as np

from recon_app import ParallelBeam, reconstruct
from recon_app.base.arrays import Array

FINE = 4  # samples across a pixel or a bin
PHOTONS, DARKEST = 2e4, 2.5
FEWEST_PIXELS = 20
SCANS = [(120, 180), (20, 180), (100, 100), (8, 180), (60, 60)]  # views, arc
OBJECTS = {"ellipses": (10, 0.35, 0.0), "grainy disc": (150, 0.1, 1.0)}  # count, largest, disc


@cache
def random_object(kind: str, seed: int, size: int) -> tuple[Array, Array, list[Array]]:
    """Each ellipse's value, half axes, centre and tilt on [-1, 1]^2; the image; and their masks."""
    rng, (count, largest, disc) = np.random.default_rng(seed), OBJECTS[kind]
    low, high = [0.1, 0.03, 0.03, -0.45, -0.45, 0], [0.5, largest, largest, 0.45, 0.45, np.pi]
    ellipses = np.vstack([rng.uniform(low, high, (count, 6)), [disc, 0.8, 0.8, 0, 0, 0]])
    shares = [covered_pixels(ellipse, size) for ellipse in ellipses]
    masks = [] if disc else [share > 0.5 for share in shares[:-1]]
    return ellipses, np.tensordot(ellipses[:, 0], shares, 1), masks


def covered_pixels(ellipse: Array, size: int) -> Array:
    _, a, b, x, y, tilt = ellipse
    axis = (np.arange(FINE * size) + 0.5) / (FINE * size) * 2 - 1
    turned = (axis - x + 1j * (-axis[:, None] - y)) * np.exp(-1j * tilt)
    inside = np.hypot(turned.real / a, turned.imag / b) < 1
    return inside.reshape(size, FINE, size, FINE).mean(axis=(1, 3))


def noisy_scan(ellipses: Array, beam: ParallelBeam, rng: np.random.Generator) -> Array:
    place = (np.arange(FINE * beam.bins) + 0.5) / (FINE * beam.bins) * 2 - 1
    turn, exact = np.radians(beam.angles)[:, None], np.zeros((len(beam.angles), len(place)))
    for value, a, b, x, y, tilt in ellipses:
        reach = (a * np.cos(turn - tilt)) ** 2 + (b * np.sin(turn - tilt)) ** 2
        off = place - x * np.cos(turn) - y * np.sin(turn)
        exact += value * a * b * beam.bins * np.sqrt(np.maximum(reach - off**2, 0)) / reach
    exact = exact.reshape(*beam.shape, FINE).mean(axis=2)
    scale = DARKEST / exact.max()
    return -np.log(rng.poisson(PHOTONS * np.exp(-scale * exact)) / PHOTONS) / scale


def regions(truth: Array, shapes: list[Array], rng: np.random.Generator) -> Iterator[Array]:
    rows, columns = np.indices(truth.shape)
    kinds = [shapes, (truth == value for value in np.unique(truth[truth > 0.05]))] if shapes else []
    outlined = [[x for x in masks if x.sum() >= FEWEST_PIXELS] for masks in kinds]
    yield from (masks[rng.integers(len(masks))] for masks in outlined)
    for row, column in rng.choice(np.argwhere(truth > 0.05), 6 - len(outlined)):
        yield np.hypot(rows - row, columns - column) < rng.uniform(2.5, 8)


def trials(kind: str, views: int, arc: int, size: int, seed: int, method: str) -> Iterator[list]:
    """For each region: whether it is covered, its interval's width, its value's error, the time."""
    rng = np.random.default_rng([seed, views])
    ellipses, truth, shapes = random_object(kind, seed, size)
    beam = ParallelBeam(np.arange(views) * arc / views, size)
    sinogram = noisy_scan(ellipses, beam, rng)
    began = time.process_time()
    result = reconstruct(sinogram, beam, method=method)
    seconds = time.process_time() - began
    for mask in regions(truth, shapes, rng):
        began, true = time.process_time(), truth[mask].mean()
        found = result.measure(mask)
        errors = (found.high - found.low) / true, abs(found.value / true - 1)
        yield [found.low <= true <= found.high, *errors, (time.process_time() - began) / seconds]


@click.command(help=__doc__)
@click.option("--seed", default=1000, help="The first object's.")
@click.option("--objects", default=20, help="For each row.")
@click.option("--size", default=80)
@click.option("--method", default="sequential")
def main(seed: int, objects: int, size: int, method: str) -> None:
    print("| Object | Views | Arc | Covered | Width | The value's error | Time |")
    print("|---" * 7 + "|")
    for kind in OBJECTS:
        for views, arc in SCANS:
            seeds = range(seed, seed + objects)
            rows = np.array([x for n in seeds for x in trials(kind, views, arc, size, n, method)])
            _, width, error, seconds = np.median(rows, axis=0)
            shares = f"{100 * rows[:, 0].mean():.0f} % | {100 * width:.1f} % | {100 * error:.1f} %"
            print(f"| {kind} | {views} | {arc} | {shares} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
