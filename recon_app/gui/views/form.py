"""The side bar: the scan, how to reconstruct it, and what was found on the way."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QEvent, Qt
from PyQt6.QtWidgets import QApplication, QFrame, QScrollArea, QSizePolicy, QToolButton, QWidget

from recon_app.gui import fields
from recon_app.gui.engine.messages import OpenScan
from recon_app.gui.presenters import wording
from recon_app.gui.presenters.form_state import FormState
from recon_app.gui.signals import signal, timer
from recon_app.gui.theme import ABOVE, ACCENT
from recon_app.gui.views.editors import EDITORS, Editor, ignore_wheel
from recon_app.gui.views.parts import Line, Slider, Text, button, column, holding, row
from recon_app.gui.views.sketch import ScannerSketch

LAYOUT_DEPTH = 4  # a change of size climbs one widget with each round of events


class Fold(QWidget):
    """Rows that most people never need."""

    def __init__(self, title: str, rows: Sequence[QWidget]) -> None:
        super().__init__()
        self.handle, self.body = QToolButton(), holding(column(*rows, gap=4))
        self.handle.setText(title)
        self.handle.setCheckable(True)
        self.handle.setAutoRaise(True)
        self.handle.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.handle.setIconSize(self.handle.iconSize() * 0.6)
        self.handle.toggled.connect(self._unfold)
        self.setLayout(column(self.handle, self.body, gap=4))
        self._unfold(False)

    def _unfold(self, shown: bool) -> None:
        self.body.setVisible(shown)
        self.handle.setArrowType(Qt.ArrowType.DownArrow if shown else Qt.ArrowType.RightArrow)


class Bullets(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []
        self._column = column(gap=3)
        self.setLayout(self._column)

    def display(self, lines: list[str]) -> None:
        if lines == self.lines:
            return
        self.lines = lines
        while (item := self._column.takeAt(0)) and (old := item.widget()):
            old.hide()
            old.deleteLater()
        for line in lines:
            warning = line.startswith("Warning")
            bullet = Text("•", muted=True)
            bullet.setAlignment(Qt.AlignmentFlag.AlignTop)
            bullet.setStyleSheet(f"color: {ABOVE}" * warning)
            self._column.addWidget(
                holding(row(bullet, (Text(line, muted=not warning, wrap=True), 1)))
            )


class Either(QWidget):
    """Two buttons, of which one is down. Each is given as its text and its tip."""

    chosen = signal(bool)  # the second

    def __init__(self, first: tuple[str, str], second: tuple[str, str]) -> None:
        super().__init__()
        self.first, self.second = button(*first), button(*second)
        for side in (self.first, self.second):
            side.setCheckable(True)
            side.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
            side.clicked.connect(partial(self.chosen.emit, side is self.second))
        self.setStyleSheet(f"QToolButton:checked {{ background: {ACCENT}; color: white }}")
        self.setLayout(row((self.first, 1), (self.second, 1), gap=0))

    def display(self, is_second: bool) -> None:
        self.first.setChecked(not is_second)
        self.second.setChecked(is_second)


class Aim(Either):
    def __init__(self) -> None:
        super().__init__(
            ("Best image", "Steer towards the likeliest image"),
            ("Paper's method", "Widen the bands, and run until every one is met"),
        )
        self.best, self.paper = self.first, self.second


class Form(QScrollArea):
    edited = signal(str, object)
    browsed = signal(str)
    slice_chosen = signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.editors: dict[str, Editor] = {}
        self._labels: dict[str, Text] = {}
        self._rows: dict[str, QWidget] = {}
        self._blamed: list[str] = []
        self._label_width = self.fontMetrics().horizontalAdvance("To detector (mm)")
        self.source = Line("Scan", bold=True)
        self.to_phantoms = button("Close", "Close this scan and go back to the phantoms", flat=True)
        self.to_guide = button("Set up…", "Answer what the file leaves open")
        self.to_frames = button("Frames…", "Page through the raw frames")
        self.to_corrections = button("Corrections…", "Switch each, and see it before and after")
        self._ways = holding(row(self.to_guide, self.to_frames, self.to_corrections, None, gap=4))
        self.sketch, self._scan_line = ScannerSketch(), Text(muted=True)
        self._scanner = holding(row(self._in_label_column(self.sketch), (self._scan_line, 1)))
        self.notes, self.result = Bullets(), Bullets()
        self.aim = Aim()
        self.scope = Either(
            ("One slice", "Reconstruct the slice on show, which is quick"),
            ("Whole volume", "Reconstruct every slice, and watch three planes (Ctrl+3)"),
        )
        self._result_name = Line("Result", bold=True)
        self.to_its_scan = button("Its scan", "Open the scan and the settings it holds", flat=True)
        self.to_form = button("Close", "Close this result", flat=True)
        self._of_result = holding(row(self._result_name, self.to_its_scan, self.to_form, gap=0))
        self._notes = _section("Notes", self.notes)
        self.folds = {
            "result": Fold("Summary of the result", [self.result]),
            "scan": Fold(
                "More about the scan",
                [
                    *self._rows_of(fields.MORE_SCAN),
                    Line("Scanner", bold=True),
                    *self._rows_of(fields.SCANNER),
                ],
            ),
            "correcting": Fold("Settings of the corrections", self._rows_of(fields.CORRECTING)),
            "advanced": Fold("Advanced", self._rows_of(fields.ADVANCED)),
        }
        scan = self._rows_of(fields.SCAN)
        self._settings = holding(
            column(
                column(
                    row(self.source, self.to_phantoms, gap=0),
                    self._ways,
                    *scan[:2],
                    self._scanner,
                    self.scope,
                    self._slice_row(),
                    *scan[2:],
                    self.folds["scan"],
                    self.folds["correcting"],
                    gap=4,
                ),
                _section(
                    "Reconstruction",
                    self.aim,
                    *self._rows_of(fields.RECONSTRUCTION),
                    self.folds["advanced"],
                ),
                gap=10,
            )
        )
        parts = self._of_result, self._settings, self._notes, self.folds["result"]
        self.setWidget(holding(column(*parts, None, gap=10, margins=(10, 6, 6, 6))))
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(round(2.95 * self._label_width))
        for fold in self.folds.values():
            fold.handle.clicked.connect(partial(self._bring_into_view, fold))

    def display(self, form_state: FormState, scan: OpenScan | None) -> None:
        """Rows that come and go above do not move what the user has scrolled to."""
        bar = self.verticalScrollBar()
        assert bar
        scrolled, anchor = bar.value(), self.folds["scan"].y()
        self._fill(form_state, scan)
        if scrolled:
            for _ in range(LAYOUT_DEPTH):
                QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
            bar.setValue(scrolled + self.folds["scan"].y() - anchor)

    def _fill(self, form_state: FormState, scan: OpenScan | None) -> None:
        path = form_state.values["input"]
        self.source.set("Scan", Path(path).name if path else "simulated")
        self.to_phantoms.setVisible(path is not None)
        self._ways.setVisible(fields.measured(form_state.values))
        found = wording.found_values(scan) if scan else {}
        for name, editor in self.editors.items():
            field = editor.field
            self._rows[name].setVisible(form_state.shows(name))
            editor.display(form_state.values[name], found.get(name))
            unit = found.get("unit", "") if field.unit == "length" else field.unit
            self._labels[name].setText(f"{field.label} ({unit})" if unit else field.label)
        self.folds["correcting"].setVisible(
            any(form_state.shows(x.name) for x in fields.CORRECTING)
        )
        self._scanner.setVisible(scan is not None or path is None)
        self.sketch.display(scan.sketch if scan else None)
        self._scan_line.setText(wording.scan_line(scan) if scan else "")
        has_slices = scan is not None and len(scan.rows) > 1
        self.scope.setVisible(has_slices or form_state.whole)
        self._slice.setVisible(has_slices and not form_state.whole)
        if scan:
            index = min(
                scan.slice if form_state.slice is None else form_state.slice, len(scan.rows) - 1
            )
            self.slice.display(index, len(scan.rows))
            self._row_number.setText(
                f"{'no.' if 'rows' in scan.facts else 'row'} {scan.rows[index]}"
            )

    def show_result(self, path: Path | None) -> None:
        """A saved result has nothing to do with the settings, so it takes their place."""
        self._of_result.setVisible(path is not None)
        self._settings.setVisible(path is None)
        self._result_name.set("Result", path.name if path else "")

    def show_notes(self, notes: list[str], result: list[str]) -> None:
        self.notes.display(notes)
        self.result.display(result)
        self._notes.setVisible(bool(notes))
        self.folds["result"].setVisible(bool(result))

    def blame(self, names: list[str]) -> None:
        """Mark the settings that would correct an error, and bring the first into view."""
        for name in {*self._blamed, *names}:
            self._labels[name].setStyleSheet(f"color: {ABOVE}; font-weight: bold" * (name in names))
        self._blamed = names
        for name in names[:1]:
            for fold in self.folds.values():
                if self._rows[name].parent() is fold.body:
                    fold.handle.setChecked(True)
            self._bring_into_view(self._rows[name])

    def commit(self) -> None:
        for editor in self.editors.values():
            editor.commit()

    def _bring_into_view(self, widget: QWidget) -> None:
        later = timer(widget, lambda: self.ensureWidgetVisible(widget, 0, 10), once=True)
        later.timeout.connect(later.deleteLater)
        later.start(30)  # the layout must settle first

    def _rows_of(self, group: Sequence[fields.Field]) -> list[QWidget]:
        for field in group:
            name = field.name
            self.editors[name] = editor = EDITORS[field.editor](field)
            editor.edited.connect(partial(self.edited.emit, name))
            editor.browsed.connect(partial(self.browsed.emit, name))
            self._labels[name] = label = Text(field.label)
            label.setToolTip(editor.toolTip())
            self._rows[name] = holding(row(self._in_label_column(label), (editor, 1)))
            label.setVisible(field.editor != "switch")
        return [self._rows[field.name] for field in group]

    def _slice_row(self) -> QWidget:
        self.slice, self._row_number = Slider("Slice", "The slice to show"), Text()
        self.slice.valueChanged.connect(self.slice_chosen)
        ignore_wheel(self.slice)
        self._row_number.setMinimumWidth(self.fontMetrics().horizontalAdvance("row 0000"))
        label = self._in_label_column(Text("Slice"))
        self._slice = holding(row(label, (self.slice, 1), self._row_number))
        return self._slice

    def _in_label_column(self, widget: QWidget) -> QWidget:
        widget.setFixedWidth(self._label_width)
        return widget


def _section(title: str, *rows: QWidget) -> QWidget:
    rule = QFrame()
    rule.setFixedHeight(1)
    rule.setBackgroundRole(rule.palette().ColorRole.Mid)
    rule.setAutoFillBackground(True)
    return holding(column(rule, Line(title, bold=True), *rows, gap=4))
