"""The one sinogram in a cone beam: the rays that lie in the plane of the source's circle."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.raw_scan import Poll
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.turning import TurningBeam
from recon_app.scan.binning import binned_rays
from recon_app.scan.detector import ROWS_PER_READ, Detector
from recon_app.scan.intensities import Readings
from recon_app.scan.profiles import filled

REACH = 4  # rows above and below the plane
PATCHES = 16  # across the detector


def central_line(geometry: Geometry3D) -> Array | None:
    """The row on which that plane meets each bin; None if it does not cross the whole detector."""
    if not isinstance(geometry, TurningBeam) or geometry.tilt:
        return None
    across = np.arange(geometry.bins) - geometry.center
    line = geometry.center_row + across * np.tan(np.radians(geometry.roll))
    return line if line.min() >= 0 and line.max() <= geometry.rows - 1 else None


def central_sinogram(line: Array, detector: Detector, poll: Poll) -> Readings:
    """Along that line, or along one beside it if the object has a thin layer in the plane.

    A row is thicker at the detector than at the source, so the views disagree about such a layer.
    Beside the plane the rays climb, and disagree as far as the object changes with height.
    """
    height = detector.raw.frames.shape[1]
    reach = int(min(REACH, line.min(), height - 1 - line.max()))
    offsets = np.arange(-reach, reach + 1)
    sinograms = _along(line + offsets[:, None], detector, poll)
    if not reach:
        return sinograms[0]
    factor = max(len(line) // PATCHES, 1)
    calm = np.array([filled(binned_rays([x], factor).values) for x in sinograms])
    bends, slopes = (
        np.sqrt(np.mean(x**2, axis=(1, 2))) for x in (np.diff(calm, 2, 0), calm[2:] - calm[:-2])
    )
    return sinograms[1 + np.argmin(bends + slopes * abs(offsets[1:-1]))]


def _along(lines: Array, detector: Detector, poll: Poll) -> list[Readings]:
    """Interpolated between the rows, of which a few are held at a time."""
    rows = list(range(int(lines.min()), int(np.ceil(lines.max())) + 1))
    sums = [Readings(np.zeros(detector.raw.frames.shape[::2], np.float32)) for _ in lines]
    for row, rays in detector.each(rows, ROWS_PER_READ, poll):
        for total, shares in zip(sums, 1 - abs(lines - row), strict=True):
            near = shares > 0
            total.values[:, near] += shares[near] * rays.values[:, near]
            for name, x in rays.per_ray.items():
                known = total.per_ray.setdefault(name, np.zeros_like(x))
                if x.dtype == bool:
                    known[:, near] |= x[:, near]
                else:
                    known[:, near] = np.hypot(known[:, near], shares[near] * x[:, near])
    return sums
