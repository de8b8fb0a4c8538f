"""The summary of a slice, and that of a volume from those of its slices."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.placement import placement
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.metrics import psnr, ssim
from recon_app.reconstruction.misfit import sampled
from recon_app.scan.causes import FITS
from recon_app.scan.description import amounts_of, errors_of, of_tilt_series
from recon_app.scan.scan import Scan

Summary = dict[str, Any]

_WORST_FIRST = ("cancelled", "infeasible", "cycle-limit", "converged", "feasible")
_OF_TIME_POINTS = ("status", "fit", "suspects", "verdict")
_OVER_SLICES: dict[str, Callable[[list[Any]], Any]] = {
    **dict.fromkeys(("cycles", "max_violation"), max),
    **dict.fromkeys(("outside", "expected_outside", "misfit", "psnr", "ssim"), fmean),
    "unused_rays": sum,
}


def slice_summary(
    scan: Scan,
    recipe: Recipe,
    image: Array,
    status: str,
    cycles: int,
    ignored: Array | bool = False,
) -> Summary:
    """All that is known without projecting the image; the rest is None. It may be a slab's."""
    summary = {
        "status": status,
        "cycles": cycles,
        "method": recipe.method,
        "steer": recipe.steer if recipe.regularised else "none",
        "noise": float(np.median(sampled(scan.sigma))),
        "noise_origin": scan.noise_origin,
        "center": scan.detector_center,
        **errors_of(scan),
        **of_tilt_series(scan),
        **amounts_of(scan),
        "shape": list(image.shape),
        "pixel_size": scan.image_grid(recipe).pixel,
        "unit": scan.unit,
        **placement(scan.image_grid(recipe), scan.geometry),
        "unused_rays": np.count_nonzero(np.isnan(scan.sinogram) | ignored),
        **dict.fromkeys(
            ("relaxation", "tolerance", "matrix", "memory", "max_violation", "held_out")
        ),
        "suspects": list(scan.suspects),
        "notes": [*scan.notes, *recipe.overruled()],
    }
    if scan.truth is not None and scan.truth.shape == image.shape:
        summary |= {"psnr": psnr(image, scan.truth), "ssim": ssim(image, scan.truth)}
    return summary


def volume_summary(scan: Scan, slices: Sequence[Summary]) -> Summary:
    """The middle slice's summary, with figures of the whole volume wherever there are such."""
    judged = [place for place, summary in enumerate(slices) if "outside" in summary]
    middle = min(judged, key=lambda place: abs(place - len(slices) // 2))
    statuses = Counter(summary["status"] for summary in slices)
    return {
        **slices[middle],
        **_combined(slices),
        **_worst_verdict(scan, slices),
        "status": min(statuses, key=_WORST_FIRST.index),
        "statuses": dict(statuses),
        "slices": len(slices),
        "shape": [len(slices), *slices[middle]["shape"]],
        "middle_row": int(scan.rows[middle]),
        "notes": [*scan.notes, *_own_notes(scan, slices, scan.rows, "Row")],
    }


def series_summary(scan: Scan, times: Sequence[Summary]) -> Summary:
    """That of the time point that fits worst, with figures of them all and a verdict for each."""
    assert scan.series
    shown = scan.series.shown
    time = max(range(len(times)), key=lambda k: (FITS.index(times[k]["fit"]), k == shown))
    worst, statuses = times[time], sum((Counter(x["statuses"]) for x in times), Counter[str]())
    alike = sum(summary["fit"] == worst["fit"] for summary in times)
    which = f" That is time point {time}, and {alike} of the {len(times)} are {worst['fit']}."
    points = [
        {"views": [views.start, views.stop], **{x: summary[x] for x in _OF_TIME_POINTS}}
        for views, summary in zip(scan.series.views, times, strict=True)
    ]
    return {
        **worst,
        **_combined(times),
        "status": min(statuses, key=_WORST_FIRST.index),
        "statuses": dict(statuses),
        "shape": [len(times), *worst["shape"]],
        "time_points": points,
        "suspects": list(dict.fromkeys(name for x in (worst, *times) for name in x["suspects"])),
        "verdict": worst["verdict"] + which * (worst["fit"] != "good"),
        "notes": [*scan.notes, *_own_notes(scan, times, range(len(times)), "Time point")],
    }


def _combined(parts: Sequence[Summary]) -> Summary:
    known = {name: [x[name] for x in parts if x.get(name) is not None] for name in _OVER_SLICES}
    return {name: _OVER_SLICES[name](values) for name, values in known.items() if values}


def _worst_verdict(scan: Scan, slices: Sequence[Summary]) -> Summary:
    """A volume fits as well as the worst slice that was judged. The first release judged none."""
    judged = [(row, x) for row, x in zip(scan.rows, slices, strict=True) if "fit" in x]
    if not judged:
        return {"fit": "doubtful", "suspects": [], "cure": None}
    fit = max((summary["fit"] for _, summary in judged), key=FITS.index)
    alike = [(row, summary) for row, summary in judged if summary["fit"] == fit]
    row, worst = alike[len(alike) // 2]
    others = Counter(name for summary in slices for name in summary.get("suspects", ()))
    where = f" That is {'slice' if scan.is_volumetric else 'row'} {row}"
    among = "slices that were judged" if len(judged) < len(slices) else "slices"
    where += f", and {len(alike)} of the {len(judged)} {among} are {fit}."
    if fit == "good" or all(x["verdict"] == worst["verdict"] for _, x in judged):
        where = ""
    return {
        "fit": fit,
        "suspects": list(dict.fromkeys([*worst["suspects"], *dict(others.most_common())])),
        "cure": worst["cure"],
        "verdict": worst["verdict"] + where,
    }


def _own_notes(
    scan: Scan, slices: Sequence[Summary], numbers: Sequence[int], noun: str
) -> list[str]:
    """Notes that differ only in their numbers are given once, for the first part that has one."""
    alike = defaultdict(list)
    for row, summary in zip(numbers, slices, strict=True):
        for note in summary["notes"]:
            if note not in scan.notes:
                alike[re.sub(r"[-\d., ]+(and more)?", "", note)].append((row, note))
    notes = []
    for (row, note), *others in alike.values():
        everywhere = len(others) + 1 == len(slices) and all(note == same for _, same in others)
        likewise = f" (and likewise {len(others)} more)" if others else ""
        notes.append(note if everywhere else f"{noun} {row}{likewise}: {note}")
    return notes


def plain(value: Any) -> Any:
    """As strict JSON can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
