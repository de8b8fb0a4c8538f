"""The paper's three algorithms side by side, over the curves of their misfit."""

from dataclasses import replace

import numpy as np
from PyQt6.QtCore import QSize

from recon_app.gui.engine.messages import RACED
from recon_app.gui.explore.side_window import SideWindow
from recon_app.gui.presenters.scene import Exhibit
from recon_app.gui.theme import ABOVE, ACCENT, GO
from recon_app.gui.views.canvas import move_together
from recon_app.gui.views.histogram import Contrast
from recon_app.gui.views.parts import Slider, Text, button, row
from recon_app.gui.views.pictures import PicturePanel
from recon_app.gui.views.plot import Plot
from recon_app.gui.workspace import Workspace
from recon_app.solver.names import METHOD_NAMES

COLOURS = ABOVE, ACCENT, GO


class RaceWindow(SideWindow):
    def __init__(self, main: Workspace) -> None:
        super().__init__(main, "Three algorithms", QSize(1000, 620))
        self._race, self.contrast = main.race, Contrast()
        self.panels = [PicturePanel(METHOD_NAMES[method].title) for method in RACED]
        self.plot, self.count = Plot("Misfit"), Text()
        self.plot.caption.set("Misfit", "in noise levels, by cycle; no prior is used")
        self.plot.item.getAxis("left").setTicks([[(k, f"{10.0**k:g}") for k in range(-3, 7)]])
        self._curves = [self.plot.curve(colour, 2) for colour in COLOURS]
        self.again = button("Run again", "From the first cycle, on the scan in the form")
        self.slider = Slider("Cycle", "Drag to any cycle")
        lines = [Text(METHOD_NAMES[method].does, wrap=True) for method in RACED]
        for line, colour in zip(lines, COLOURS, strict=True):
            line.setStyleSheet(f"border-top: 3px solid {colour}")
        self.lay_out(
            (row(*((panel, 1) for panel in self.panels), gap=10), 5),
            row(*((line, 1) for line in lines), gap=10),
            (self.plot, 2),
            row(self.again, (self.slider, 1), self.count, (self.contrast, 2)),
        )
        move_together(*(panel.canvas for panel in self.panels))
        self.again.clicked.connect(self._race.begin)
        self.slider.valueChanged.connect(self._race.show)
        self.opened.connect(self._race.begin)
        self.closed.connect(self._race.end)
        self.follow(self._race, self.contrast)

    def refresh(self) -> None:
        race = self._race
        cycles = race.cycles[: race.shown + 1]
        fastest = race.cycles[0][RACED.index("sequential")].picture if cycles else None
        self.contrast.display(fastest)
        for k, method in enumerate(RACED):
            exhibit = Exhibit(METHOD_NAMES[method].title, instead=race.refusal or "On its way…")
            if fastest:  # whose greys serve all
                picture, _, figures = cycles[-1][k]
                picture = replace(picture, span=fastest.span)
                score = f"{figures['psnr']:.1f} dB" if "psnr" in figures else ""
                exhibit = Exhibit(exhibit.title, score, picture, mark=race.mark)
            self.panels[k].display(exhibit, self.contrast)
            misfits = np.array([laps[k].misfit for laps in cycles])
            self._curves[k].setData(np.arange(len(cycles)) + 1, np.log10(misfits.clip(1e-3)))
        self.plot.show_axes(bool(cycles))
        worst = max((lap.misfit for laps in race.cycles for lap in laps), default=1)
        self.plot.item.setYRange(-0.3, np.log10(max(worst, 10)))
        self.plot.item.setXRange(1, max(len(race.cycles), 2))
        self.slider.display(race.shown, len(race.cycles))
        self.count.setText(f"Cycle {len(cycles)} of {len(race.cycles)}" * bool(cycles))
