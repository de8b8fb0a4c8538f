"""One page on a reconstruction: image, scan, violations, convergence, settings and verdict."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from matplotlib.ft2font import FT2Font

from recon_app.base.arrays import Array, middle
from recon_app.figures.saving import save_figure
from recon_app.formats.endings import FIGURE_ENDINGS
from recon_app.formats.writers.output import check_output
from recon_app.geometry.ray_set import RaySet, RayTable
from recon_app.plots import style
from recon_app.plots.images import draw_image, draw_lines, draw_rays, image_quantity, ray_quantity
from recon_app.reconstruction.loose_rays import coverage
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.scan.shift_table import shifts_of

PAGE = 9.9, 14.0  # inches, in the proportions of A4
PANELS = {"left": 0.08, "right": 0.95, "top": 0.855, "bottom": 0.295}
COLUMNS = (0.06, 34), (0.33, 34), (0.6, 48)  # where each begins, and its width in letters
MOST_LINES = 15  # in a column of text


def save_report(path: Path, snapshot: Snapshot) -> None:
    """Write the page as PNG or PDF. Any thread may call this."""
    check_output(Path(path), (), FIGURE_ENDINGS)
    save_figure(Path(path), report_figure(snapshot))


def report_figure(snapshot: Snapshot) -> Figure:
    problem, summary = snapshot.problem, snapshot.summary()
    recipe = problem.recipe
    name = Path(recipe.input or recipe.phantom).name
    if recipe.input is None and problem.scan.truth is None:
        name = "Reconstruction"
    columns = {
        "Result": _result(summary),
        "Settings": _settings(snapshot, summary),
        "Notes": summary["notes"],
    }
    figure = text_page(name, summary["verdict"], columns)
    is_section = isinstance(problem.scan.geometry, RaySet)
    (_draw_section if is_section else _draw_scan)(figure, snapshot)
    return figure


def text_page(title: str, lead: str, columns: dict[str, list[str]]) -> Figure:
    """A page with up to three headed `columns` at its foot, and room for the `PANELS`."""
    figure = Figure(figsize=PAGE)
    _write(figure, 0.06, 0.975, _shortened(title, 55), size=18, weight="bold")
    _write(figure, 0.06, 0.943, "\n".join(_wrapped([lead], 105, 4)), size=11)
    for (heading, lines), (left, width) in zip(columns.items(), COLUMNS, strict=False):
        if lines:
            _write(figure, left, 0.215, heading, size=12, weight="bold")
            _write(figure, left, 0.197, "\n".join(_wrapped(lines, width, MOST_LINES)), size=9)
    return figure


def _draw_shifts(axes: Axes, shifts: dict[str, Array]) -> None:
    colours = {"right": style.BLUE, "down": style.RED}
    for name, values in shifts.items():
        axes.plot(values, color=colours[name], linewidth=1, label=name)
    style.chart(axes, "Where the sample lay", "view", "detector pixels")
    style.whole_ticks(axes.xaxis)
    axes.legend(ncols=2, loc="upper right", edgecolor="none", framealpha=0.9)


def _draw_scan(figure: Figure, snapshot: Snapshot) -> None:
    """The panels of a sinogram, or of a matrix's rays."""
    grid = figure.subplots(2, 2, gridspec_kw={**PANELS, "wspace": 0.22, "hspace": 0.42})
    (image, progress), (scan, violations) = grid
    if shifts := {name: x for name, x in shifts_of(snapshot.problem.scan).items() if x.any()}:
        halves = progress.get_subplotspec().subgridspec(2, 1, hspace=0.6)
        progress.set_subplotspec(halves[0])
        _draw_shifts(figure.add_subplot(halves[1]), shifts)
    problem, title = snapshot.problem, "Middle slice" if snapshot.image.ndim == 3 else "Image"
    quantity = image_quantity(problem.scan.geometry, problem.scan.unit)
    _draw_map(image, snapshot, middle(snapshot.image), title, quantity)
    _draw_convergence(progress, snapshot)
    _draw_measurements(scan, violations, snapshot)


def _draw_section(figure: Figure, snapshot: Snapshot) -> None:
    """The panels of loose rays, which may leave pixels uncrossed and may be travel times."""
    grid = figure.subplots(2, 3, gridspec_kw={**PANELS, "wspace": 0.36, "hspace": 0.46})
    (first, second, third), (scan, violations, progress) = grid
    rays, unit = snapshot.problem.scan.geometry, snapshot.problem.scan.unit
    counts, quantity = coverage(snapshot), image_quantity(rays, unit)
    image = np.ma.masked_where(counts == 0, snapshot.image)
    if isinstance(rays, RayTable) and rays.holds_times:
        per_time = f"{_shortened(unit or 'length', 30)} per {rays.time_unit or 'unit of time'}"
        velocity = 1 / np.ma.masked_less_equal(image, 0)
        _draw_map(first, snapshot, image, "Slowness", quantity, cmap="viridis_r")
        _draw_map(second, snapshot, velocity, "Velocity", per_time, cmap="viridis")
    else:
        _draw_map(first, snapshot, image, "Image", quantity)
        second, third = third, second
        second.remove()
    label = "rays through each cell" + "; hatched: none" * (not counts.all())
    counted = np.ma.masked_equal(counts, 0).astype(float)
    _draw_map(third, snapshot, counted, "Coverage", label, cmap="magma", vmin=0)
    _draw_measurements(scan, violations, snapshot)
    _draw_convergence(progress, snapshot)


