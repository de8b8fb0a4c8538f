"""The matrix-free operator in one of scipy's solvers: damped least squares."""

import numpy as np
from scipy.sparse.linalg import lsqr

from recon_app import projector, simulate

scan = simulate("shepp-logan", size=96, views=120, photons=1e5)
A = projector(scan.geometry)
image = lsqr(A, scan.sinogram.ravel(), damp=1, iter_lim=20)[0].reshape(A.image_shape)

error = np.linalg.norm(image - scan.truth) / np.linalg.norm(scan.truth)
print(f"{A.shape[0]} rays, {A.shape[1]} pixels, relative error {error:.2f}")
