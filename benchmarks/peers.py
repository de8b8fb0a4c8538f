"""The other programs, each behind a plain function. Sinograms are (views, bins), in degrees."""

import tempfile
from pathlib import Path

import numpy as np

SVMBIR_CACHE = str(Path(tempfile.gettempdir(), "recon-benchmark-svmbir"))


def _astra_projector(degrees, bins, size, model):
    import astra

    rays = astra.create_proj_geom("parallel", 1.0, bins, np.radians(degrees))
    grid = astra.create_vol_geom(size, size)
    return astra.create_projector(model, rays, grid), rays, grid


def astra_matrix(degrees, size, model):
    """Built and handed over as scipy CSR."""
    import astra

    matrix = astra.projector.matrix(_astra_projector(degrees, size, size, model)[0])
    csr = astra.matrix.get(matrix)
    astra.matrix.delete(matrix)
    return csr


def astra_sweeps(name, sinogram, degrees, size):
    """Yield the image after each pass over the data by FBP, SART, SIRT or CGLS."""
    import astra

    projector, rays, grid = _astra_projector(degrees, sinogram.shape[1], size, "linear")
    config = astra.astra_dict(name)
    config["ProjectorId"] = projector
    config["ProjectionDataId"] = astra.data2d.create("-sino", rays, sinogram)
    config["ReconstructionDataId"] = image = astra.data2d.create("-vol", grid, 0)
    if name in ("SART", "SIRT"):
        config["option"] = {"MinConstraint": 0}
    if name == "SART":  # in our order of views, which serves it far better than its own
        order = np.argsort(np.argsort(np.arange(len(degrees)) * (5**0.5 - 1) / 2 % 1))
        config["option"] |= {"ProjectionOrder": "custom", "ProjectionOrderList": order}
    algorithm = astra.algorithm.create(config)
    try:
        while True:
            astra.algorithm.run(algorithm, len(degrees) if name == "SART" else 1)
            yield astra.data2d.get(image)
    finally:
        astra.algorithm.delete(algorithm)
        astra.data2d.delete([image, config["ProjectionDataId"]])


def svmbir_image(sinogram, degrees, size, sigma, **options):
    """With the true noise as weights, on every core."""
    import svmbir

    weights = sigma**-2.0 / np.mean(sigma**-2.0)
    volume = svmbir.recon(
        sinogram[:, None],
        -np.radians(degrees) - np.pi / 2,
        weights=weights[:, None],
        num_rows=size,
        num_cols=size,
        roi_radius=sinogram.shape[1] / 2,
        verbose=0,
        svmbir_lib_path=SVMBIR_CACHE,
        **options,
    )
    return volume[0]


def skimage_sart_sweep(sinogram, degrees):
    from skimage.transform import iradon_sart

    return iradon_sart(sinogram.T.astype(float), degrees)


def suppy_sweep(A, lower, upper):
    """One pass of the relaxation method over the same bands."""
    from suppy.feasibility import SequentialAMSHyperslab

    return SequentialAMSHyperslab(A, lower, upper).step(np.zeros(A.shape[1]))
