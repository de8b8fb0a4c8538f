"""FBP with the axis, or its roll, at a row of candidates: the eye picks the sharpest."""

from dataclasses import replace

from recon_app.gui.engine import tasks
from recon_app.gui.engine.messages import Picture
from recon_app.gui.presenters.model import Model, Presenter

SIDE = 8  # candidates on each side of the one in use
STEPS = {"center": (0.25, 0.5, 1.0, 2.0, 5.0, 10.0), "roll": (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)}


class SweepPresenter(Presenter):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.name, self.step, self.place = "center", 1.0, SIDE
        self.candidates: list[float] = []
        self._pictures: dict[float, Picture] = {}
        self._wanted = False
        for source in (model.scans.opened, model.scans.replaced):
            source.connect(self._sweep)
        model.scans.edited.connect(self.changed)

    @property
    def picture(self) -> Picture | None:
        return self._pictures.get(self.candidates[self.place]) if self.candidates else None

    def can_sweep(self, name: str) -> bool:
        scan = self._scans.current
        return bool(scan and name in scan.facts and scan.order.recipe.input)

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
            self._scans.edit(self.name, self.candidates[self.place])

    def _sweep(self) -> None:
        self._engine.cancel(tasks.Sweep)
        self.candidates, self._pictures, self.place = [], {}, SIDE
        if self._wanted and self.can_sweep(self.name) and (scan := self._scans.current):
            middle = scan.facts[self.name]
            self.candidates = [round(middle + n * self.step, 3) for n in range(-SIDE, SIDE + 1)]
            outwards = sorted(self.candidates, key=lambda value: abs(value - middle))
            order, failed = scan.order, self._notices.fail
            if self.name == "roll" and order.slice is None:  # the middle slice does not show it
                order = replace(order, slice=len(scan.rows) // 4)
            self._engine.call(
                tasks.Sweep(order, self.name, outwards), report=self._came, failed=failed
            )
        self.changed.emit()

    def _came(self, candidate: tuple[float, Picture | None]) -> None:
        value, picture = candidate
        if picture is None:
            return
        first = next(iter(self._pictures.values()), picture)
        self._pictures[value] = replace(picture, span=first.span)
        self.changed.emit()
