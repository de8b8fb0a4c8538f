"""The window's report: the page on the run, and one on what was measured in it."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse

from recon_app.figures.report import PANELS, report_figure, text_page
from recon_app.figures.saving import save_pages
from recon_app.gui.engine.messages import Frame, Measurements, Picture
from recon_app.plots import style
from recon_app.recipe.command_line import as_typed
from recon_app.reconstruction.snapshot import Snapshot

MOST_RINGS = 500


def save_slice_report(path: Path, snapshot: Snapshot, measured: Measurements) -> None:
    pages = [report_figure(snapshot)]
    if measured.lines or measured.profile:
        pages.append(_with_measurements(text_page("Measurements", measured.name, {}), measured))
    save_pages(path, pages)


def save_volume_report(path: Path, frame: Frame, measured: Measurements) -> None:
    summary, rows = frame.summary or {}, frame.summary_rows or {}
    settings = frame.recipe.changed().items()
    columns = {
        "Result": [f"{label.lower()}: {x}" for label, x in rows.items() if label != "Verdict"],
        "Settings": [f"{name.replace('_', '-')}: {as_typed(x)}"[:70] for name, x in settings],
        "Notes": summary.get("notes", []),
    }
    verdict = summary.get("verdict", "" if frame.file else "The volume is not finished.")
    save_pages(path, [_with_measurements(text_page(measured.name, verdict, columns), measured)])


def _with_measurements(page: Figure, measured: Measurements) -> Figure:
    grid = page.add_gridspec(3, len(measured.pictures), **PANELS | {"bottom": 0.25}, hspace=0.3)
    grid.set_height_ratios([5, 2, 4])
    for axis, (title, picture) in enumerate(measured.pictures.items()):
        _draw(axes := page.add_subplot(grid[0, axis]), title, picture, measured.levels)
        for x, y, radius in measured.rings[axis][:MOST_RINGS] if measured.rings else ():
            axes.add_patch(Circle((x, y), radius, fill=False, color=style.ORANGE, linewidth=0.7))
    first, picture = page.axes[0], next(iter(measured.pictures.values()))
    for number, (x0, y0, x1, y1) in measured.regions.items():
        middle = (x0 + x1) / 2, (y0 + y1) / 2
        first.add_patch(Ellipse(middle, x1 - x0, y1 - y0, fill=False, color=style.SKY))
        first.text(*middle, str(number), color=style.SKY, ha="center", va="center")
    if line := measured.profile:
        first.plot(line[::2], line[1::2], color=style.ORANGE, linewidth=1)
        (axes := page.add_subplot(grid[1, :])).plot(*picture.along(line), color=style.BLUE)
        style.chart(axes, "Line profile", picture.half_length[1], f"value{picture.value_unit}")
    low, high = measured.levels
    lines = [f"Black is {low:.4g} and white {high:.4g}{picture.value_unit}.", *measured.lines]
    (axes := page.add_subplot(grid[1 + bool(line) :, :])).set_axis_off()
    text = "\n".join(lines)
    axes.text(0, 1, text, va="top", size=9, linespacing=1.35, parse_math=False, wrap=True)
    return page


def _draw(axes: Axes, title: str, picture: Picture, levels: tuple[float, float]) -> None:
    (right, top), (half, unit) = picture.half_sides, picture.half_length
    values = np.nan_to_num(picture.values, nan=levels[0])
    axes.imshow(values, "gray", vmin=levels[0], vmax=levels[1], extent=(-right, right, -top, top))
    axes.set(title=title, xticks=[], yticks=[], xlim=(-right, right), ylim=(-top, top))
    axes.set_xlabel(f"{2 * right * half:.4g} {unit}", parse_math=False)
