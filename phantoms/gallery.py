"""The built-in phantoms."""

import math
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from functools import partial

import numpy as np

from phantoms.drawing import Drawing, Solid
from phantoms.phantom import Phantom
from phantoms.shapes import Ellipse, Ellipsoid, Polygon, Shape

# Shepp and Logan's head of 1974. The last two columns lift each ellipse to an ellipsoid.
_HEAD = (
    # original value, modified value, a, b, x, y, tilt, c, z
    (2.0, 1.0, 0.69, 0.92, 0, 0, 0, 0.81, 0),
    (-0.98, -0.8, 0.6624, 0.874, 0, -0.0184, 0, 0.78, 0),
    (-0.02, -0.2, 0.11, 0.31, 0.22, 0, -18, 0.22, 0),
    (-0.02, -0.2, 0.16, 0.41, -0.22, 0, 18, 0.28, 0),
    (0.01, 0.1, 0.21, 0.25, 0, 0.35, 0, 0.41, -0.15),
    (0.01, 0.1, 0.046, 0.046, 0, 0.1, 0, 0.05, 0.25),
    (0.01, 0.1, 0.046, 0.046, 0, -0.1, 0, 0.05, 0.25),
    (0.01, 0.1, 0.046, 0.023, -0.08, -0.605, 0, 0.05, 0),
    (0.01, 0.1, 0.023, 0.023, 0, -0.606, 0, 0.02, 0),
    (0.01, 0.1, 0.023, 0.046, 0.06, -0.605, 0, 0.02, 0),
)


def _head(seed: int, *, original: bool = False, solid: bool = False) -> Phantom:
    parts = [
        Ellipsoid(Ellipse(first if original else modified, a, b, x, y, tilt), c, z)
        for first, modified, a, b, x, y, tilt, c, z in _HEAD
    ]
    contrast = "its original contrast of 1 to 2 %" if original else "raised contrast"
    if solid:
        return Solid(f"Shepp and Logan's head as ellipsoids, with {contrast}.", parts)
    return Drawing(f"Shepp and Logan's head, with {contrast}.", (part.equator for part in parts))


def _polar(distance: float, degrees: float) -> tuple[float, float]:
    return distance * math.cos(math.radians(degrees)), distance * math.sin(math.radians(degrees))


def _resolution(seed: int) -> Phantom:
    shapes: list[Shape] = [Ellipse.disc(0.2, 0.92)]
    for group, pixels in enumerate((8, 6, 5, 4, 3, 2, 1.5, 1)):
        width = pixels * 2 / 256
        x, y = _polar(0.6, 90 - 45 * group)
        for bar in (-2, 0, 2):
            left = x + (bar - 0.5) * width
            shapes.append(Polygon.box(0.8, left, left + width, y - 0.12, y + 0.12))
    for spoke in range(0, 360, 30):
        shapes.append(Polygon(0.8, ((0, 0), _polar(0.26, spoke), _polar(0.26, spoke + 15))))
    return Drawing("Bars from 8 down to 1 pixel wide at size 256, around a star.", shapes)


def _low_contrast(seed: int) -> Phantom:
    shapes = [Ellipse.disc(1.0, 0.9)]
    for arm, contrast in enumerate((0.1, 0.05, 0.03, 0.02, 0.01)):
        for distance, radius in ((0.7, 0.12), (0.46, 0.07), (0.3, 0.04), (0.18, 0.02)):
            shapes.append(Ellipse.disc(contrast, radius, *_polar(distance, 90 - 72 * arm)))
    return Drawing("Discs of four sizes at 10, 5, 3, 2 and 1 % above their background.", shapes)


def _drilled(seed: int) -> Phantom:
    bolt_holes = [Ellipse.disc(-1, 0.09, *_polar(0.64, turn)) for turn in range(0, 360, 60)]
    pores = [
        Ellipse.disc(-1, radius, *_polar(0.46, turn))
        for radius, turn in ((0.035, 200), (0.025, 215), (0.016, 228), (0.01, 239))
    ]
    shapes: list[Shape] = [
        Ellipse.disc(1, 0.88),
        Ellipse.disc(-1, 0.26),
        *bolt_holes,
        *pores,
        Polygon.box(-1, -0.05, 0.05, 0.36, 0.56),
        Ellipse(-1, 0.17, 0.008, *_polar(0.58, -30), tilt=-20),
    ]
    return Drawing("A flange of one material with a bore, holes, a slot, pores, a crack.", shapes)


