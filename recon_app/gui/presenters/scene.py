"""Which picture goes where on the stage, and which of them the form has left behind."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from recon_app.base.wording import significant
from recon_app.gui.engine.messages import Frame, Picture, Planes
from recon_app.gui.presenters import wording
from recon_app.gui.presenters.model import Model
from recon_app.gui.presenters.run import RunPresenter
from recon_app.gui.presenters.scan import OUT_OF_DATE, ScanPresenter

_NO_SCAN = "No scan yet. Complete the form, or open or drop another."
PLANES = ("Slice", "Row", "Column")
FULL_COLOUR = 0.1  # of the range of values: the least difference that gets the full colour


@dataclass(frozen=True)
class Exhibit:
    title: str
    aside: str = ""
    picture: Picture | None = None
    instead: str = ""  # said where there is no picture
    mark: str = ""  # on a picture that is not of the form's scan and recipe


@dataclass(frozen=True)
class Scene:
    image: Exhibit
    reference: Exhibit | None  # the truth, or else FBP
    signed: Exhibit | None  # a block's correction, or else the image minus the reference
    pinned: Exhibit | None
    sides: tuple[Exhibit, ...] = ()  # of a volume, the planes of a row and of a column
    surrogate: Exhibit | None = None  # of a block; it is shown in place of the reference

    @property
    def other(self) -> Exhibit | None:
        """What the image can be wiped against."""
        return self.pinned or self.reference


def scene_of(model: Model, pinned: Frame | None, planes: Planes | None) -> Scene:
    scans, runs, frame = model.scans, model.runs, model.playback.shown
    mark = OUT_OF_DATE * runs.outdated if frame or runs.trial else scans.mark
    pin = _pinned(pinned, frame, scans) if pinned else None
    if planes:
        image, *sides = _planes(planes, wording.volume(scans, runs, frame), mark)
        return Scene(image, None, None, pin, tuple(sides) * (planes.volume.shape[0] > 1))
    image = replace(_image(scans, runs, frame), mark=mark)
    reference, signed = None, None
    truth = scans.scan.truth if scans.scan else None
    if known := truth or (scans.preview if frame or runs.trial else None):
        title, name, error = ("Truth", "truth", "Error") if truth else ("FBP", "FBP", "Difference")
        reference = Exhibit(title, picture=_beside(known, image.picture), mark=scans.mark)
        of_this_slice = frame or not runs.trial
        difference = _difference(image.picture, known) if of_this_slice else None
        instead = "None for a two-level image." if frame and frame.picture.two_level else ""
        signed = Exhibit(error, f"image minus {name}", difference, instead, mark or scans.mark)
    if frame and frame.block and frame.block.correction:
        signed = Exhibit("Correction", "by this block", frame.block.correction, mark=mark)
    if frame and frame.block and (surrogate := frame.block.surrogate):
        added = Exhibit("Surrogate", "weighted rays, added up", surrogate.picture, mark=mark)
        return Scene(image, reference, signed, pin, surrogate=added)
    return Scene(image, reference, signed, pin)


def _planes(planes: Planes, words: str, mark: str) -> list[Exhibit]:
    """They are numbered as in the whole volume, of which this may be a box."""
    numbers = map(sum, zip(planes.point, planes.volume.corner, strict=True))
    return [
        Exhibit(f"{name} {number}", words * (name == PLANES[0]), picture, mark=mark)
        for name, number, picture in zip(PLANES, numbers, planes.pictures, strict=True)
    ]


def _pinned(pinned: Frame, frame: Frame | None, scans: ScanPresenter) -> Exhibit:
    """Captioned with what sets it apart from the run beside it, or from the form."""
    other, picture = pinned.recipe, pinned.picture
    if frame:
        other = frame.recipe
        if wording.scan_name(other) == wording.scan_name(pinned.recipe):
            picture = _beside(picture, frame.picture)
    elif scans.order:
        other = replace(scans.order.recipe, slices=pinned.recipe.slices)
    words = wording.score(pinned), wording.differences(pinned.recipe, other)
    title = f"Pinned: {pinned.when.replace('Cycle', 'cycle')}"
    if pinned.planes:
        title = f"Pinned: slice {pinned.planes.point[0] + pinned.planes.volume.corner[0]}"
    return Exhibit(title, ", ".join(filter(None, words)), picture)


def _image(scans: ScanPresenter, runs: RunPresenter, frame: Frame | None) -> Exhibit:
    scan = scans.scan
    if frame:
        words = wording.scan_name(frame.recipe), wording.score(frame)
        return Exhibit(frame.when, ", ".join(filter(None, words)), frame.picture)
    if runs.trial:
        return Exhibit(
            "Trial run", f"cycle {runs.trial.cycle} of a typical slice", runs.trial.picture
        )
    if runs.result:
        return Exhibit("Image", runs.result.name, instead="Opening…")
    if scan is None:
        waiting = "Preparing the scan…" if scans.loading else _NO_SCAN
        return Exhibit("Image", instead=waiting)
    name = wording.scan_name(scan.order.recipe)
    if scans.preview:
        return Exhibit("Preview", f"FBP of {name}", scans.preview)
    return Exhibit("Image", name, instead="Press Run." if runs.state == "idle" else "Starting…")


@lru_cache(1)
def _difference(image: Picture | None, other: Picture) -> Picture | None:
    if image is None or image.two_level or image.values.shape != other.values.shape:
        return None
    values = image.values - other.values
    step = max(len(values) // 100, 1)
    usual = float(np.quantile(abs(values[::step, ::step]), 0.97))
    reach = significant(max(FULL_COLOUR * (other.span[1] - other.span[0]), usual), 1)
    return replace(image, values=values, span=(-reach, reach))


def _beside(picture: Picture, image: Picture | None) -> Picture:
    """On the image's grey scale, where their values are of one kind."""
    alike = image and (image.two_level, image.unit) == (picture.two_level, picture.unit)
    return _with_span(picture, image.span) if image and alike else picture


@lru_cache(2)
def _with_span(picture: Picture, span: tuple[float, float]) -> Picture:
    return replace(picture, span=span)
