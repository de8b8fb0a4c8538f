"""Ellipses and convex polygons, with their line integrals in closed form."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from phantoms.phantom import Array


class Lines(NamedTuple):
    """The points `(x + t dx, y + t dy)`, where (dx, dy) has length 1. The arrays broadcast."""

    x: Array
    y: Array
    dx: Array
    dy: Array


@dataclass(frozen=True)
class Ellipse:
    """Half axes `a` and `b` around (x, y), turned anticlockwise by `tilt` degrees.

    It is flat, or if `smooth` it falls off from `value` as 1 - r^2.
    """

    value: float
    a: float
    b: float
    x: float = 0.0
    y: float = 0.0
    tilt: float = 0.0
    smooth: bool = False

    @classmethod
    def disc(cls, value: float, radius: float, x: float = 0.0, y: float = 0.0) -> Self:
        return cls(value, radius, radius, x, y)

    @property
    def circle(self) -> tuple[float, float, float]:
        """The centre and radius of a circle that holds the shape."""
        return self.x, self.y, max(self.a, self.b)

    @property
    def reach(self) -> float:
        """No point is farther than this from the origin."""
        return math.hypot(self.x, self.y) + max(self.a, self.b)

    def integrals(self, lines: Lines, start: Array, stop: Array) -> Array:
        """Along each line, from t = `start` to `stop`."""
        # In the frame where the ellipse is the unit disc, r^2 = 1 - depth + speed (t - middle)^2.
        u, v = self._to_disc(lines.x - self.x, lines.y - self.y)
        du, dv = self._to_disc(lines.dx, lines.dy)
        speed = du * du + dv * dv
        middle = -(u * du + v * dv) / speed
        depth = np.maximum(1 - (u * dv - v * du) ** 2 / speed, 0)
        half = np.sqrt(depth / speed)
        first, last = (np.minimum(np.maximum(t - middle, -half), half) for t in (start, stop))
        if self.smooth:
            mean_square = (first * first + first * last + last * last) / 3
            return self.value * (last - first) * (depth - speed * mean_square)
        return self.value * (last - first)

    def _to_disc(self, x: Array, y: Array) -> tuple[Array, Array]:
        cos, sin = math.cos(math.radians(self.tilt)), math.sin(math.radians(self.tilt))
        return x * (cos / self.a) + y * (sin / self.a), y * (cos / self.b) - x * (sin / self.b)


@dataclass(frozen=True)
class Polygon:
    """A flat convex polygon, with its corners in anticlockwise order."""

    value: float
    corners: tuple[tuple[float, float], ...]

    @classmethod
    def box(cls, value: float, left: float, right: float, bottom: float, top: float) -> Self:
        return cls(value, ((left, bottom), (right, bottom), (right, top), (left, top)))

    @property
    def circle(self) -> tuple[float, float, float]:
        """The centre and radius of a circle that holds the shape."""
        x, y = (sum(values) / len(values) for values in zip(*self.corners, strict=True))
        return x, y, max(math.dist((x, y), corner) for corner in self.corners)

    @property
    def reach(self) -> float:
        """No point is farther than this from the origin."""
        return max(math.hypot(*corner) for corner in self.corners)

    def integrals(self, lines: Lines, start: Array, stop: Array) -> Array:
        """Along each line, from t = `start` to `stop`."""
        enter, leave = np.array(-np.inf), np.array(np.inf)
        for (x0, y0), (x1, y1) in zip(
            self.corners, self.corners[1:] + self.corners[:1], strict=True
        ):
            # The line is on the inner side of this edge where inside + t * approach >= 0.
            inside = (x1 - x0) * (lines.y - y0) - (y1 - y0) * (lines.x - x0)
            approach = (x1 - x0) * lines.dy - (y1 - y0) * lines.dx
            # Two polygons share an edge in opposite senses: a ray along it counts in one only.
            approach = np.where(approach == 0, 1e-100, approach)
            tie = 1e-50 if (x1, y1) > (x0, y0) else -1e-50
            crossing = -(inside + tie) / approach
            enter = np.maximum(enter, np.where(approach > 0, crossing, -np.inf))
            leave = np.minimum(leave, np.where(approach > 0, np.inf, crossing))
        return self.value * np.maximum(np.minimum(leave, stop) - np.maximum(enter, start), 0)


Shape = Ellipse | Polygon


@dataclass(frozen=True)
class Ellipsoid:
    """Its widest cut is `equator`, at the height `z`; `c` is its upright half axis."""

    equator: Ellipse
    c: float
    z: float

    @property
    def numbers(self) -> tuple[float, ...]:
        """As `phantoms.ellipsoids` takes them."""
        flat, turn = self.equator, math.radians(self.equator.tilt)
        axes = 1 / flat.a, 1 / flat.b, 1 / self.c
        return flat.value, flat.x, flat.y, self.z, *axes, math.cos(turn), math.sin(turn)

    def cut(self, z: float) -> Ellipse | None:
        left = 1 - ((z - self.z) / self.c) ** 2
        if left <= 0:
            return None
        shrink = math.sqrt(left)
        return replace(self.equator, a=self.equator.a * shrink, b=self.equator.b * shrink)
