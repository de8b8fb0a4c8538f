"""Scans of Gaussian blobs in space, in closed form, from the conventions of docs/geometry.md."""

from typing import NamedTuple

import numpy as np

from recon_app.geometry.cone import ConeBeam
from recon_app.geometry.turning import ParallelBeam3D

# width, x, y, z, in voxels: no mirroring or turning leaves them as they are
LOPSIDED = [(2.5, 5, 2, 3), (2, -4, 6, -2), (3, -1, -4, 0)]


class Setup(NamedTuple):
    """A cone magnifies by 2. `shift` and `drop` move the beam's centre right and down."""

    source: float = 0
    shift: float = 0
    drop: float = 0
    roll: float = 0
    tilt: float = 0
    angles: tuple = tuple(range(3, 360, 37))
    rows: int = 31
    bins: int = 37

    @property
    def geometry(self):
        pose = {
            "center": (self.bins - 1) / 2 + self.shift,
            "center_row": (self.rows - 1) / 2 + self.drop,
            "roll": self.roll,
            "tilt": self.tilt,
        }
        frames = self.angles, self.rows, self.bins
        if not self.source:
            return ParallelBeam3D(*frames, **pose)
        return ConeBeam(*frames, self.source, 2 * self.source, pitch=2, **pose)

    def stack(self, blobs=LOPSIDED):
        right = np.arange(self.bins) - (self.bins - 1) / 2 - self.shift
        up = (self.rows - 1) / 2 + self.drop - np.arange(self.rows)[:, None]
        place = ((right + 1j * up) * np.exp(1j * np.radians(self.roll)))[..., None]
        frames, tilt = [], np.radians(self.tilt)
        for turn in np.radians(self.angles):
            across = np.array([np.cos(turn), np.sin(turn), 0])
            beam = np.array([-np.sin(turn), np.cos(turn), np.tan(tilt)]) * np.cos(tilt)
            points = place.real * across + place.imag * np.cross(across, beam)
            frames.append(integrals(points, beam + points / (self.source or np.inf), blobs))
        return np.array(frames)


def integrals(points, ways, blobs=LOPSIDED):
    ways, total = ways / np.linalg.norm(ways, axis=-1, keepdims=True), 0
    for width, *centre in blobs:
        miss = np.linalg.norm(np.cross(points - centre, ways), axis=-1)
        total = total + np.sqrt(2 * np.pi) * width * np.exp(-((miss / width) ** 2) / 2)
    return total


def volume(shape=(31, 37, 37), voxel=1.0, blobs=LOPSIDED):
    k, i, j = (voxel * (n - (n.size - 1) / 2) for n in np.indices(shape, sparse=True))
    parts = (
        np.exp(-((j - x) ** 2 + (i + y) ** 2 + (k + z) ** 2) / (2 * width**2))
        for width, x, y, z in blobs
    )
    return sum(parts).astype(np.float32)
