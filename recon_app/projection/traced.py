"""The matrix-free operator for any rays: each row is traced when it is needed."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.projection.tracer import Rays, room_for, trace
from recon_app.solver import rows


@rows.project.register(Rays)
def project(rays: Rays, start: int, stop: int, x: Array, out: Array) -> None:
    pixel, near, far = crossings = room_for(rays)
    for ray in range(start, stop):
        slabs, apart = trace(rays, ray, crossings)
        total = np.float32(0)
        for n in range(slabs):
            total += near[n] * x[pixel[n]] + far[n] * x[pixel[n] + apart]
        out[ray] = total


@rows.back_project.register(Rays)
def back_project(rays: Rays, start: int, stop: int, weights: Array, out: Array) -> None:
    pixel, near, far = crossings = room_for(rays)
    for ray in range(start, stop):
        weight = np.float32(weights[ray])
        if weight != 0:
            slabs, apart = trace(rays, ray, crossings)
            for n in range(slabs):
                out[pixel[n]] += weight * near[n]
                out[pixel[n] + apart] += weight * far[n]


@rows.measure.register(Rays)
def measure(rays: Rays, start: int, stop: int, out: Array) -> None:
    _, near, far = crossings = room_for(rays)
    for ray in range(start, stop):
        total = 0.0
        for n in range(trace(rays, ray, crossings)[0]):
            total += np.float64(near[n]) ** 2 + np.float64(far[n]) ** 2
        out[ray] = np.sqrt(total)


@rows.columns.register(Rays)
def columns(rays: Rays, start: int, stop: int) -> Array:
    crossings = room_for(rays)
    found, count = np.empty(2 * len(crossings.pixel) * (stop - start), np.uint32), 0
    for ray in range(start, stop):
        slabs, apart = trace(rays, ray, crossings)
        for n in range(slabs):
            found[count], found[count + 1] = crossings.pixel[n], crossings.pixel[n] + apart
            count += 2
    return found[:count]
