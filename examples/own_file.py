"""From a file of one's own to a TIFF. Here the file is made first: counts, with a flat field."""

import numpy as np

from recon_app import open_scan, reconstruct, simulate

head = simulate("shepp-logan", size=96, views=90, noise="none").sinogram
flat = np.linspace(9000, 11000, 96)
np.save("counts.npy", np.random.default_rng(0).poisson(flat * np.exp(-2 * head / head.max())))
np.save("flat.npy", flat)

scan = open_scan("counts.npy", flats="flat.npy", angles="0:180", pitch=0.05, unit="mm")
print(scan, *scan.notes, sep="\n")

result = reconstruct(scan, progress=True)
print(result, result.summary["verdict"], sep="\n")
result.save("slice.tif")
