"""The pictures that a notebook shows of a scan and of a result."""

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from recon_app.base.arrays import Array, middle
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid
from recon_app.plots.images import draw_image, draw_rays, image_quantity, ray_quantity
from recon_app.plots.style import png_bytes


def scan_png(values: Array, geometry: Geometry, unit: str | None) -> bytes:
    """Of a stack (views, rows, bins), only the middle row is read."""
    axes, is_stack = _axes(), values.ndim == 3
    values = middle(values, 1)
    title = "Sinogram" if values.shape[1] > 1 else "Rays"
    drawn = draw_rays(axes, values, geometry, unit, title + " of the middle row" * is_stack)
    return _with_scale(axes, drawn, ray_quantity(geometry))


def result_png(image: Array, grid: Grid, geometry: Geometry, unit: str | None) -> bytes:
    """Of a volume, the middle slice is shown."""
    axes = _axes()
    axes.set_title("Middle slice" if image.ndim == 3 else "Image")
    drawn = draw_image(axes, middle(image), grid, geometry, unit)
    return _with_scale(axes, drawn, image_quantity(geometry, unit))


def _axes() -> Axes:
    return Figure(figsize=(5.4, 4.4), layout="compressed").subplots()


def _with_scale(axes: Axes, drawn: ScalarMappable, label: str) -> bytes:
    figure = axes.figure
    assert isinstance(figure, Figure)
    figure.colorbar(drawn, ax=axes, format="%.3g").set_label(label, parse_math=False)
    return png_bytes(figure)
