"""Averaging neighbouring bins and detector rows."""

from collections.abc import Sequence

import numpy as np

from recon_app.base.arrays import Array
from recon_app.scan.intensities import Readings


def binned_rays(rows: Sequence[Readings], factor: int) -> Readings:
    """The mean of the living rays in each `factor` bins of all `rows`."""
    if factor == 1 and len(rows) == 1:
        return rows[0]
    views, bins = rows[0].values.shape

    def blocks(arrays: Sequence[Array]) -> Array:
        kept = np.stack(arrays)[:, :, : bins // factor * factor]
        return kept.reshape(len(rows), views, -1, factor)

    values = blocks([row.values for row in rows])
    alive = np.isfinite(values)
    count = alive.sum(axis=(0, 3))

    def mean(parts: Array) -> Array:
        return np.sum(parts, axis=(0, 3), where=alive) / np.maximum(count, 1)

    per_ray = {}
    for name in {name for row in rows for name in row.per_ray}:
        parts = blocks([row.per_ray.get(name, np.zeros((views, bins), bool)) for row in rows])
        if name == "sigma":
            per_ray[name] = np.where(count, np.sqrt(mean(parts**2) / np.maximum(count, 1)), 1.0)
        else:  # a mean with one limit in it is itself a limit
            per_ray[name] = mean(parts) > 0 if parts.dtype == bool else mean(parts)
    dead = count == 0
    if "starved" in per_ray and "saturated" in per_ray:
        dead |= per_ray["starved"] & per_ray["saturated"]
    return Readings(np.where(dead, np.nan, mean(values)).astype(values.dtype), per_ray)
