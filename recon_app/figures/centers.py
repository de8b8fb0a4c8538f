"""A contact sheet: one slice reconstructed about several candidates for the rotation axis."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_gradient_magnitude, uniform_filter

from recon_app.base.errors import InputError
from recon_app.figures.saving import save_figure
from recon_app.geometry.geometry import Beam
from recon_app.geometry.grid import Grid
from recon_app.projection.fbp import fbp
from recon_app.scan.field_of_view import continued
from recon_app.scan.scan import Scan

SIDE = 3  # pictures across and down
TILE = 320  # pixels across a picture


def save_contact_sheet(path: Path, scan: Scan, step: float) -> list[float]:
    """Draw FBP images for candidates `step` bins apart around the scan's axis; return those."""
    if not (beam := scan.geometry.beam):
        raise InputError("These rays do not turn about an axis, so there are no centres to try.")
    centers = [round(beam.center + step * (i - SIDE**2 // 2), 4) for i in range(SIDE**2)]
    grid = _busiest_part(scan, beam)
    images = [
        fbp(*continued(replace(scan, geometry=replace(beam, center=x))), grid) for x in centers
    ]
    centers = [round(scan.file_bin(center), 4) for center in centers]
    low, high = np.percentile(images[len(images) // 2], [0.5, 99.9])

    figure = Figure(figsize=(11, 11.8), layout="constrained")
    figure.suptitle("Give --center the number of the picture without arcs or doubled edges")
    for axes, center, image in zip(figure.subplots(SIDE, SIDE).flat, centers, images, strict=True):
        axes.imshow(image, cmap="gray", vmin=low, vmax=high)
        axes.set_title(f"{center:g}" + " (in use)" * (image is images[len(images) // 2]))
        axes.set_axis_off()
    save_figure(path, figure, dpi=100)
    return centers


def _busiest_part(scan: Scan, beam: Beam) -> Grid:
    """A shift of one bin shows only at full resolution, so a wide scan is shown in part."""
    whole = scan.grid or beam.image_grid()
    width, pitch = max(whole.shape) * whole.pixel, beam.axis_pitch
    if width <= TILE * pitch:
        return whole
    overview = Grid((TILE, TILE), width / TILE, whole.origin)
    x, y = overview.coordinates()
    detail = gaussian_gradient_magnitude(fbp(*continued(scan), overview), 2)
    detail[np.hypot(x, y) > 0.45 * width] = 0  # not the rim of the field of view
    detail = uniform_filter(detail**2, max(round(0.7 * TILE**2 * pitch / width), 1))
    row, column = np.unravel_index(np.argmax(detail), detail.shape)
    return Grid((TILE, TILE), pitch, (float(x[0, column]), float(y[row, 0])))