def _draw_map(
    axes: Axes, snapshot: Snapshot, values: Array, title: str, quantity: str, **look: Any
) -> None:
    """Cells that are masked show the hatching behind them."""
    problem = snapshot.problem
    drawn = draw_image(axes, values, problem.grid, problem.scan.geometry, problem.scan.unit, **look)
    axes.set_title(title)
    if np.ma.is_masked(values):
        axes.patch.set(hatch="xxxx", edgecolor=style.GREY)
    _add_scale(axes, drawn, quantity)


def _draw_measurements(measured: Axes, violations: Axes, snapshot: Snapshot) -> None:
    problem, scan = snapshot.problem, snapshot.problem.scan
    per_ray = scan.sinogram, problem.bands.used, snapshot.outside, problem.sigma
    sinogram, used, outside, sigma = (middle(x, 1) for x in per_ray)
    title = "Sinogram" if sinogram.shape[1] > 1 else "Measured rays"
    title += " of the middle row" * (problem.sigma.ndim == 3)
    drawn = draw_rays(measured, sinogram, scan.geometry, scan.unit, title)
    _add_scale(measured, drawn, ray_quantity(scan.geometry))
    beyond = np.where(used, outside / sigma, np.nan)
    most = max(3.0, float(np.percentile(abs(np.nan_to_num(beyond)), 99)))
    drawn = draw_rays(
        violations, beyond, scan.geometry, scan.unit, "Violations", "RdBu_r", vmin=-most, vmax=most
    )
    _add_scale(violations, drawn, "noise levels above (+) or below (-) the band")
    if isinstance(scan.geometry, RaySet) and (unused := np.flatnonzero(~used)).size:
        draw_lines(
            violations, scan.geometry, unused, color="black", linewidths=0.8, linestyles="--"
        )
        violations.set_title(f"Violations; dashed: {len(unused):,} left out")


def _add_scale(axes: Axes, drawn: ScalarMappable, label: str) -> None:
    place = axes.get_position(original=True)
    below = axes.figure.add_axes((place.x0, place.y0 - 0.042, place.width, 0.007))
    bar = axes.figure.colorbar(drawn, below, orientation="horizontal", format="%.3g")
    bar.set_label(label, parse_math=False)
    below.locator_params(nbins=5)


def _draw_convergence(axes: Axes, snapshot: Snapshot) -> None:
    history = snapshot.history
    if snapshot.problem.recipe.method == "fbp" or not history:
        reason = "FBP takes no cycles." if history else "No cycle was finished."
        axes.set_title("Convergence")
        axes.text(0.5, 0.5, reason, ha="center", color=style.GREY)
        axes.set_axis_off()
        return
    cycles, marker = [row["cycle"] for row in history], "o" if len(history) < 40 else ""
    curves = {"outside": ("rays outside their band", style.BLUE), "change": ("change", style.RED)}
    for key, (label, colour) in curves.items():
        shares = [100 * row[key] or np.nan for row in history]
        axes.plot(cycles, shares, color=colour, marker=marker, markersize=4, label=label)
    style.chart(axes, "Convergence", "cycle", "% of the rays, or of the image")
    style.logarithmic(axes, "y")
    style.whole_ticks(axes.xaxis)
    axes.legend(edgecolor="none", fontsize="small")


def _result(summary: dict[str, Any]) -> list[str]:
    lines = [
        f"status: {summary['status']}",
        f"fit: {summary['fit']}",
        f"suspects: {', '.join(summary['suspects']) or 'none'}",
        f"cycles: {summary['cycles']}",
        "image: {} x {} pixels".format(*summary["shape"][-2:]),
        f"pixel size: {summary['pixel_size']:.6g} {summary['unit'] or ''}",
        f"noise level: {summary['noise']:.3g} ({summary['noise_origin']})",
        f"unused rays: {summary['unused_rays']:,}",
    ]
    scores = {"psnr": "PSNR: {:.2f} dB", "ssim": "SSIM: {:.3f}"}
    return lines + [form.format(summary[key]) for key, form in scores.items() if summary.get(key)]


def _settings(snapshot: Snapshot, summary: dict[str, Any]) -> list[str]:
    """What was given, and what was chosen in place of "auto"."""
    used = {name: summary[name] for name in ("method", "steer", "tolerance", "center")}
    if summary["method"] != "fbp":
        used |= snapshot.choices
    given = snapshot.problem.recipe.changed()
    settings = used | {name: x for name, x in given.items() if name not in (*used, "input")}
    return [
        f"{name.replace('_', '-').replace('reach', 'step')}: {_shortened(_in_words(value), 60)}"
        for name, value in settings.items()
        if value is not None
    ]


def _in_words(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_in_words, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _shortened(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def _wrapped(paragraphs: list[str], width: int, most: int) -> list[str]:
    indent = "   " * (len(paragraphs) > 1)
    lines = [x for text in paragraphs for x in textwrap.wrap(text, width, subsequent_indent=indent)]
    if len(lines) > most:  # run them together before leaving any out
        lines = textwrap.wrap("; ".join(text.rstrip(".") for text in paragraphs), width)
    return lines if len(lines) <= most else [*lines[: most - 1], "..."]


def _write(figure: Figure, left: float, top: float, text: str, **font: Any) -> None:
    """Letters that the font lacks, as in a file's name, are written as their codes, not boxes."""
    drawn = figure.text(left, top, "", va="top", parse_math=False, linespacing=1.35, **font)
    letters = {ord("\n"), *FT2Font(findfont(drawn.get_fontproperties())).get_charmap()}
    drawn.set_text("".join(x if ord(x) in letters else ascii(x)[1:-1] for x in text))
