"""Choosing slices, views, bins and sample rows."""

from dataclasses import replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Frames, RawScan
from recon_app.geometry.geometry import Geometry
from recon_app.recipe.scan_settings import ScanSettings
from recon_app.scan.profiles import filled, running_median

SAMPLE_ROWS = 9
SAMPLE_RAYS = 2**25  # fewer rows are sampled where they would hold more than this
CANDIDATES = (5, 25, 125)  # rows to choose a stack's settings from; more only while all show air


def selected(ranges: str | None, count: int, flag: str) -> Array:
    """The increasing indices below `count` that text such as "3,10:20" names; all for None."""
    chosen = np.full(count, ranges is None)
    for part in ranges.split(",") if ranges else []:
        numbers = [int(number) if number else None for number in part.split(":")]
        if len(numbers) == 1:
            index = slice(int(part), int(part) + 1 or None) if int(part) >= -count else slice(0)
        else:
            index = slice(*numbers)
        if not range(count)[index]:
            raise InputError(f"{flag} {part} selects none of the {count}, numbered from 0.")
        chosen[index] = True
    return np.flatnonzero(chosen)


def selected_views(settings: ScanSettings, count: int) -> Array:
    views = selected(settings.keep_views, count, "--keep-views")
    if settings.skip_views:
        views = np.setdiff1d(views, selected(settings.skip_views, count, "--skip-views"))
    if not views.size:
        raise InputError(f"--skip-views leaves none of the {count} views.")
    return views


def spread(count: int, among: int) -> list[int]:
    """Up to `count` increasing indices below `among`, evenly spaced."""
    return sorted({int((i + 0.5) * among / count) for i in range(count)})


def sample_rows(frames: Frames) -> list[int]:
    """The rows to find things out from: some all over the detector, and those with most to see.

    They do not depend on which slices are chosen, so neither does any slice.
    """
    views, height, bins = frames.shape
    count = int(np.clip(SAMPLE_RAYS // (views * bins), 3, SAMPLE_ROWS))
    rows = set(spread(count, height))
    if height > count:
        with np.errstate(all="ignore"):
            first, later = (filled(frames.frame(x).astype(np.float32)) for x in (0, views // 3))
            rows |= {int(running_median(x, 3).var(axis=1).argmax()) for x in (first, later - first)}
    return sorted(rows)


def with_kept_bins(
    raw: RawScan, geometry: Geometry, settings: ScanSettings
) -> tuple[RawScan, Geometry]:
    """The scan of those bins alone that `keep_bins` names, from right to left if it is mirrored."""
    if not (settings.keep_bins or settings.mirror):
        return raw, geometry
    if settings.keep_bins and settings.layout in ("skimage", "matlab"):
        raise InputError(f"--layout {settings.layout} needs all the bins, so not --keep-bins.")
    count = raw.frames.shape[2]
    chosen = selected(settings.keep_bins, count, "--keep-bins")
    if np.ptp(chosen) >= len(chosen):
        raise InputError(f"--keep-bins takes one range START:STOP, not {settings.keep_bins}.")
    kept = range(chosen[0], chosen[-1] + 1)[:: -1 if settings.mirror else 1]
    start = count - 1 - kept.start if settings.mirror else kept.start
    raw = raw.mapped(lambda frames: replace(frames, kept=kept)).noting(
        *[f"Used the bins {min(kept)}:{max(kept) + 1} of the {count}."] * (len(kept) < count),
        truth=None if settings.mirror else raw.truth,
    )
    return raw, geometry.select_bins(start, start + len(kept))
