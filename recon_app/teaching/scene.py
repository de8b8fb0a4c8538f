"""What a lesson's code offers, and the slide that it draws on."""

import textwrap
from abc import ABC, abstractmethod
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recon_app.plots import style

WIDTH, HEIGHT = 11.2, 6.3  # inches: 16 to 9, and small, so that the text is large on a slide
CAPTION_LETTERS = 128


class Scene(ABC):
    """A lesson for one setting of its controls. Making it runs the solver; drawing does not.

    It is made from a `ThreadPool`, which can call it off, and the controls' values by name.
    """

    findings: str  # what this run showed, from its own numbers
    frames = 0  # of its animation
    pickable: tuple[str, ...] = ()  # the labels of the panels that answer to the mouse
    table: tuple[dict[str, Any], ...] = ()

    @abstractmethod
    def draw(self, figure: Figure, frame: int | None) -> None:
        """A frame of the animation, or for None the still picture."""

    def pick(self, panel: str, x: float, y: float) -> dict[str, Any]:
        """The settings that change when the mouse is pressed at that point of a panel."""
        return {}

    def in_words(self) -> str:
        return textwrap.fill(self.findings, 100)


def slide(title: str, scene: Scene, frame: int | None = None, dpi: float = 100) -> Figure:
    figure = Figure(figsize=(WIDTH, HEIGHT), dpi=dpi)
    figure.text(0.035, 0.94, title, size=17, weight="bold", color=style.INK)
    caption = textwrap.fill(scene.findings.replace(" %", "\N{NO-BREAK SPACE}%"), CAPTION_LETTERS)
    figure.text(0.035, 0.025, caption, size=11, color=style.INK, va="bottom", linespacing=1.35)
    scene.draw(figure, frame)
    return figure


def panel(
    figure: Figure, left: float, bottom: float, width: float, height: float, label: str = ""
) -> Axes:
    """Axes at a place given in inches. Fixed places keep animations still and redrawing quick."""
    axes = figure.add_axes(
        (left / WIDTH, bottom / HEIGHT, width / WIDTH, height / HEIGHT), label=label
    )
    axes.tick_params(labelsize=9)
    return axes
