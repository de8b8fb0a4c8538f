"""Where a result lies among the scan's own coordinates.

Every format that holds a recipe holds this too, as a comment in it.
"""

import re
from typing import Any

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
