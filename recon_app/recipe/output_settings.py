"""Which part of a result is kept, and on which scale."""

import re
from dataclasses import dataclass
from typing import Any

from recon_app.base.errors import InputError
from recon_app.base.settings import Settings, choice, number, setting

Box = tuple[slice, ...]
Range = tuple[float, float]


def _region(value: Any) -> str:
    """Text, or from a script a slice or a pair (start, stop) for each axis."""
    expected = ValueError("Z0:Z1,Y0:Y1,X0:X1 in voxels from 0, such as 10:20,:,32:96")
    if isinstance(value, list | tuple):
        pairs = [(x.start, x.stop) if isinstance(x, slice) and not x.step else x for x in value]
        if not all(isinstance(pair, list | tuple) for pair in pairs):
            raise expected
        value = ",".join(":".join("" if x is None else str(x) for x in pair) for pair in pairs)
    value = re.sub(r"\s", "", str(value))
    if not re.fullmatch(r"[0-9]*:[0-9]*(,[0-9]*:[0-9]*){1,2}", value):
        raise expected
    return value


def _range(value: Any) -> Range:
    try:
        low, high = map(number(), re.split("[:,]", value) if isinstance(value, str) else value)
    except (TypeError, ValueError):
        low = high = 0.0
    if not low < high:
        raise ValueError("LOW:HIGH with LOW below HIGH, such as 0:0.5")
    return low, high


@dataclass(frozen=True, kw_only=True)
class OutputSettings(Settings):
    """The part of the result that is kept, and its scale."""

    region: str | None = setting(
        None,
        _region,
        "Keep only this box of the whole volume: slices, rows and columns from 0, without each "
        "end. An image takes Y0:Y1,X0:X1.",
        "Z0:Z1,Y0:Y1,X0:X1",
    )
    range: tuple[float, float] | str = setting(
        "auto",
        choice("auto", otherwise=_range),
        "The values that become the lowest and the highest of 8 or 16 bits; auto is the result's "
        "own lowest and highest.",
        "auto|LOW:HIGH",
    )

    @property
    def stated_range(self) -> Range | None:
        return None if isinstance(self.range, str) else self.range

    def box(self, shape: tuple[int, ...]) -> Box:
        """The region within a result of this shape, as a slice with both ends for each axis."""
        parts = self.region.split(",") if self.region else [":"] * len(shape)
        if len(parts) < len(shape):
            raise InputError(f"--region of a volume is Z0:Z1,Y0:Y1,X0:X1, not {self.region}.")
        box = []
        axes = zip(("columns", "rows", "slices"), parts[::-1], (*shape[::-1], 1), strict=False)
        for name, part, length in axes:
            start, stop = part.split(":")
            box.append(slice(int(start or 0), int(stop or length)))
            if not box[-1].start < box[-1].stop <= length:
                raise InputError(
                    f"--region asks for the {name} {part}, but must take at least one "
                    f"and stay within 0:{length}."
                )
        return tuple(box[: len(shape)][::-1])


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)


def corner_of(box: Box) -> tuple[int, ...]:
    """Its first slice, row and column."""
    return (0, *(side.start for side in box))[-3:]


def region_of(corner: tuple[int, ...], shape: tuple[int, ...]) -> str:
    """The `region` that gives a result of this shape, which begins at `corner`."""
    sides = zip(corner[::-1], shape[::-1], strict=False)
    return ",".join([f"{start}:{start + length}" for start, length in sides][::-1])
