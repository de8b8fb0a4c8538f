"""Whether flawless scans of unusual objects are left alone, and called good.

    python benchmarks/flawless.py [SCANS] [--seed N] [--bins N] [--only NUMBER ...]

Each scan (200 by default) is of foils, wires, tubes or layers, as counts with flats, in a parallel
beam or a cone. It is reconstructed with no flag but those that describe the beam. If anything was
done to it, it is reconstructed again with every correction off, and the difference in PSNR
is the cost.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phantoms.ellipsoids import add_steps, integrals
from recon_app import ConeBeam, open_scan, reconstruct
from recon_app.geometry.turning import ParallelBeam3D
from recon_app.recipe.correction_settings import UNCORRECTED

MOST_COST = 0.3  # dB
TALL = 100  # a half axis that goes on beyond any detector
UNTOUCHED = UNCORRECTED | {"field": "all", "stripes": "keep", "air": "none", "padding": "none"}

# An object is a list of (value, three half axes, centre, turn), in units of the field's radius.


def _place(rng, reach):
    radius, turn = reach * np.sqrt(rng.random()), rng.uniform(0, 2 * np.pi)
    return radius * np.cos(turn), radius * np.sin(turn)


def _matrix(rng):
    """Half of the objects lie in a light body."""
    return [(0.04, *rng.uniform(0.8, 0.88, 2), TALL, 0, 0, 0, 0)] * int(rng.random() < 0.5)


def foils(rng, voxel, height):
    def foil():
        sides = rng.uniform(0.3, 0.65), rng.uniform(0.4, 1.5) * voxel, TALL
        return 1, *sides, *_place(rng, 0.2), 0, rng.uniform(0, 180)

    return [foil() for _ in range(rng.integers(1, 4))] + _matrix(rng)


def wires(rng, voxel, height):
    def wire():
        radius = rng.uniform(0.6, 2.5) * voxel
        return 1, radius, radius, TALL, *_place(rng, rng.choice([0.05, 0.7, 0.7])), 0, 0

    return [wire() for _ in range(rng.integers(1, 9))] + _matrix(rng)


def tubes(rng, voxel, height):
    """One inside the other, on the axis or off it."""
    x, y = _place(rng, rng.choice([0, 0.03, 0.15]))
    shapes, radius = [], rng.uniform(0.4, 0.78)
    for _ in range(rng.integers(1, 4)):
        inner, value = max(radius - rng.uniform(1, 5) * voxel, radius / 2), rng.uniform(0.4, 1)
        shapes += [(sign * value, r, r, TALL, x, y, 0, 0) for sign, r in ((1, radius), (-1, inner))]
        radius = inner * rng.uniform(0.4, 0.8)
    return shapes


def layers(rng, voxel, height):
    """Each is one or two slices thick, and unlike its neighbours."""
    half = rng.choice([0.5, 1]) * voxel
    return [
        (rng.uniform(0.3, 1), *rng.uniform(0.1, 0.45, 2), half, *_place(rng, 0.4), z, 180 * turn)
        for z in np.arange(min(half - height, 0), height, 2 * half)
        for turn in [rng.random()]
    ]


OBJECTS = (foils, wires, tubes, layers)


class Trial(NamedTuple):
    name: str
    path: Path
    flags: dict  # that describe the beam
    center: float
    truth: np.ndarray


def trial(seed, number, folder, bins=None):
    rng = np.random.default_rng([seed, number])
    kind, is_cone = OBJECTS[number % 4], number // 4 % 2 == 1
    bins = bins or int(rng.integers(56, 100))
    rows = int(rng.choice([8, 16]) if is_cone else rng.choice([1, 4, 14]))
    arc = 360 if is_cone else int(rng.choice([180, 180, 360]))
    views = int(bins * rng.uniform(0.8, 1.6))
    angles = np.arange(views) * arc / views
    center = (bins - 1) / 2 + rng.choice([0, 1]) * rng.uniform(-2, 2)
    if is_cone:
        source = rng.uniform(2.5, 5) * bins
        beam = ConeBeam(angles, rows, bins, source, 2 * source, pitch=2, center=center)
        flags = {"cone": True, "source_distance": source, "detector_distance": 2 * source}
        flags |= {"pitch": 2}
    else:
        beam, flags = ParallelBeam3D(angles, rows, bins, center=center), {}

    value, a, b, c, x, y, z, turn = np.transpose(kind(rng, 2 / bins, rows / bins))
    turn, radius = np.radians(turn), bins / 2
    table = np.c_[value, radius * np.c_[x, y, z], 1 / (radius * np.c_[a, b, c])]
    table = np.c_[table, np.cos(turn), np.sin(turn)]
    exact = np.stack([_frame(table, beam.select_views([view])) for view in range(views)])
    scale, photons = rng.uniform(0.5, 2.5) / exact.max(), 10 ** rng.uniform(3.3, 5.3)
    lit = photons * (1 - rng.uniform(0, 0.3) * np.linspace(-1, 0.7, bins) ** 2)
    counts = rng.poisson(lit * np.exp(-scale * exact))
    flats = rng.poisson(lit, (rng.choice([20, 50]), rows, bins))
    np.savez(folder / "scan.npz", data=counts.astype("f4"), flats=flats.astype("f4"), angles=angles)

    across, steps = (np.arange(4 * bins) + 0.5) / 4 - radius, np.zeros((rows, bins, bins))
    add_steps(table, across, -across, rows / 2, 1.0, steps)
    name = f"{kind.__name__}, {beam.name} {views} x {rows} x {bins}, {photons:.0f} photons"
    return Trial(name, folder / "scan.npz", flags, center, scale * steps.cumsum(axis=0))


def _frame(table, view):
    """Exact line integrals, the mean of 3 x 3 rays in each pixel."""
    rows, bins = np.meshgrid(*((np.arange(3 * n) - 1) / 3 for n in view.shape[1:]), indexing="ij")
    points, ways = (x[0] for x in view.rays(rows.ravel(), bins.ravel()))
    if not view.cone:
        points, ways = points - view.bins * ways, 2 * view.bins * ways
    sums = integrals(table, np.ascontiguousarray(np.c_[points, points + ways].T))
    return sums.reshape(view.rows, 3, view.bins, 3).mean(axis=(1, 3))


def outcome(case, **solving):
    """What the corrections cost in dB, how far off the axis is in bins, and the summary."""
    scan, plain = (open_scan(case.path, **case.flags, **x) for x in ({}, UNTOUCHED))
    result = reconstruct(scan, **solving)
    off = abs(result.summary["center"] - case.center)
    is_same = np.array_equal(scan.sinogram[...], plain.sinogram[...], equal_nan=True)
    if is_same and not result.summary["suspects"]:
        return 0.0, off, result.summary
    images = result.image, reconstruct(plain, **solving).image
    with_them, without = (np.mean((_middle(x, case.truth) - case.truth) ** 2) for x in images)
    return 10 * np.log10(with_them / without), off, result.summary


def _middle(image, truth):
    image = image.reshape(-1, *image.shape[-2:])
    cuts = (
        slice((got - n) // 2, (got + n) // 2)
        for got, n in zip(image.shape, truth.shape, strict=True)
    )
    return image[tuple(cuts)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="?", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1225)
    parser.add_argument("--bins", type=int)
    parser.add_argument("--only", type=int, nargs="+")
    given, tally, costs, offs = parser.parse_args(), Counter(), [], []
    with tempfile.TemporaryDirectory() as folder:
        for number in given.only or range(given.scans):
            case = trial(given.seed, number, Path(folder), given.bins)
            cost, off, summary = outcome(case)
            costs.append(cost), offs.append(off)
            found = {"costly": cost > MOST_COST, "not good": summary["fit"] != "good"}
            found["with suspects"] = bool(summary["suspects"])
            found["axis off by over 0.1"] = off > 0.1
            tally.update(name for name, holds in found.items() if holds)
            if any(found.values()):
                figures = f"costs {cost:.2f} dB, axis {off:.2f} off"
                print(f"{number}: {case.name}: {figures}, {summary['suspects']}")
                print("   ", summary["verdict"], *summary["notes"][1:], flush=True)
    print(f"{len(costs)} scans; the worst cost is {max(costs):.2f} dB;", dict(tally))
    print(f"The axis is {np.median(offs):.3f} bins off as a rule, and {max(offs):.2f} at most.")


if __name__ == "__main__":
    main()
