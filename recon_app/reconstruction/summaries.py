"""The summary of a volume, from those of its slices."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

from recon_app.scan.causes import FITS
from recon_app.scan.scan import Scan

Summary = dict[str, Any]

_WORST_FIRST = ("cancelled", "infeasible", "cycle-limit", "converged", "feasible")
_OVER_SLICES: dict[str, Callable[[list[Any]], Any]] = {
    **dict.fromkeys(("cycles", "max_violation"), max),
    **dict.fromkeys(("outside", "expected_outside", "psnr", "ssim"), fmean),
    "unused_rays": sum,
}


def volume_summary(scan: Scan, slices: Sequence[Summary]) -> Summary:
    """The middle slice's summary, with figures of the whole volume wherever there are such."""
    middle = len(slices) // 2
    statuses = Counter(summary["status"] for summary in slices)

    def known(name: str) -> list[Any]:
        return [summary[name] for summary in slices if summary.get(name) is not None]

    combined = {name: over(known(name)) for name, over in _OVER_SLICES.items() if known(name)}
    return {
        **slices[middle],
        **combined,
        **_worst_verdict(scan, slices),
        "status": min(statuses, key=_WORST_FIRST.index),
        "statuses": dict(statuses),
        "slices": len(slices),
        "shape": [len(slices), *slices[middle]["shape"]],
        "middle_row": int(scan.rows[middle]),
        "notes": [*scan.notes, *_slice_notes(scan, slices)],
    }


def _worst_verdict(scan: Scan, slices: Sequence[Summary]) -> Summary:
    """A volume fits as well as its worst slice. Slices from an earlier release have no `fit`."""
    judged = [(row, x) for row, x in zip(scan.rows, slices, strict=True) if "fit" in x]
    if not judged:
        return {"fit": "doubtful", "suspects": [], "cure": None}
    fit = max((summary["fit"] for _, summary in judged), key=FITS.index)
    alike = [(row, summary) for row, summary in judged if summary["fit"] == fit]
    row, worst = alike[len(alike) // 2]
    others = Counter(name for _, summary in judged for name in summary["suspects"])
    where = f" That is {'slice' if scan.is_volumetric else 'row'} {row}"
    where += f", and {len(alike)} of the {len(slices)} slices are {fit}."
    if fit == "good" or all(x["verdict"] == worst["verdict"] for _, x in judged):
        where = ""
    return {
        "fit": fit,
        "suspects": list(dict.fromkeys([*worst["suspects"], *dict(others.most_common())])),
        "cure": worst["cure"],
        "verdict": worst["verdict"] + where,
    }


def _slice_notes(scan: Scan, slices: Sequence[Summary]) -> list[str]:
    """Notes that differ only in their numbers are given once, for the first row that has one."""
    alike = defaultdict(list)
    for row, summary in zip(scan.rows, slices, strict=True):
        for note in summary["notes"]:
            if note not in scan.notes:
                alike[re.sub(r"[-\d., ]+(and more)?", "", note)].append((row, note))
    notes = []
    for (row, note), *others in alike.values():
        everywhere = len(others) + 1 == len(slices) and all(note == same for _, same in others)
        likewise = f" (and likewise {len(others)} more)" if others else ""
        notes.append(note if everywhere else f"Row {row}{likewise}: {note}")
    return notes
