"""Which picture goes where on the stage."""

from dataclasses import dataclass, replace
from functools import lru_cache

from recon_app.gui.engine.messages import Frame, Picture
from recon_app.gui.presenters import wording
from recon_app.gui.presenters.run import RunPresenter
from recon_app.gui.presenters.scan import ScanPresenter

ERROR_SHARE = 0.1  # of the truth's range: an error that gets the full colour


@dataclass(frozen=True)
class Exhibit:
    title: str
    aside: str = ""
    picture: Picture | None = None
    instead: str = ""  # said where there is no picture


@dataclass(frozen=True)
class Scene:
    image: Exhibit
    reference: Exhibit | None  # the truth, or else FBP
    signed: Exhibit | None  # a block's correction, or else the error
    pinned: Exhibit | None


def scene_of(scans: ScanPresenter, runs: RunPresenter, pinned: Frame | None) -> Scene:
    frame, truth = runs.shown, scans.scan and scans.scan.truth
    image = _image(scans, runs)
    reference = signed = None
    if truth:
        reference = Exhibit("Truth", picture=truth)
        signed = Exhibit("Error", "image minus truth", _error(image.picture, truth))
    elif scans.preview and image.picture is not scans.preview:
        reference = Exhibit("FBP", "for comparison", _beside(scans.preview, image.picture))
    if frame and frame.block:
        signed = Exhibit("Correction", "by this block", frame.block.correction)
    if signed and not signed.picture:
        signed = None
    if pinned is None:
        return Scene(image, reference, signed, None)
    made = frame or scans.order
    other = made.recipe if made else None
    if other and frame is None:
        other = replace(other, slices=pinned.recipe.slices)
    words = wording.score(pinned), wording.differences(pinned.recipe, other)
    same_scan = other and wording.scan_name(other) == wording.scan_name(pinned.recipe)
    picture = _beside(pinned.picture, image.picture if same_scan and frame else None)
    title = f"Pinned: {wording.moment(pinned).replace('Cycle', 'cycle')}"
    return Scene(image, reference, signed, Exhibit(title, ", ".join(filter(None, words)), picture))


def _image(scans: ScanPresenter, runs: RunPresenter) -> Exhibit:
    scan, frame = scans.scan, runs.shown
    if frame:
        return Exhibit(wording.moment(frame), wording.score(frame), frame.picture)
    if runs.trial:
        return Exhibit(
            "Trial run", f"cycle {runs.trial.cycle} of a typical slice", runs.trial.picture
        )
    if scan is None:
        waiting = "Preparing the scan…" if scans.loading else "Open a scan, or drop one here."
        return Exhibit("Image", instead=waiting)
    name = wording.scan_name(scan.order.recipe)
    if scans.preview:
        return Exhibit("Preview", f"FBP of {name}", scans.preview)
    return Exhibit("Image", name, instead="Press Run." if runs.state == "idle" else "Starting…")


@lru_cache(1)
def _error(image: Picture | None, truth: Picture) -> Picture | None:
    if image is None or image.two_level or image.values.shape != truth.values.shape:
        return None
    reach = ERROR_SHARE * (truth.span[1] - truth.span[0])
    return replace(image, values=image.values - truth.values, span=(-reach, reach))


def _beside(picture: Picture, image: Picture | None) -> Picture:
    """On the image's grey scale, where their values are of one kind."""
    alike = image and (image.two_level, image.unit) == (picture.two_level, picture.unit)
    return _with_span(picture, image.span) if image and alike else picture


@lru_cache(2)
def _with_span(picture: Picture, span: tuple[float, float]) -> Picture:
    return replace(picture, span=span)
