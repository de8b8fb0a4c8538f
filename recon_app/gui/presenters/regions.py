"""Ellipses on the image: their means at once, and their intervals as the engine finds them."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.gui.engine import tasks
from recon_app.gui.engine.messages import Box, Frame, Picture, Planes, Statistics
from recon_app.gui.presenters.model import Model, Presenter
from recon_app.gui.presenters.notices import in_form_words

MOST_REGIONS = 12


class Region(NamedTuple):
    box: Box
    slice: int | None  # of a volume


@dataclass
class _Answer:
    """What the engine has said of a region so far."""

    statistics: Statistics | None = None
    interval: str = ""
    remark: str = "finding its interval…"


class RegionsPresenter(Presenter):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._drawn: list[Region] = []
        self._drawing: Region | None = None
        self._answers: dict[Region, _Answer] = {}
        self._answered: tuple[int, float] | None = None  # the run and the moment that they are of
        self._lie_on: object = None  # the volume, or None for a slice
        for source in (model.runs.came, model.playback.changed):
            source.connect(self._measure)
        model.scans.replaced.connect(self.clear)

    @property
    def regions(self) -> list[Region]:
        return self._drawn + ([self._drawing] if self._drawing else [])

    def outline(self, planes: Planes | None, box: Box | None, is_drawn: bool = False) -> None:
        """An interval costs about a run, so it waits until the region is drawn."""
        self._playback.skip_to_end()
        self.lay_on(planes)
        region = Region(box, planes.point[0] if planes else None) if box else None
        self._drawing = None if is_drawn else region
        if is_drawn and region and region not in self._drawn:
            self._drawn = [*self._drawn, region][-MOST_REGIONS:]
            self._measure()
        self.changed.emit()

    def lay_on(self, planes: Planes | None) -> None:
        """Regions mean nothing in a volume of another extent, or in a slice in its place."""
        if (volume := planes and planes.volume) != self._lie_on:
            self._lie_on = volume
            self.clear()

    def remove(self, place: int) -> None:
        for region in self._drawn[place : place + 1]:
            self._drawn.remove(region)
            self._answers.pop(region, None)
        self.changed.emit()

    def clear(self) -> None:
        self._engine.cancel(tasks.Measure)
        self._drawn, self._drawing, self._answers = [], None, {}
        self.changed.emit()

    def stop(self) -> None:
        if self._engine.busy(tasks.Measure):
            self._engine.cancel(tasks.Measure)
            for region in self._drawn:
                if not (answer := self._answers.setdefault(region, _Answer())).interval:
                    answer.remark = "stopped; draw it again for its interval"

    def boxes(self, planes: Planes | None) -> dict[int, Box]:
        """Those in the slice on show, by their numbers."""
        here = planes.point[0] if planes else None
        return {n: x.box for n, x in enumerate(self.regions, 1) if x.slice == here}

    def readings(self, picture: Picture | None, planes: Planes | None) -> list[tuple[str, str]]:
        """For each region its mean, and the rest."""
        answers, boxes = self._answers if self._finished() else {}, self.boxes(planes)
        unit, readings = picture.value_unit if picture else "", []
        for number, region in enumerate(self.regions, 1):
            answer = answers.get(region) or _Answer(remark=self._wait_for(region))
            found = answer.statistics
            if picture and number in boxes:
                found = found or _statistics(picture, region.box)
            words = [] if region.slice is None else [f"slice {region.slice}"]
            words += [] if answer.interval else [answer.remark]
            if found and found.pixels:
                mean = f"Mean {answer.interval or f'{found.mean:.4g}'}{unit}"
                rest = [f"deviation {found.deviation:.2g}", f"{found.pixels} pixels", *words]
                readings.append((mean, ", ".join(filter(None, rest))))
            else:
                readings.append(("No values yet", ", ".join(filter(None, words))))
        return readings

    def _wait_for(self, region: Region) -> str:
        if region is self._drawing:
            return ""
        return _Answer.remark if self._finished() else "a finished run gives it an interval"

    def _finished(self) -> Frame | None:
        """The result, if that is what is on show."""
        frame = self._playback.shown
        if frame is None or frame is not self._runs.latest:
            return None
        return frame if frame.file or (frame.summary and not frame.planes) else None

    def _measure(self) -> None:
        """One region after another. What was found for another result is forgotten."""
        frame, order = self._finished(), self._runs.order
        if self._runs.latest is None or order is None:
            self._engine.cancel(tasks.Measure)
        if frame is None or order is None:
            return
        self.lay_on(frame.planes)
        if self._answered != (order.run, frame.moment):
            self._answered, self._answers = (order.run, frame.moment), {}
            self._engine.cancel(tasks.Measure)
        region = next((x for x in self._drawn if x not in self._answers), None)
        if region is None or self._engine.busy(tasks.Measure):
            return
        answer, picture = self._answers.setdefault(region, _Answer()), frame.picture
        if frame.planes:
            picture = replace(picture, values=np.empty(frame.planes.volume.shape[1:], bool))

        def came(name: str, value: object, is_last: bool = True) -> None:
            setattr(answer, name, value)
            self.changed.emit()
            if is_last:
                self._measure()

        if not (mask := ellipse(picture, region.box)).any():
            return came("remark", "it holds no pixel")
        self._engine.call(
            tasks.Measure(order, mask, region.slice),
            report=partial(came, "statistics", is_last=False),
            done=partial(came, "interval"),
            failed=lambda message: came("remark", in_form_words(message)),
        )


@lru_cache(MOST_REGIONS + 1)
def _statistics(picture: Picture, box: Box) -> Statistics:
    return Statistics.of(picture.values[ellipse(picture, box)])


def ellipse(picture: Picture, box: Box) -> Array:
    """The pixels whose centres lie in the ellipse that fills the box."""
    (x, y), (x0, y0, x1, y1) = picture.centres(), box
    with np.errstate(all="ignore"):
        return ((2 * x - x0 - x1) / (x1 - x0)) ** 2 <= 1 - ((2 * y - y0 - y1) / (y1 - y0)) ** 2
