"""Runs that start from the present one: the paper's method, or a correction on or off."""

from dataclasses import replace
from typing import Any

import numpy as np

from recon_app.gui.engine import tasks
from recon_app.gui.engine.messages import Frame
from recon_app.gui.fields import CORRECTIONS, DEFAULTS
from recon_app.gui.presenters.model import Model, Presenter
from recon_app.gui.presenters.results import ResultsPresenter

_BEST = {name: DEFAULTS[name] for name in ("until", "tolerance", "cycles", "method")}


class Comparisons(Presenter):
    def __init__(self, model: Model, results: ResultsPresenter) -> None:
        super().__init__(model)
        self._results = results
        self._best = _BEST  # what the paper's method has replaced
        model.scans.edited.connect(self.stop)
        model.scans.replaced.connect(lambda: setattr(self, "_best", _BEST))

    @property
    def papers_method(self) -> bool:
        return (
            self._engine.busy(tasks.WideBands)
            or self._scans.form_state.values["until"] == "feasible"
        )

    @property
    def cure(self) -> dict[str, Any]:
        """The settings that would correct the likeliest fault of the result."""
        runs, scan = self._runs, self._scans.current
        if runs.state == "idle":
            return (scan.causes[0].cure or {}) if scan and scan.causes else {}
        summary = runs.latest.summary if runs.latest and not (runs.outdated or runs.result) else {}
        return (summary or {}).get("cure") or {}

    def choose_papers_method(self, wanted: bool) -> None:
        values, order = self._scans.form_state.values, self._scans.order
        self.stop()
        if not wanted:
            self._run_with(self._best if self.papers_method else {})
            self._best = _BEST
        elif order is None:
            self._run_with({})  # which says what is wrong with the form
        else:
            if not self.papers_method:
                self._best = {name: values[name] for name in _BEST}
            paper = _BEST | {"until": "feasible"}
            paper |= {"method": values["method"]} if values["method"] != "fbp" else {}
            self._engine.call(
                tasks.WideBands(replace(order, recipe=replace(order.recipe, **_BEST))),
                done=lambda tolerance: self._run_with(paper | {"tolerance": tolerance}),
                failed=self._notices.fail,
            )

    def apply_cure(self) -> None:
        if cure := self.cure:
            if self._runs.latest:
                self._results.keep(self._runs.latest)
            self._run_with(cure)

    def show_without(self, name: str) -> None:
        """Pin what the scan gives without this correction. The form keeps it."""
        order, runs = self._scans.order, self._runs
        if order is None:
            return
        _, words, off = CORRECTIONS[name]

        def came(frame: Frame) -> None:
            self._results.keep(frame)
            if runs.latest and np.array_equal(runs.latest.picture.values, frame.picture.values):
                self._notices.news.emit(f"The image is the same without {words}.")

        if runs.latest is None or runs.outdated:
            runs.advance("all")
        without = replace(order, recipe=replace(order.recipe, **{name: off}))
        self._engine.call(tasks.Variant(without), done=came, failed=self._notices.fail)

    def stop(self) -> None:
        self._engine.cancel(tasks.WideBands, tasks.Variant)

    def _run_with(self, settings: dict[str, Any]) -> None:
        self._scans.edit_all(settings)
        self._runs.advance("all")
