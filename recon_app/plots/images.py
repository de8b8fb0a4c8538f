"""An image on its grid, and a value for each ray, with axes in the scan's own lengths."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.image import AxesImage

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid
from recon_app.geometry.ray_set import RayTable
from recon_app.plots import style

MOST_RAYS = 4000  # drawn as lines


def draw_image(
    axes: Axes, image: Array, grid: Grid, geometry: Geometry, unit: str | None, **look: Any
) -> AxesImage:
    """The image lies around the grid's origin, in grey unless `look` says otherwise."""
    (left, right), (bottom, top) = replace(grid, shape=image.shape).extent
    look = {"cmap": "gray"} | style.grey_window(np.ma.filled(image, np.nan)) | look
    drawn = axes.imshow(image, extent=(left, right, bottom, top), **look)
    _name_axes(axes, geometry, unit)
    return drawn


def draw_rays(
    axes: Axes,
    values: Array,
    geometry: Geometry,
    unit: str | None,
    title: str,
    cmap: str = "gray",
    **window: Any,
) -> ScalarMappable:
    """A value for each ray: as a sinogram where there is one, else as lines or as dots."""
    axes.set(title=title, facecolor=style.PALE)
    window = window or style.grey_window(values)
    if values.shape[1] > 1 or geometry.beam:
        axes.set(xlabel="bin", ylabel="view", facecolor=style.ORANGE)
        if np.isnan(values).any():
            axes.set_title(f"{title} (orange: not used)")
        style.whole_ticks(axes.xaxis)
        style.whole_ticks(axes.yaxis)
        return axes.imshow(values, cmap=cmap, aspect="auto", **window)
    cmap, values = "viridis" if cmap == "gray" else cmap, values.ravel()
    shown = np.sort(np.random.default_rng(0).permutation(len(values))[:MOST_RAYS])
    if len(shown) < len(values):
        axes.set_title(f"{title}: {len(shown):,} of {len(values):,}")
    if geometry.matrix is not None:
        axes.set_xlabel("ray")
        return axes.scatter(shown, values[shown], 6, values[shown], cmap=cmap, **window)
    if window["vmin"] < 0:
        shown = shown[np.argsort(abs(values[shown]))]  # the worst on top
    lines = draw_lines(axes, geometry, shown, array=values[shown], cmap=cmap, linewidths=0.6)
    lines.set(clim=(window["vmin"], window["vmax"]), rasterized=True)
    axes.set_aspect("equal")
    axes.autoscale()
    _name_axes(axes, geometry, unit)
    return lines


def draw_lines(axes: Axes, geometry: Geometry, rays: Array, **look: Any) -> LineCollection:
    lines = LineCollection(list(geometry.ray_segments(np.inf)[rays].reshape(-1, 2, 2)), **look)
    axes.add_collection(lines)
    return lines


def ray_quantity(geometry: Geometry) -> str:
    """What a ray's value is, for a colour bar."""
    if isinstance(geometry, RayTable) and geometry.holds_times:
        return ", ".join(filter(None, ["travel time", geometry.time_unit]))
    return "line integral"


def image_quantity(geometry: Geometry, unit: str | None) -> str:
    """What a pixel's value is, for a colour bar."""
    per_length = f"per {(unit or 'unit of length')[:30]}"
    if isinstance(geometry, RayTable) and geometry.holds_times:
        return f"{geometry.time_unit or 'time'} {per_length}"
    return per_length


def _name_axes(axes: Axes, geometry: Geometry, unit: str | None) -> None:
    across, up = geometry.axes
    if isinstance(geometry, RayTable) and geometry.depth_down:
        up = "depth z"
        axes.yaxis.set_inverted(True)
    for axis, name in ((axes.xaxis, across), (axes.yaxis, up)):
        axis.set_label_text(f"{name}, {unit[:30]}" if unit else name, parse_math=False)