def _grains(seed: int) -> Phantom:
    random = np.random.default_rng(seed)
    shapes: list[Shape] = [Ellipse.disc(0.1, 0.92)]
    taken = np.empty((0, 3))
    for radius in np.geomspace(0.2, 0.04, 60):
        distance = (0.9 - radius) * np.sqrt(random.random(200))
        turn = random.uniform(0, 2 * np.pi, 200)
        x, y = distance * np.cos(turn), distance * np.sin(turn)
        gaps = np.hypot(x[:, None] - taken[:, 0], y[:, None] - taken[:, 1]) - taken[:, 2]
        for place in np.flatnonzero((gaps > radius).all(axis=1))[:1]:
            taken = np.vstack([taken, (x[place], y[place], radius)])
            # Points in order on a circle make a convex polygon.
            count = random.integers(5, 8)
            turns = (np.arange(count) + random.uniform(0, 0.6, count)) * 2 * np.pi / count
            turns += random.uniform(0, 2 * np.pi)
            xs, ys = x[place] + radius * np.cos(turns), y[place] + radius * np.sin(turns)
            corners = tuple(zip(xs.tolist(), ys.tolist(), strict=True))
            shapes.append(Polygon(float(random.choice((0.3, 0.6, 0.9))), corners))
    return Drawing("Angular grains of three minerals in a light binder; seeded.", shapes)


def _smooth(seed: int) -> Phantom:
    random = np.random.default_rng(seed)
    shapes = [Ellipse(0.3, 0.9, 0.8, smooth=True)]
    for _ in range(12):
        a, b = random.uniform(0.1, 0.38, 2).tolist()
        x, y = _polar((0.9 - max(a, b)) * math.sqrt(random.random()), random.uniform(0, 360))
        value, tilt = random.uniform(0.1, 0.5), random.uniform(0, 180)
        shapes.append(Ellipse(value, a, b, x, y, tilt, smooth=True))
    return Drawing("Overlapping mounds with no edges; seeded.", shapes)


def _faulted_cover(value: float, height: float) -> Iterator[Polygon]:
    """All that lies above a dipping boundary, which drops to the right of a slanting fault."""
    dip, throw, fault, slant = 0.1, 0.16, 0.25, -0.3  # the fault is x = fault + slant * y

    def on_fault(level: float) -> tuple[float, float]:
        y = (level + dip * fault) / (1 - dip * slant)
        return fault + slant * y, y

    top, lower = (fault + slant, 1), height - throw
    yield Polygon(value, ((-1, height - dip), on_fault(height), top, (-1, 1)))
    yield Polygon(value, (on_fault(lower), (1, lower + dip), (1, 1), top))


def _seismic(seed: int) -> Phantom:
    shapes: list[Shape] = [Polygon.box(0.25, -1, 1, -1, 1), Ellipse(0.15, 0.3, 0.08, -0.4, 0, 6)]
    for step, height in ((0.1, -0.6), (-0.05, -0.25), (0.1, 0.3), (0.15, 0.7)):
        shapes += _faulted_cover(step, height)
    return Drawing("Slowness (s/km) of dipping layers, with a fault and a slow lens.", shapes)


def _letter_f(seed: int) -> Phantom:
    strokes = (-0.45, -0.2, -0.7, 0.7), (-0.2, 0.5, 0.45, 0.7), (-0.2, 0.3, -0.1, 0.15)
    shapes = [Polygon.box(1, *stroke) for stroke in strokes]
    return Drawing("The letter F, which shows any mirroring or turning.", shapes)


_GALLERY: dict[str, Callable[[int], Phantom]] = {
    "shepp-logan": _head,
    "shepp-logan-original": partial(_head, original=True),
    "shepp-logan-3d": partial(_head, solid=True),
    "shepp-logan-original-3d": partial(_head, original=True, solid=True),
    "resolution": _resolution,
    "low-contrast": _low_contrast,
    "drilled": _drilled,
    "grains": _grains,
    "smooth": _smooth,
    "seismic": _seismic,
    "letter-f": _letter_f,
}


def names() -> list[str]:
    """The names that `get` knows."""
    return list(_GALLERY)


def get(name: str, seed: int = 0) -> Phantom:
    """A built-in phantom. The seed arranges `grains` and `smooth`."""
    if name not in _GALLERY:
        near = get_close_matches(name.lower(), _GALLERY, n=1)
        hint = f"did you mean {near[0]!r}?" if near else f"there are {', '.join(_GALLERY)}."
        raise ValueError(f"There is no phantom named {name!r}; {hint}")
    return _GALLERY[name](seed)
