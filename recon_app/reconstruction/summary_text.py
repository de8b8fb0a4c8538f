"""A run's summary for people to read, in the terminal and in the window."""

from typing import Any

from recon_app.base.memory import in_words
from recon_app.base.wording import counted, table
from recon_app.formats.writers.results import scale_text
from recon_app.reconstruction.verdict import percent
from recon_app.solver.names import METHOD_NAMES

# Keys with a line of their own, or with none. Any other is something that the run chose.
_PLACED = {
    *("corner", "time_points", "range", "clipped", "surface_threshold"),
    *("status", "cycles", "seconds", "method", "steer", "tolerance", "noise", "noise_origin"),
    *("center", "shape", "pixel_size", "unit", "matrix", "memory", "unused_rays", "outside"),
    *("max_violation", "expected_outside", "verdict", "notes", "psnr", "ssim", "tightest"),
    *("slices", "statuses", "middle_row", "settled_row", "settled", "resumed", "origin", "axes"),
    *("inputs", "output", "fit", "suspects", "cure", "center_row", "roll", "tilt", "slabs"),
    *("misfit", "center_error", "roll_error", "center_row_error", "held_out"),
    *("reach", "relaxation"),
}


def summary_text(summary: dict[str, Any]) -> str:
    """`summary_rows` as a table of plain text."""
    return table(summary_rows(summary))


def summary_rows(summary: dict[str, Any]) -> dict[str, str]:
    """A label and its words for each line. The notes are left to the caller.

    `summary` is a slice's, from `Snapshot.summary`, or a volume's.
    """
    what = "slice" if "center_row" in summary else "row"
    of_one = f" ({what} {summary['middle_row']})" if "slices" in summary else ""
    rows = {
        "Status": _status(summary),
        "Volume" if "slices" in summary else "Image": _extent(summary),
        "Method": _method(summary),
        "Chosen": ", ".join(
            f"{name.replace('_', ' ')} {_worded(value)}"
            for name, value in summary.items()
            if name not in _PLACED and value is not None and summary["method"] != "fbp"
        ),
        "Bands": f"tolerance {_worded(summary['tolerance'])}; "
        f"noise {summary['noise']:.3g}, {summary['noise_origin']}{of_one}",
        "Tightest": _tightest(summary.get("tightest"), of_one),
        "Outside": f"{percent(summary['outside'])} of the rays" if _seeks_to_meet(summary) else "",
        "Memory": _memory(summary),
        "Scale": scale_text(summary) if "clipped" in summary else "",
        "Quality": _quality(summary),
        "Checked": _checked(summary.get("held_out")),
        "Suspects": ", ".join(summary["suspects"]),
        "Verdict": summary["verdict"],
    }
    return {label: words for label, words in rows.items() if words}


def _seeks_to_meet(summary: dict[str, Any]) -> bool:
    """Whether the run tries to meet every band. In any other, noise leaves most rays outside."""
    return summary["steer"] == "none" and summary["method"] != "fbp"


def _status(summary: dict[str, Any]) -> str:
    statuses = summary.get("statuses", {})
    words = summary["status"]
    if len(statuses) > 1:
        words = ", ".join(f"{count} {status}" for status, count in statuses.items())
    words += f" after {'at most ' * bool(statuses)}{counted(summary['cycles'], 'cycle')}"
    return words + (f", in {summary['seconds']:.1f} s" if "seconds" in summary else "")


def _extent(summary: dict[str, Any]) -> str:
    rows, columns = summary["shape"][-2:]
    words = f"{rows} x {columns} pixels of {summary['pixel_size']:.6g} {summary['unit'] or ''}"
    slices = f"{counted(summary['slices'], 'slice')} of " if "slices" in summary else ""
    axis = "" if summary["center"] is None else f"; axis at bin {summary['center']:.6g}"
    if summary.get("center_row") is not None:
        axis += f", beam's centre on row {summary['center_row']:.6g}"
    axis += "".join(f", {x} {summary[x]:.4g} degrees" for x in ("roll", "tilt") if summary.get(x))
    slabs = f"; in {counted(summary['slabs'], 'slab')}" if summary.get("slabs") else ""
    times = f"{counted(summary['shape'][0], 'time point')} of " if "time_points" in summary else ""
    return times + slices + words.strip() + axis + slabs


def _method(summary: dict[str, Any]) -> str:
    prior = ", with a prior against noise" * (summary["steer"] != "none")
    return METHOD_NAMES[summary["method"]].title + prior


def _memory(summary: dict[str, Any]) -> str:
    if summary["matrix"] is None:
        return ""
    part = "slab" if "center_row" in summary else "slice"
    stored = ", with its matrix stored" * (summary["matrix"] == "stored")
    return f"about {in_words(summary['memory'])} for a {part}{stored}"


def _checked(errors: dict[str, float] | None) -> str:
    words = "views that were left out are predicted to within {result:.3g}, and by FBP {fbp:.3g}"
    return words.format(**errors) if errors else ""


def _tightest(bracket: list[float] | None, of_one: str) -> str:
    if bracket is None:
        return ""
    unmet, met = bracket
    proof = f", and {unmet:.4g} cannot" if unmet else ""
    return f"a tolerance of {met:.4g} can be met{proof}{of_one}"


def _quality(summary: dict[str, Any]) -> str:
    scores = [
        form.format(summary[name])
        for name, form in (("psnr", "PSNR {:.2f} dB"), ("ssim", "SSIM {:.4f}"))
        if summary.get(name) is not None
    ]
    return ", ".join(scores) + " (mean of the slices)" * bool(scores and "slices" in summary)


def _worded(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_worded, value))})"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
