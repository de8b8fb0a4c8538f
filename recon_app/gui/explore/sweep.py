"""A slider that flips through the candidates for a setting."""

from PyQt6.QtCore import QSize
from PyQt6.QtWidgets import QComboBox, QPushButton

from recon_app.gui.explore.side_window import SideWindow
from recon_app.gui.fields import FIELDS
from recon_app.gui.presenters.scene import Exhibit
from recon_app.gui.presenters.sweep import SIDE, STEPS
from recon_app.gui.views.histogram import Contrast
from recon_app.gui.views.parts import Slider, Text, row
from recon_app.gui.views.pictures import PicturePanel
from recon_app.gui.workspace import Workspace
from recon_app.recipe.command_line import as_typed

ADVICE = {
    **dict.fromkeys(("center", "roll"), "Slide to the picture without arcs or doubled edges."),
    "hardening": "Slide until one material is as bright inside as at its rim.",
    "delta_beta": "Slide until the fringes at the edges have just gone.",
}


class SweepWindow(SideWindow):
    def __init__(self, main: Workspace) -> None:
        super().__init__(main, "Sweep", QSize(680, 700))
        self._sweep = sweep = main.sweep
        self._scans = main.scans
        self.panel, self.contrast = PicturePanel("Candidate", scale_bar=True), Contrast()
        self.slider, self.step = Slider("Candidate", "Scroll in the picture to zoom"), QComboBox()
        self.slider.setTickPosition(Slider.TickPosition.TicksBelow)
        self.step.setAccessibleName("Step")
        self.step.addItems([""] * len(STEPS["center"]))
        self.step.setMinimumContentsLength(4)
        self.use, self.advice = QPushButton("&Use this one"), Text(muted=True)
        self.lay_out(
            (self.panel, 1),
            row((self.slider, 1), Text("Step"), self.step, self.use),
            row(self.advice, (self.contrast, 1)),
        )
        self.panel.canvas.moved.connect(self.panel.canvas.look_at)
        self.slider.valueChanged.connect(sweep.turn_to)
        self.step.activated.connect(lambda place: sweep.choose_step(STEPS[sweep.name][place]))
        self.use.clicked.connect(sweep.use)
        self.opened.connect(self.slider.setFocus)
        self.closed.connect(sweep.end)
        self.follow(sweep, self.contrast)

    def refresh(self) -> None:
        sweep, lag = self._sweep, self._scans.lag
        exhibit = Exhibit(
            label := FIELDS[sweep.name].label, instead="The scan is not open, or has none."
        )
        if sweep.candidates:
            title = f"{label} {as_typed(sweep.candidates[sweep.place][sweep.name])}"
            aside = "in use" * (sweep.place == sweep.in_use)
            exhibit = Exhibit(title, aside, sweep.picture, sweep.refusal or "On its way…", lag)
        self.advice.setText(ADVICE[sweep.name])
        self.panel.display(exhibit, self.contrast)
        self.contrast.display(exhibit.picture)
        self.slider.display(sweep.place, 2 * SIDE + 1)
        for place, step in enumerate(STEPS[sweep.name]):
            self.step.setItemText(place, f"{step:g}")
        self.step.setCurrentText(f"{sweep.step:g}")
        self.use.setEnabled(sweep.picture is not None and not lag)
