"""A lesson's window: its words and controls, beside its slide."""

from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QCloseEvent, QKeySequence, QShortcut, QShowEvent
from PyQt6.QtWidgets import QFileDialog, QFrame, QPushButton, QScrollArea, QWidget

from recon_app.gui.lessons.controls import ControlBox
from recon_app.gui.lessons.renderer import Delivery, Order, Renderer
from recon_app.gui.lessons.slide_view import SlideView
from recon_app.gui.signals import timer
from recon_app.gui.views.parts import Part, Text, column, holding, row
from recon_app.teaching.catalog import lesson_after, lesson_named

POLL_MS, FRAME_MS = 15, 500
SIDE_WIDTH, GAP = 330, 14
WORKING = "Working…"


class LessonWindow(QWidget):
    """`shown` is what the slide shows; it follows `settings` as soon as the solver has run."""

    def __init__(self, name: str, settings: dict[str, Any] | None = None) -> None:
        super().__init__()
        self.lesson = lesson = lesson_named(name)
        self.settings = settings or lesson.defaults
        self.shown: Delivery | None = None
        self.successor: LessonWindow | None = None
        self._frame: int | None = None
        self._order: Order | None = None
        self._renderer = Renderer(lesson)
        self.setWindowTitle(f"{lesson.title} - recon")

        self.view, self.status = SlideView(), Text(wrap=True)
        self.controls = {control.name: ControlBox(control) for control in lesson.controls}
        self.play_button, self.reset_button = QPushButton("&Play"), QPushButton("&Reset")
        self.save_button = QPushButton("&Save…")
        self.answer = Text(lesson.answer, wrap=True)
        self.answer_button, self.next_button = QPushButton("&Answer"), QPushButton("&Next lesson")
        self.next_button.setEnabled(lesson_after(lesson) is not None)
        for button in (self.play_button, self.answer_button):
            button.setCheckable(True)
        self._poll, self._beat = timer(self, self._take_news), timer(self, self._next_frame)
        self._lay_out()
        self._connect()
        self._show_settings()

    @property
    def settled(self) -> bool:
        """Whether all that was asked for has been done and shown."""
        return not self._renderer.busy and self._renderer.news.empty()

    @property
    def latest(self) -> "LessonWindow":
        """The window that the student has gone on to."""
        return self.successor.latest if self.successor else self

    def change(self, changes: dict[str, Any]) -> None:
        if self.settings | changes != self.settings:
            self._set(self.settings | changes)

    def save(self, path: Path) -> None:
        if self.shown is not None:
            self.status.setText(f"Saving {path}…")
            self._renderer.save(path, self.shown.scene)

    def showEvent(self, event: QShowEvent | None) -> None:
        self._poll.start(POLL_MS)
        self._ask()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.play_button.setChecked(False)
        self._poll.stop()
        self._renderer.close()
        self._order = None

    def _lay_out(self) -> None:
        question = Text(f"To try: {self.lesson.question}", wrap=True)
        for card in (question, self.answer):
            card.setStyleSheet("background: #E3F1FA; color: #123; padding: 8px; border-radius: 4px")
            card.setAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        parts: tuple[Part, ...] = (
            Text(self.lesson.explanation, wrap=True),
            *self.controls.values(),
            row(self.play_button, self.reset_button, self.save_button, gap=GAP),
            question,
            row(self.answer_button, self.next_button, gap=GAP),
            self.answer,
        )
        side = holding(column(*parts, None, self.status, gap=GAP, margins=(GAP, GAP, GAP, GAP)))
        side.setStyleSheet(f"QLabel {{ font-size: {self.font().pointSizeF() + 1.5}pt }}")
        self.answer.hide()
        for button in (self.play_button, self.save_button):
            button.setEnabled(False)

        scroll = QScrollArea()
        scroll.setWidget(side)
        scroll.setWidgetResizable(True)
        if bar := scroll.verticalScrollBar():  # it grows when the answer is uncovered
            bar.rangeChanged.connect(lambda _, end: bar.setValue(end * self.answer.isVisible()))
        scroll.setFixedWidth(SIDE_WIDTH)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        self.setLayout(row(scroll, self.view, gap=0))
        size = self.sizeHint()
        self.resize(size.boundedTo(screen.availableSize()) if (screen := self.screen()) else size)

    def _connect(self) -> None:
        for box in self.controls.values():
            box.changed.connect(self.change)
        self.view.picked.connect(self._pick)
        self.view.resized.connect(self._ask)
        self.play_button.toggled.connect(self._play)
        self.answer_button.toggled.connect(self.answer.setVisible)
        self.next_button.clicked.connect(self._open_next)
        self.reset_button.clicked.connect(lambda: self._set(self.lesson.defaults))
        self.save_button.clicked.connect(self._choose_file)
        QShortcut(QKeySequence(QKeySequence.StandardKey.Close), self).activated.connect(self.close)

    def _open_next(self) -> None:
        """In this one's place."""
        if lesson := lesson_after(self.lesson):
            self.successor = LessonWindow(lesson.name)
            self.successor.restoreGeometry(self.saveGeometry())
            self.successor.show()
            self.close()

    def _set(self, settings: dict[str, Any]) -> None:
        self.settings = settings
        self._show_settings()
        self.play_button.setChecked(False)
        self._ask()

    def _show_settings(self) -> None:
        for name, box in self.controls.items():
            box.show_value(self.settings[name])

    def _pick(self, panel: str, x: float, y: float) -> None:
        if self.shown is not None:
            self.change(self.shown.scene.pick(panel, x, y))

    def _ask(self) -> None:
        order = Order(self.settings, self._frame, self.view.pixels_across())
        if self._poll.isActive() and order != self._order:
            self._order = order
            self.status.setText(WORKING if self._frame is None else "")
            self._renderer.draw(order)

    def _take_news(self) -> None:
        while not self._renderer.news.empty():
            news = self._renderer.news.get()
            if isinstance(news, str):
                self.status.setText(news)
                continue
            self.shown = news
            self.view.show_picture(news.picture)
            self.view.setAccessibleDescription(news.scene.findings)
            self.play_button.setEnabled(news.scene.frames > 0)
            self.save_button.setEnabled(True)
            if news.order == self._order:
                self.status.clear()

    def _play(self, playing: bool) -> None:
        self._frame = 0 if playing else None
        if playing:
            self._beat.start(FRAME_MS)
        else:
            self._beat.stop()
        self._ask()

    def _next_frame(self) -> None:
        if self.shown is None or self._frame is None or self.shown.order != self._order:
            return  # the last frame is still being drawn
        if self._frame + 1 < self.shown.scene.frames:
            self._frame += 1
            self._ask()
        else:
            self.play_button.setChecked(False)

    def _choose_file(self) -> None:
        from recon_app.teaching.handout import endings_of

        assert self.shown is not None
        kinds = {f"{x[1:].upper()} (*{x})": x for x in endings_of(self.shown.scene)}
        name, kind = QFileDialog.getSaveFileName(self, "Save", self.lesson.name, ";;".join(kinds))
        if not name:
            return
        path = Path(name if Path(name).suffix else name + kinds.get(kind, ".png"))
        if path != Path(name) and path.exists():  # the dialog asked only about the name as typed
            self.status.setText(f"{path} exists; give its full name to replace it.")
        else:
            self.save(path)
