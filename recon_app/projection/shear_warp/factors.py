"""Each view's planes and virtual detector, from its vectors.

Lengths are in voxels. A view names the volume's axes: planes are stacked along `axis`, and have
lines of voxels, one after another `across`, that run `along`. Virtual ray (b, a) meets the
reference plane, which holds the origin, at

    across = start[0] + step[0] * a / (1 + bend * a),    along = start[1] + step[1] * b

and gains `slope + spread * (across, along)` from each plane to the next. The bend makes the virtual
columns those of the real detector, if that is upright.
"""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid

STEEPEST = 12.0  # voxels that a ray may gain from one plane to the next
AXES = np.array([[0, 1, 2], [1, 2, 0], [2, 1, 0]])  # (axis, across, along), of (k, i, j)

VIEW = np.dtype(
    [
        ("axis", np.int64),
        ("sizes", np.int64, 3),  # of the volume, as (planes, across, along)
        ("reference", np.float64),  # the plane
        ("origin", np.float64),  # its place across that plane
        ("to_plane", np.float64, (3, 3)),  # (bin, row, 1) to a multiple of (across, along, 1)
        ("start", np.float64, 2),
        ("step", np.float64, 2),
        ("bend", np.float64),
        ("slope", np.float64, 2),
        ("spread", np.float64),
        ("first", np.int64, 2),  # the least a and b that the real detector needs
        ("count", np.int64, 2),
    ],
    align=True,
)


def factors(geometry: Geometry3D, grid: Grid, *, upright_planes: bool = False) -> Array:
    """A `VIEW` for each view. Steep views face the slices, unless `upright_planes` forbids it."""
    views = np.zeros(geometry.shape[0], VIEW)
    middle = np.array([geometry.bins // 2, geometry.rows // 2, 1.0])
    right, bottom = geometry.bins - 1, geometry.rows - 1
    corners = np.array([[0, right, 0, right], [0, 0, bottom, bottom], [1, 1, 1, 1]], float)
    _choose_planes(views, geometry, grid, middle, corners, upright_planes)
    _choose_virtual_rays(views, middle, corners)
    return views


def _choose_planes(
    views: Array, geometry: Geometry3D, grid: Grid, middle: Array, corners: Array, upright: bool
) -> None:
    to_voxels = np.array([[0, 0, -1], [0, -1, 0], [1, 0, 0]]) / grid.pixel
    origin = (np.array(grid.shape) - 1) / 2 - to_voxels @ [*grid.origin, grid.height]
    # Each pixel's point and direction, as matrices that take (bin, row, 1).
    points, ways = (
        to_voxels @ part.transpose(0, 2, 1) @ [[1, 0, 0], [0, 1, 0], [-1, -1, 1]]
        for part in geometry.rays(np.array([0.0, 1, 0]), np.array([1.0, 0, 0]))
    )
    points[:, :, 2] += origin

    k, i, j = abs(ways @ middle).T
    steep = (k > 1.001 * np.hypot(i, j)) & (not upright)
    views["axis"] = axis = np.where(steep, 0, np.where(i >= j, 1, 2))
    views["sizes"], views["reference"] = np.array(grid.shape)[AXES[axis]], origin[axis]
    views["origin"] = origin[AXES[axis, 1]]
    points, ways = (np.take_along_axis(m, AXES[axis][:, :, None], 1) for m in (points, ways))
    points[:, 0, 2] -= origin[axis]
    rim = ways @ corners
    ahead = np.sign(ways[:, 0] @ middle)[:, None]
    too_wide = (STEEPEST * rim[:, 0] * ahead < abs(rim[:, 1:]).max(axis=1)).any(axis=1)
    if geometry.cone:
        too_wide |= points[:, 0, 2] * ahead[:, 0] >= 0
    for view in np.flatnonzero(too_wide)[:1]:
        raise InputError(
            f"The rays of view {view} spread by more than 40 degrees from the middle one, or pass "
            "far from the origin; check --source-distance, --detector-distance and --pitch."
        )

    if geometry.cone:
        source = points[:, :, 2]
        views["to_plane"][:, :2] = (
            source[:, 1:, None] * ways[:, :1] - source[:, :1, None] * ways[:, 1:]
        )
        views["to_plane"][:, 2] = ways[:, 0]
        views["spread"], views["slope"] = -1 / source[:, 0], source[:, 1:] / source[:, :1]
    else:
        views["slope"] = ways[:, 1:, 2] / ways[:, :1, 2]
        views["to_plane"][:, :2] = points[:, 1:] - views["slope"][:, :, None] * points[:, :1]
        views["to_plane"][:, 2, 2] = 1
    views["to_plane"] /= (views["to_plane"][:, 2] @ middle)[:, None, None]


def _choose_virtual_rays(views: Array, middle: Array, corners: Array) -> None:
    """As dense as the real rays at the middle pixel, whose ray is (0, 0)."""
    to_plane = views["to_plane"]
    start = to_plane[:, :2] @ middle
    gradients = to_plane[:, :2, :2] - start[:, :, None] * to_plane[:, 2:, :2]
    across = np.linalg.norm(gradients[:, 0], axis=1)
    step = np.stack([across, abs(np.linalg.det(gradients)) / across], axis=1)
    bend = np.sum(to_plane[:, 2, :2] * gradients[:, 0], axis=1) / across

    rim = to_plane @ corners
    rim = (rim[:, :2] / rim[:, 2:] - start[:, :, None]) / step[:, :, None]
    bend[(bend[:, None] * rim[:, 0]).max(axis=1) > 0.7] = 0
    rim[:, 0] /= 1 - bend[:, None] * rim[:, 0]
    # Where real rays fall between virtual ones, the warp takes two on each side.
    between = (abs(rim - np.round(rim)) > 1e-7).any(axis=2)
    first = np.floor(rim.min(axis=2) + 1e-7) - between
    views["first"], views["count"] = first, np.ceil(rim.max(axis=2) - 1e-7) + between - first + 1
    views["start"], views["step"], views["bend"] = start, step, bend


def virtual_rays(view: np.void, multiple: int = 1) -> tuple[Array, Array]:
    """Where the columns and the rows cross the reference plane.

    The last column is repeated until their number is a multiple of `multiple`.
    """
    (columns, rows), first = view["count"], view["first"]
    a = first[0] + np.minimum(np.arange(columns + -columns % multiple), columns - 1)
    across = a / np.maximum(1 + view["bend"] * a, 0.01)
    along = first[1] + np.arange(rows)
    return view["start"][0] + view["step"][0] * across, view["start"][1] + view["step"][1] * along
