"""Where a result lies among the scan's own coordinates.

Every format that holds a recipe holds this too, as a comment in it.
"""

import re
from typing import Any

import numpy as np

from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid

_COMMENT = re.compile(r"^# origin: (\w) = (\S+), (\w) = (\S+)$", re.MULTILINE)


def placement(grid: Grid, geometry: Geometry) -> dict[str, Any]:
    """The `origin`, which is the centre of a slice's first pixel, and the names of its `axes`."""
    across, up = grid.coordinates()
    return {"origin": [float(across[0, 0]), float(up[0, 0])], "axes": list(geometry.axes)}


def origin_comment(summary: dict[str, Any]) -> str:
    places = zip(summary.get("axes", ()), summary.get("origin", ()), strict=True)
    words = ", ".join(f"{axis} = {place!r}" for axis, place in places)
    return f"# origin: {words}\n" if words else ""


def stored_origin(recipe: str | None) -> dict[str, float] | None:
    """Each axis with the origin's place on it, if the recipe has that comment."""
    found = _COMMENT.search(recipe or "")
    return {found[1]: float(found[2]), found[3]: float(found[4])} if found else None


def in_box(
    summary: dict[str, Any], shape: tuple[int, ...], corner: tuple[int, ...]
) -> dict[str, Any]:
    """The summary of that box of the result, which begins at `corner` in the whole volume."""
    boxed = summary | {"shape": list(shape), "corner": list(corner)}
    if "origin" in summary:
        _, rows, columns = np.subtract(corner, summary.get("corner", 0)).tolist()
        boxed["origin"] = _moved(summary["origin"], rows, columns, summary["pixel_size"])
    return boxed


def with_origin_moved(recipe: str, rows: int, columns: int, pixel: float) -> str:
    def moved(found: re.Match[str]) -> str:
        origin = _moved([float(found[2]), float(found[4])], rows, columns, pixel)
        return origin_comment({"axes": [found[1], found[3]], "origin": origin}).strip()

    return _COMMENT.sub(moved, recipe)


def _moved(origin: list[float], rows: int, columns: int, pixel: float) -> list[float]:
    return [origin[0] + columns * pixel, origin[1] - rows * pixel]
