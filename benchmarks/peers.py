"""The other programs, each behind a plain function. Sinograms are (views, bins), in degrees."""

import tempfile
from pathlib import Path

import numpy as np

SVMBIR_CACHE = str(Path(tempfile.gettempdir(), "recon-benchmark-svmbir"))


def _astra_projector(degrees, bins, size, model, fan=None):
    import astra

    if fan is None:
        rays = astra.create_proj_geom("parallel", 1.0, bins, np.radians(degrees))
    else:  # it has no linear model for a fan, and this is the quicker of its two
        distances = fan.source_distance, fan.detector_distance - fan.source_distance
        rays = astra.create_proj_geom("fanflat", fan.pitch, bins, np.radians(degrees), *distances)
        model = "line_fanflat"
    grid = astra.create_vol_geom(size, size)
    return astra.create_projector(model, rays, grid), rays, grid


def astra_matrix(degrees, size, model, hand_over=True):
    """Built, and then handed over as scipy CSR, which takes far longer."""
    import astra

    matrix = astra.projector.matrix(_astra_projector(degrees, size, size, model)[0])
    csr = astra.matrix.get(matrix) if hand_over else None
    astra.matrix.delete(matrix)
    return csr


def astra_sweeps(name, sinogram, degrees, size, fan=None):
    """Yield the image after each pass over the data by FBP, SART, SIRT or CGLS."""
    import astra

    projector, rays, grid = _astra_projector(degrees, sinogram.shape[1], size, "linear", fan)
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
    """With the true noise as weights, on every core. A stack gives a volume."""
    import svmbir

    shape = len(sinogram), -1, sinogram.shape[-1]
    weights = sigma**-2.0 / np.mean(sigma**-2.0)
    volume = svmbir.recon(
        sinogram.reshape(shape),
        -np.radians(degrees) - np.pi / 2,
        weights=weights.reshape(shape),
        num_rows=size,
        num_cols=size,
        roi_radius=sinogram.shape[-1] / 2,
        verbose=0,
        svmbir_lib_path=SVMBIR_CACHE,
        **options,
    )
    return volume if sinogram.ndim == 3 else volume[0]


def mbirjax_volume(stack, degrees, sigma, distances, pitch, sharpness, start=None):
    """A centred cone beam's, with the true noise as weights. It goes on from `start`."""
    import mbirjax

    (_, rows, bins), (source, detector) = stack.shape, distances
    model = mbirjax.ConeBeamModel(
        stack.shape, np.radians(degrees), source_detector_dist=detector, source_iso_dist=source
    )
    model.set_params(delta_det_channel=pitch, delta_det_row=pitch, verbose=0)
    model.set_params(delta_voxel=pitch * source / detector, recon_shape=(bins, bins, rows))
    model.set_params(sharpness=sharpness, positivity_flag=True)
    np.random.seed(0)  # noqa: NPY002 - it orders its voxels by the global generator
    volume, _ = model.recon(
        stack,
        weights=sigma**-2.0 / np.mean(sigma**-2.0),
        init_recon=None if start is None else start.transpose(1, 2, 0),
        max_iterations=20,
        stop_threshold_change_pct=0.02,
        logfile_path=None,
        print_logs=False,
    )
    return np.asarray(volume).transpose(2, 0, 1)


def best_sharpness(score):
    """Climb from 0 in whole steps and then in halves. Cache `score`, which is in dB."""
    sharpness = 0.0
    for step in (1, -1, 0.5, -0.5):
        while score(sharpness + step) > score(sharpness) + 0.005:
            sharpness += step
    return sharpness


def skimage_sart_sweep(sinogram, degrees):
    from skimage.transform import iradon_sart

    return iradon_sart(sinogram.T.astype(float), degrees)


def suppy_sweep(A, lower, upper):
    """One pass of the relaxation method over the same bands."""
    from suppy.feasibility import SequentialAMSHyperslab

    return SequentialAMSHyperslab(A, lower, upper).step(np.zeros(A.shape[1]))


def rtk_volume(name, stack, cone, grid):
    """By FDK or one iteration of SART, on every core. `cone` is centred and upright."""
    import itk
    from itk import RTK

    def centred(values, spacings):
        image = itk.image_from_array(np.ascontiguousarray(values, np.float32))
        image.SetSpacing(spacings)
        image.SetOrigin(((1 - np.array(values.shape[::-1])) / 2 * spacings).tolist())
        return image

    geometry = RTK.ThreeDCircularProjectionGeometry.New()
    for angle in cone.angles.tolist():
        geometry.AddProjection(cone.source_distance, cone.detector_distance, angle)
    kind = itk.Image[itk.F, 3]
    if name == "FDK":
        method = RTK.FDKConeBeamReconstructionFilter[kind].New()
    else:
        method = RTK.SARTConeBeamReconstructionFilter[kind, kind].New()
        method.SetNumberOfIterations(1)
        method.SetEnforcePositivity(True)
    # It turns about the second axis of its volumes.
    method.SetInput(0, centred(np.zeros(grid.shape).swapaxes(0, 1), [grid.pixel] * 3))
    method.SetInput(1, centred(stack, [cone.pitch, cone.pitch, 1.0]))
    method.SetGeometry(geometry)
    method.Update()
    return itk.array_from_image(method.GetOutput()).swapaxes(0, 1)
