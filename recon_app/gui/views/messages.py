"""Errors, above the stage; and below it, the verdict and the work under way."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QProgressBar, QPushButton, QStatusBar, QWidget

from recon_app.gui.signals import timer
from recon_app.gui.theme import ABOVE, faded
from recon_app.gui.views.parts import Line, Text, button, column, plain_tip, row

NEWS_MS = 8000


class Banner(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.message = Text(wrap=True)
        self.message.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.dismiss = button("✕", "Dismiss this message", flat=True)
        self.setLayout(row((self.message, 1), self.dismiss, margins=(12, 4, 6, 4)))
        tint = faded(ABOVE, 0.18)
        self.setStyleSheet(
            f"Banner {{ background: {tint.name(tint.NameFormat.HexArgb)}; "
            f"border-left: 4px solid {ABOVE} }}"
        )
        self.hide()

    def display(self, message: str) -> None:
        self.message.setText(message)
        self.setVisible(bool(message))


class Verdict(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.heading, self.sentences, self.cure = Line(bold=True), Text(wrap=True), QPushButton()
        self.cure.setToolTip(plain_tip("Pin this result, change the setting and run again"))
        self.guide = QPushButton("Set up the scan…")
        words = column(self.heading, self.sentences, gap=0)
        self.setLayout(row((words, 1), self.guide, self.cure))

    def display(self, heading: str, sentences: str, cure: str) -> None:
        self.heading.set(heading)
        self.sentences.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 2)
        self.sentences.setText(sentences)
        self.sentences.setToolTip(plain_tip(sentences))
        self.cure.setText(cure.replace("&", "&&"))
        self.cure.setVisible(bool(cure))


class Status(QStatusBar):
    def __init__(self) -> None:
        super().__init__()
        self.words, self.readout, self.bar = Line(), Line(right=True), QProgressBar()
        self.bar.setFixedSize(120, 10)
        self.bar.setTextVisible(False)
        self.setSizeGripEnabled(False)
        self.setContentsMargins(8, 0, 8, 0)
        self.addWidget(self.bar)
        self.addWidget(self.words, 3)
        self.addWidget(self.readout, 1)
        self._activity = self._news = ""
        self._forget = timer(self, lambda: self.tell(""), once=True)

    def show_activity(self, words: str, share: float | None) -> None:
        self._activity = words
        self.bar.setVisible(bool(words))
        self.bar.setMaximum(0 if share is None else 1000)
        self.bar.setValue(round(1000 * (share or 0)))
        self.words.set(words, self._news)

    def tell(self, news: str) -> None:
        self._news = news
        self.words.set(self._activity, news)
        if news:
            self._forget.start(NEWS_MS)
