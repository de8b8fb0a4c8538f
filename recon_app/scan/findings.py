"""What was found on opening a scan, as the settings that would treat another scan alike."""

from typing import Any

from recon_app.scan.description import placement
from recon_app.scan.lazy_stack import LazyStack
from recon_app.scan.measured import MeasuredSource
from recon_app.scan.scan import Scan

AMOUNTS = ("hardening", "scatter")  # where "auto" finds none of these, others get none either


def found_on_opening(scan: Scan) -> dict[str, Any]:
    """The axis, and the amount of each correction that belongs to the instrument."""
    if not scan.plan.sample:
        return {}
    found = {name: "none" for name in AMOUNTS if getattr(scan.recipe, name, None) == "auto"}
    for correction in scan.plan.corrections:
        found |= correction.settings
    # Each tilt series is aligned anew, and a given axis would say that it needs no aligning.
    return found if scan.plan.tilt_series else found | _axis(scan)


def _axis(scan: Scan) -> dict[str, Any]:
    axis, stack = scan.plan.axis, scan.sinogram
    if places := placement(scan):
        return {name: places[name] for name in ("center", "center_row", "roll")}
    if axis and axis.tilt and isinstance(stack, LazyStack):
        assert isinstance(stack.source, MeasuredSource)
        middle = (stack.source.raw.frames.shape[1] - 1) / 2
        in_file = axis.numbered(scan.plan.file_bins)
        return {"center": in_file.at(middle), "center_slope": in_file.tilt}
    return {"center": scan.detector_center} if scan.geometry.beam else {}
