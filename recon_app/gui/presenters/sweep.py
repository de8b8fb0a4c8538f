"""FBP at a row of candidates for one setting, of which the eye picks the best."""

from dataclasses import replace
from typing import Any

from recon_app.base.wording import significant
from recon_app.gui.engine import tasks
from recon_app.gui.engine.messages import OpenScan, Picture
from recon_app.gui.presenters.model import Model, Presenter

SIDE = 8  # candidates on each side of the one in use
STEPS = {  # the third is the usual one
    "center": (0.25, 0.5, 1.0, 2.0, 5.0, 10.0),  # bins
    "roll": (0.02, 0.05, 0.1, 0.2, 0.5, 1.0),  # degrees
    "hardening": (0.01, 0.02, 0.05, 0.1, 0.15, 0.2),  # what the thickest ray gains
    "delta_beta": (1.05, 1.2, 1.4, 1.6, 1.8, 2.0),  # factors
}
SWEPT_FOR = {"hardening": "hardening", "phase": "delta_beta"}  # each correction's strength
USUAL_DELTA_BETA = 300.0  # between bone and soft tissue


class SweepPresenter(Presenter):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.name, self.step, self.place = "center", 1.0, SIDE
        self.candidates: list[dict[str, Any]] = []  # each as the settings that it stands for
        self.in_use: int | None = None  # the place of the open scan's own
        self._pictures: dict[int, Picture] = {}
        self._wanted = False
        for source in (model.scans.opened, model.scans.replaced):
            source.connect(self._sweep)
        model.scans.edited.connect(self.changed)

    @property
    def picture(self) -> Picture | None:
        return self._pictures.get(self.place)

    def can_sweep(self, name: str) -> bool:
        scan, needed = self._scans.current, "roll" if name == "roll" else "center"
        if not scan or (name == "center" and "tilt_axis" in scan.facts):  # aligning places its axis
            return False
        return bool(needed in scan.facts and scan.order.recipe.input)

    def begin(self, name: str) -> None:
        self.name, self._wanted = name, True
        self.choose_step(STEPS[name][2])

    def end(self) -> None:
        self._wanted = False
        self._sweep()

    def choose_step(self, step: float) -> None:
        self.step = step
        self._sweep()

    def turn_to(self, place: int) -> None:
        self.place = place
        self.changed.emit()

    def use(self) -> None:
        if self.candidates and not self._scans.lag:
            self._scans.edit_all(self.candidates[self.place])

    def _sweep(self) -> None:
        self._engine.cancel(tasks.Sweep)
        self.candidates, self._pictures, self.place, self.refusal = [], {}, SIDE, ""
        if self._wanted and self.can_sweep(self.name) and (scan := self._scans.current):
            self.candidates, self.place = _candidates(scan, self.name, self.step)
            is_off = self.name == "delta_beta" and scan.order.recipe.phase == "none"
            self.in_use, order = None if is_off else self.place, scan.order
            if self.name == "roll" and order.slice is None:  # the middle slice does not show it
                order = replace(order, slice=len(scan.rows) // 4)
            outwards = sorted(enumerate(self.candidates), key=lambda x: abs(x[0] - self.place))
            task = tasks.Sweep(order, dict(outwards))
            self._engine.call(task, report=self._came, failed=self._refused)
        self.changed.emit()

    def _came(self, candidate: tuple[int, Picture | None]) -> None:
        place, picture = candidate
        if picture is None:
            return
        # Undoing hardening raises all values, so each of those needs its own greys.
        if self._pictures and self.name != "hardening":
            picture = replace(picture, span=next(iter(self._pictures.values())).span)
        self._pictures[place] = picture
        self.changed.emit()


def _candidates(scan: OpenScan, name: str, step: float) -> tuple[list[dict[str, Any]], int]:
    """In order, and the place among them to begin at."""
    offsets = range(-SIDE, SIDE + 1)
    if name == "delta_beta":
        middle = scan.order.recipe.delta_beta or USUAL_DELTA_BETA
        ratios = (significant(middle * step**n, 3) if n else middle for n in offsets)
        return [{"phase": "paganin", name: ratio} for ratio in ratios], SIDE
    if name == "hardening":
        square, cube = map(float, scan.facts.get(name, (0, 0)))
        step = significant(step / (scan.facts["contrast"] or 1), 2)
        below = min(max(int(square / step), 0), SIDE)  # no beam gets softer on its way
        squares = (significant(square + (SIDE + n - below) * step, 4) for n in offsets)
        return [{name: (x, cube) if x or cube else "none"} for x in squares], below
    return [{name: round(scan.facts[name] + n * step, 3)} for n in offsets], SIDE
