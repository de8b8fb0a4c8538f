"""One question at a time, beside a drawing of the instrument and a frame of the scan."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QSize, Qt
from PyQt6.QtWidgets import QButtonGroup, QPushButton, QRadioButton, QWidget

from recon_app.gui.explore.side_window import CommandLine, SideWindow
from recon_app.gui.fields import FIELDS
from recon_app.gui.presenters import wording
from recon_app.gui.presenters.guide import DISTANCES, INSTRUMENTS, QUESTIONS, TURNS
from recon_app.gui.theme import ABOVE, GO
from recon_app.gui.views.editors import EDITORS, Editor
from recon_app.gui.views.histogram import Contrast
from recon_app.gui.views.instrument import Instrument, InstrumentDrawing
from recon_app.gui.views.parts import Line, Slider, Text, column, holding, row
from recon_app.gui.views.pictures import PicturePanel
from recon_app.gui.workspace import Workspace
from recon_app.recipe.command_line import as_typed

_NOTHING = "The file leaves nothing open.", "Any setting can still be changed in the form."


class GuideWindow(SideWindow):
    def __init__(self, main: Workspace, browse: Callable[[str], None]) -> None:
        """It can `browse` for a setting's file."""
        super().__init__(main, "Set up the scan", QSize(900, 540))
        guide, scans = main.guide, main.scans
        self._guide, self._scans, self._frames = guide, scans, main.frames
        self.steps, self.asks, self._help = Line(), Text(bold=True, wrap=True), Text(wrap=True)
        self.error = Text(wrap=True)
        self.error.setStyleSheet(f"color: {ABOVE}")
        self.instruments, self._instruments = self._choices(INSTRUMENTS, guide.choose_instrument)
        self.turns, self._turns = self._choices(TURNS, partial(scans.edit, "turn"))
        self.editors: dict[str, Editor] = {}
        self._rows = {x: self._row(x, browse) for q in QUESTIONS.values() for x in q.settings}
        self.drawing = InstrumentDrawing()
        self.panel, self._greys = PicturePanel("Frame"), Contrast()
        self.slider = Slider("Frame", "Page through the frames")
        self._axis = pg.InfiniteLine(0, pen=pg.mkPen(GO, width=2, style=Qt.PenStyle.DashLine))
        self.panel.canvas.box.addItem(self._axis, ignoreBounds=True)
        self.back, self.next, self.command = QPushButton("&Back"), QPushButton(), CommandLine(main)
        answers = self._instruments, self._turns, *self._rows.values()
        page = column(self.steps, self.asks, self._help, *answers, self.error, None, gap=10)
        page.addLayout(row(None, self.back, self.next))
        pictures = column((self.drawing, 4), (self.panel, 5), self.slider)
        self.lay_out((row((page, 1), (pictures, 1), gap=16), 1), self.command)
        self.panel.canvas.moved.connect(self.panel.canvas.look_at)
        self.slider.valueChanged.connect(self._frames.turn_to)
        self.back.clicked.connect(lambda: guide.go_on(-1))
        self.next.clicked.connect(self._go_on)
        self.closed.connect(lambda: self._frames.set_wanted("guide", False))
        self.follow(guide, scans, self._frames, main.notices, main.engine)

    def appear(self) -> None:
        self._frames.set_wanted("guide", True)
        self._guide.go_to(0)
        super().appear()
        self._focus_first()

    def refresh(self) -> None:
        guide, values, scan = self._guide, self._scans.form_state.values, self._scans.current
        name, questions = guide.question, guide.questions
        if name:
            place, steps = questions.index(name), [QUESTIONS[x].step for x in questions]
            self.steps.set(
                f"{place + 1} of {len(steps)}",
                "then: " * (not guide.is_last) + ", ".join(steps[place + 1 :]),
            )
        else:
            self.steps.set("")
        asks, words = QUESTIONS[name][1:3] if name else _NOTHING if guide.stated else ("", "")
        if name == "values" and scan and values["input_kind"] == "auto":
            words += f" They look like {scan.facts['input_kind'].replace('-', ' ')}."
        self.asks.setText(asks)
        self._help.setText(words)
        self.error.setText(guide.error)
        self._instruments.setVisible(name == "instrument")
        self._turns.setVisible(name == "up")
        _check(self.instruments, guide.instrument)
        _check(self.turns, values["turn"])
        for kind, choice in self.instruments.items():
            choice.setVisible(kind in guide.instruments)
        found = wording.found_values(scan) if scan else {}
        for setting, editor in self.editors.items():
            self._rows[setting].setVisible(setting in guide.settings)
            stated = as_typed(guide.known(setting)) if setting in DISTANCES else ""
            editor.display(values[setting], found.get(setting) or stated or None)
        self.back.setEnabled(bool(name) and name != questions[0])
        self.next.setText("&Done" if guide.is_last else "&Next")
        self.drawing.display(self._instrument())
        self._show_frame()
        self.command.refresh()

    def _go_on(self) -> None:
        """What was typed but not entered counts, so the button cannot be disabled beforehand."""
        guide = self._guide
        for editor in self.editors.values():
            editor.commit()
        is_last, has_answer = guide.is_last, guide.can_go_on
        self.refresh()
        if not has_answer:
            self.error.setText(guide.error or "This needs an answer first.")
            self._refreshing.stop()
            return
        guide.go_on()
        self.refresh()
        self._focus_first()
        if is_last:
            self.close()

    def _focus_first(self) -> None:
        choices = (*self.instruments.values(), *self.turns.values())
        controls = sorted(choices, key=lambda x: not x.isChecked())
        for control in (*controls, *(editor.control for editor in self.editors.values())):
            if control.isVisible():
                return control.setFocus()

    def _instrument(self) -> Instrument:
        guide, values = self._guide, self._scans.form_state.values
        near, far, pitch = (_number(guide.known(x)) for x in (*DISTANCES, "pitch"))
        lengths = [
            f"{x:g} {guide.known('unit') or ''}".strip() if x else "?" for x in (near, far, pitch)
        ]
        found = wording.found_values(scan).get("angles") if (scan := self._scans.current) else None
        return Instrument(
            guide.instrument,
            bool(guide.stated and guide.stated.is_stack),
            near / far if near and far else 0.6,
            f"to the axis: {lengths[0]}",
            f"to the detector: {lengths[1]}",
            lengths[2],
            f"{found}°" if found else Path(as_typed(values["angles"])).name[:24] or "angles?",
            bool(values["reverse"]),
            guide.question or "",
        )

    def _show_frame(self) -> None:
        frame, exhibit = self._frames.frame, self._frames.exhibit
        if frame:
            self.slider.display(min(self._frames.index, frame.count - 1), frame.count)
        self.panel.display(exhibit, self._greys)
        self._axis.setVisible(bool(frame and frame.is_frame))

    def _choices(
        self, texts: dict[Any, str], choose: Any
    ) -> tuple[dict[Any, QRadioButton], QWidget]:
        buttons = {key: QRadioButton(text) for key, text in texts.items()}
        group = QButtonGroup(self)
        for key, choice in buttons.items():
            group.addButton(choice)
            choice.clicked.connect(lambda _, key=key: choose(key))
        return buttons, holding(column(*buttons.values()))

    def _row(self, name: str, browse: Callable[[str], None]) -> QWidget:
        field = FIELDS[name]
        self.editors[name] = editor = EDITORS[field.editor](field)
        editor.edited.connect(partial(self._scans.edit, name))
        editor.browsed.connect(partial(browse, name))
        label = Text(field.label * (field.editor != "switch"))
        label.setFixedWidth(self.fontMetrics().horizontalAdvance("Length unit") + 12)
        return holding(row(*[label] * bool(label.text()), (editor, 1)))


def _check(buttons: dict[Any, QRadioButton], chosen: Any) -> None:
    """Perhaps none of them, which an exclusive group does not allow by itself."""
    for key, choice in buttons.items():
        if group := choice.group():
            group.setExclusive(False)
            choice.setChecked(key == chosen)
            group.setExclusive(True)


def _number(value: Any) -> float | None:
    """The form may hold text that is no number."""
    return value if isinstance(value, int | float) else None
