"""Telling counts, transmission and line integrals apart."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.scan.air import air_baseline, has_flat_edge, thickness
from recon_app.scan.causes import Cause
from recon_app.scan.profiles import bin_noise, edge_width, filled, group_means, running_median

BRIGHTEST_TRANSMISSION = 2.0


def guess_kind(sinogram: Array) -> str:
    """Find the air. In intensities it is the brightest part of a view, and elsewhere the darkest.

    The values' size and type tell nothing: line integrals come in any unit, and as integers, and a
    picture of counts is stretched from black to white. Nor does one view's level tell of another's.
    """
    if sinogram.shape[1] < 8:
        return "line-integrals"
    means = group_means(filled(sinogram), 24)
    groups = running_median(means, 3)
    low, high = groups.min(axis=1, keepdims=True), groups.max(axis=1, keepdims=True)
    if not (high > low).any():
        return "line-integrals"
    brightness = (groups - low) / np.maximum(high - low, 1e-6 * np.max(high - low))

    # Of the two edges, air is the one that holds still at an extreme of each view. With the axis
    # near the other, that one is inside the object, and changes as it turns.
    width = edge_width(sinogram.shape[1])
    edges = np.array([np.median(brightness[:, ::step][:, :width], axis=1) for step in (1, -1)])
    if_bright, if_dark = (np.quantile(x, 0.75, axis=1).min() for x in (1 - edges, edges))
    is_bright = if_bright < if_dark
    if min(if_bright, if_dark) > 0.25:  # no air: an object is still thickest in the middle
        is_bright = edges.mean() > brightness.mean()

    # A pipe that just fits is thickest near the edges as well, but thins out again at the last bin.
    last, before = means.mean(axis=0)[[[0, -1], [1, -2]]]
    thins_out = ((last > 0) & (last < 0.8 * before)).any()
    air = float(np.median(high))
    if not is_bright or thins_out or low.min() < -0.1 * air or air <= 0:
        return "line-integrals"
    return "transmission" if air < BRIGHTEST_TRANSMISSION else "counts"


def choose_kind(sample: Array, given: str | None) -> tuple[str, list[Cause]]:
    """The kind of these stored rows, and a cause if it is `given` and they look like another."""
    rows = [values for values in sample.swapaxes(0, 1) if np.isfinite(values).any()]
    mean = np.mean([filled(values) for values in rows or [sample[:, 0]]], 0, dtype=float)
    guess = guess_kind(mean)
    if not given or (guess == "line-integrals") == (given == "line-integrals"):
        return given or guess, []
    seems, said = guess.replace("-", " "), given.replace("-", " ")
    words = f"the values look like {seems}, not {said} (--input-kind {guess})"
    return given, [Cause("input-kind", "poor", words, {"input_kind": guess})] * shows_air(
        mean, guess
    )


def shows_air(values: Array, kind: str) -> bool:
    """Whether, read as this kind, they are an object that stands clear of the noise, in air."""
    if kind != "line-integrals":
        values = -np.log(np.maximum(values, 1e-3 * values.max()))
    baseline = air_baseline(values, thickest := thickness(values))
    if baseline is None or thickest < 5 * bin_noise(values):
        return False
    return has_flat_edge(values - baseline + thickest)
