"""The matrix-free operator, for scipy's solvers."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from recon_app.base.arrays import Array, real_array
from recon_app.base.settings import checked, choice
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry import Geometry, checked_geometry
from recon_app.geometry.grid import Size
from recon_app.projection.operators import Operators
from recon_app.solver.rows import product, transposed_product


def projector(
    geometry: Geometry, size: Size = None, *, pixel_size: float | None = None, model: str = "linear"
) -> LinearOperator:
    """The projection of a geometry as an operator that stores no matrix.

    Parameters
    ----------
    geometry : ParallelBeam, FanBeam, RaySet, ConeBeam or VectorBeam
    size : int or (rows, columns), optional
        Pixels across. By default one for each bin.
    pixel_size : float, optional
        In the geometry's unit of length. By default the image spans the detector.
    model : {"linear", "line"}
        Linear interpolation, or each ray's exact length in each pixel.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator, (rays, pixels)
        ``A @ image.ravel()`` gives the flattened line integrals, and ``A.T`` is the exact
        transpose. It computes in float32, on all cores. ``A.image_shape`` is that of the image.

    Examples
    --------
    >>> import numpy as np
    >>> from recon_app import ParallelBeam, projector
    >>> A = projector(ParallelBeam([0, 90], 4))
    >>> (A @ np.ones(16)).round(3).tolist()
    [4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0]
    """
    grid = checked_geometry(geometry).image_grid(size, pixel_size)
    model, pool = checked("model", model, choice("line", "linear")), ThreadPool()
    rows = Operators().get(geometry, grid, model, "free", 0, None, pool).rows

    def project(image: Array) -> Array:
        x = real_array("The image", image, np.float32).ravel()
        return product(rows, x, pool).astype(np.result_type(image, np.float32), copy=False)

    def back_project(values: Array) -> Array:
        y = real_array("The sinogram", values).ravel()
        x = transposed_product(rows, y, np.float32, pool)
        return x.astype(np.result_type(values, np.float32), copy=False)

    operator = LinearOperator(rows.shape, project, back_project, dtype=np.float32)
    operator.image_shape = grid.shape
    return operator
