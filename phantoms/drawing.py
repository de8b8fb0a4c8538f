"""Phantoms that are sums of shapes."""

from collections.abc import Iterable

import numpy as np

from phantoms.phantom import Array, Phantom
from phantoms.shapes import Ellipsoid, Lines, Shape

_RAYS_AT_ONCE = 1 << 14  # the temporary arrays stay in the processor's cache
_LINES = 4  # through a voxel, along x and along y
_DECIMALS = 12  # so that 1 - 0.8 - 0.2 is 0, and not a little below


class Drawing(Phantom):
    """Shapes whose values add up where they overlap."""

    def __init__(self, description: str, shapes: Iterable[Shape]) -> None:
        self.description = description
        self._shapes = tuple(shapes)
        self.radius = max((shape.reach for shape in self._shapes), default=0.0)

    def _integrals(self, segments: Array) -> Array:
        totals = np.empty(len(segments))
        for first in range(0, len(segments), _RAYS_AT_ONCE):
            batch = slice(first, first + _RAYS_AT_ONCE)
            totals[batch] = self._batch_integrals(*segments[batch].T.copy())
        return totals

    def _batch_integrals(self, x0: Array, y0: Array, x1: Array, y1: Array) -> Array:
        length = np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
        dx = np.divide(x1 - x0, length, out=np.ones_like(length), where=length > 0)
        dy = np.divide(y1 - y0, length, out=np.zeros_like(length), where=length > 0)
        offset = x0 * dy - y0 * dx
        totals = np.zeros_like(length)
        for shape in self._shapes:
            x, y, radius = shape.circle
            near = np.flatnonzero(np.abs(x * dy - y * dx - offset) < radius)
            lines = Lines(x0[near], y0[near], dx[near], dy[near])
            totals[near] += shape.integrals(lines, np.zeros(1), length[near])
        return totals

    def _means(self, x_edges: Array, y_edges: Array) -> Array:
        """Exact along x, and the mean of several level lines through each row along y."""
        pixel = x_edges[1] - x_edges[0]
        image = np.zeros((len(y_edges) - 1, len(x_edges) - 1))
        count = max(4, 2048 // len(image))
        levels = y_edges[:-1, None, None] - pixel * (np.arange(count)[:, None] + 0.5) / count
        for shape in self._shapes:
            x, y, radius = shape.circle
            rows = _cells(-y_edges, -y - radius, -y + radius)
            columns = _cells(x_edges, x - radius, x + radius)
            start, stop = x_edges[:-1][columns], x_edges[1:][columns]
            step = _RAYS_AT_ONCE // (count * len(start) + 1) + 1
            for first in range(rows.start, rows.stop, step):
                batch = slice(first, min(first + step, rows.stop))
                lines = Lines(np.zeros(1), levels[batch], np.ones(1), np.zeros(1))
                image[batch, columns] += shape.integrals(lines, start, stop).mean(axis=1)
        return np.round(image / pixel, _DECIMALS) + 0.0  # adding 0 turns -0 into 0


def _cells(edges: Array, low: float, high: float) -> slice:
    """The cells between rising edges that overlap the span from `low` to `high`."""
    first, last = np.searchsorted(edges, (low, high)).tolist()
    return slice(max(first - 1, 0), last)


class Solid(Drawing):
    """Ellipsoids in the cube from -1 to 1. As a 2-D phantom it is its cut at height 0."""

    is_3d = True

    def __init__(self, description: str, ellipsoids: Iterable[Ellipsoid]) -> None:
        self._ellipsoids = tuple(ellipsoids)
        super().__init__(description, self._cut(0.0))
        self._table = np.array([ellipsoid.numbers for ellipsoid in self._ellipsoids])
        self.radius = max(ellipsoid.equator.reach for ellipsoid in self._ellipsoids)

    def slice(self, z: float) -> Phantom:
        return Drawing(self.description, self._cut(z))

    def volume(self, shape: tuple[int, int, int], voxel: float) -> Array:
        from phantoms.ellipsoids import add_steps

        ys, xs = (((np.arange(n * _LINES) + 0.5) / _LINES - n / 2) * voxel for n in shape[1:])
        steps = np.zeros(shape)
        add_steps(self._table, xs, -ys, shape[0] * voxel / 2, float(voxel), steps)
        return np.round(np.cumsum(steps, axis=0, out=steps), _DECIMALS, out=steps) + 0.0

    def _integrals_in_space(self, segments: Array) -> Array:
        from phantoms.ellipsoids import integrals

        return integrals(self._table, segments.T.copy())

    def _cut(self, z: float) -> list[Shape]:
        return [cut for ellipsoid in self._ellipsoids if (cut := ellipsoid.cut(z))]
