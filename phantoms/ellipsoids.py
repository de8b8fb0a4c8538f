"""Chords of flat ellipsoids, compiled: a volume's scan has millions of rays.

Each row of `table` is (value, x, y, z, 1 / a, 1 / b, 1 / c, cosine, sine).
"""

import math

import numpy as np

from phantoms.compiled import compiled
from phantoms.phantom import Array


@compiled
def integrals(table: Array, ends: Array) -> Array:
    """Along each of the segments, whose (6, rays) `ends` are x0, y0, z0, x1, y1, z1."""
    x0, y0, z0, x1, y1, z1 = ends[0], ends[1], ends[2], ends[3], ends[4], ends[5]
    totals = np.zeros(len(x0))
    for shape in range(len(table)):
        value, x, y, z, a, b, c, cos, sin = table[shape]
        for n in range(len(totals)):
            # In the frame where it is the unit ball, the segment is p + t d for t from 0 to 1.
            px, py, dx, dy = x0[n] - x, y0[n] - y, x1[n] - x0[n], y1[n] - y0[n]
            pu, pv, pw = (px * cos + py * sin) * a, (py * cos - px * sin) * b, (z0[n] - z) * c
            du, dv, dw = (dx * cos + dy * sin) * a, (dy * cos - dx * sin) * b, (z1[n] - z0[n]) * c
            slowness = 1 / max(du * du + dv * dv + dw * dw, 1e-300)
            middle = -(pu * du + pv * dv + pw * dw) * slowness
            miss = (pu + middle * du) ** 2 + (pv + middle * dv) ** 2 + (pw + middle * dw) ** 2
            half = math.sqrt(max(1 - miss, 0.0) * slowness)
            totals[n] += value * max(min(middle + half, 1.0) - max(middle - half, 0.0), 0.0)
    return totals * np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2 + (z1 - z0) ** 2)


@compiled
def add_steps(table: Array, xs: Array, ys: Array, top: float, voxel: float, out: Array) -> None:
    """Add how each voxel differs from the one above it.

    Exact along z, and the mean of the upright lines at `xs` and `ys`, several to a voxel.
    """
    slices, each = len(out), len(xs) // out.shape[2]
    for shape in range(len(table)):
        value, x, y, z, a, b, c, cos, sin = table[shape]
        for i in range(len(ys)):
            for j in range(len(xs)):
                px, py = xs[j] - x, ys[i] - y
                room = 1 - ((px * cos + py * sin) * a) ** 2 - ((py * cos - px * sin) * b) ** 2
                if room <= 0:
                    continue
                middle, half = (top - z) / voxel, math.sqrt(room) / c / voxel
                for edge, step in ((middle - half, value), (middle + half, -value)):
                    k = math.floor(min(max(edge, 0.0), slices))
                    part = min(max(k + 1 - edge, 0.0), 1.0)
                    if k < slices:
                        out[k, i // each, j // each] += step * part / each**2
                    if k + 1 < slices:
                        out[k + 1, i // each, j // each] += step * (1 - part) / each**2
