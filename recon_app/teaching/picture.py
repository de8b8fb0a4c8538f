"""A slide as pixels, which remembers where its panels are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.transforms import Bbox

from recon_app.base.arrays import Array
from recon_app.teaching.scene import WIDTH, Scene, slide


@dataclass(frozen=True, eq=False)
class Picture:
    """Places on it are fractions of its width and height, from the top left."""

    rgba: Array
    panels: dict[str, tuple[Bbox, Any]]  # pickable: the box, and the transform to its data

    @classmethod
    def of(cls, title: str, scene: Scene, frame: int | None, width: int) -> "Picture":
        figure = slide(title, scene, frame, width / WIDTH)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        panels = {
            str(axes.get_label()): (axes.bbox.frozen(), axes.transData.inverted().frozen())
            for axes in figure.axes
            if axes.get_label() in scene.pickable
        }
        return cls(np.array(canvas.buffer_rgba()), panels)

    def panel_at(self, across: float, down: float) -> str | None:
        place = self._pixel(across, down)
        return next((name for name, (box, _) in self.panels.items() if box.contains(*place)), None)

    def point_in(self, panel: str, across: float, down: float) -> tuple[float, float]:
        """The place in the panel's own coordinates; one beyond its edge is moved onto it."""
        box, to_data = self.panels[panel]
        x, y = to_data.transform(np.clip(self._pixel(across, down), box.min, box.max))
        return float(x), float(y)

    def _pixel(self, across: float, down: float) -> tuple[float, float]:
        return across * self.rgba.shape[1], (1 - down) * self.rgba.shape[0]
