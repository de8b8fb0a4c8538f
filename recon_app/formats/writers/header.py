"""What a result's file says besides the image."""

from typing import Any, NamedTuple


class ResultHeader(NamedTuple):
    shape: tuple[int, ...]
    pixel_size: float
    slice_spacing: float
    unit: str | None
    recipe: str
    bits: int
    summary: dict[str, Any] | None  # complete only after the last slice
