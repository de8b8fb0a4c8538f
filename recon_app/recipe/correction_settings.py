"""The settings that switch the corrections. Their flags and the window's controls follow."""

import math
from dataclasses import dataclass, fields
from typing import Any

from recon_app.base.settings import (
    Corrects,
    Settings,
    choice,
    index_ranges,
    number,
    one_of,
    positive,
    setting,
)


def _switch(words: str, label: str, doing: str, help: str) -> Any:
    """The first of the `words` is the default, and the last turns the correction off."""
    return one_of(words, help, Corrects(label, doing, off=words.split("|")[-1]))


def _amounts(names: str, least: float = -math.inf) -> Any:
    """Those that are left out at the end are 0."""

    def parse(value: Any) -> tuple[float, ...]:
        parts = value.strip("()[] ").split(",") if isinstance(value, str) else value
        parts, count = parts if isinstance(parts, list | tuple) else [parts], names.count(",") + 1
        try:
            if 0 < len(parts) <= count:
                return (*map(number(least), parts), *[0.0] * (count - len(parts)))
        except ValueError:
            pass
        raise ValueError(f"the numbers {names}" + ", none below 0" * (least == 0))

    return parse


@dataclass(frozen=True, kw_only=True)
class CorrectionSettings(Settings):
    """Correcting faults of the instrument."""

    air: str = _switch(
        "auto|edges|none",
        "Air",
        "levelling the air",
        "Make the air at the detector's edges read zero; auto does so for counts and transmission.",
    )
    air_bins: str | None = setting(
        None,
        index_ranges,
        "Bins that see only air in every view, such as 0:30. Default: looked for at the edges.",
        "A:B",
    )
    drift: str = _switch(
        "auto|keep",
        "Beam drift",
        "following the beam",
        "A beam that changes during the scan; auto follows it between the flats and from view to "
        "view.",
    )
    background: str = _switch(
        "auto|keep",
        "Background",
        "subtracting the background",
        "Line integrals whose air does not read zero; auto subtracts what it reads.",
    )
    field: str = _switch(
        "auto|all",
        "Lit field",
        "leaving out unlit pixels",
        "The pixels to use; auto leaves out the detector's gaps, and edges that the beam misses.",
    )
    outliers: str = _switch(
        "auto|keep",
        "Outliers",
        "removing outliers",
        "Rays that no image can explain, such as zingers and bad picks; auto leaves them out.",
    )
    stripes: str = _switch(
        "auto|remove|keep",
        "Stripes",
        "removing stripes",
        "Detector stripes, which make rings; auto removes them where the scan shows some.",
    )
    blemishes: str = _switch(
        "auto|keep",
        "Wide stripes",
        "removing wide stripes",
        "Wide stripes, which make broad rings; auto removes them where the scan shows some.",
    )
    align: str = _switch(
        "auto|on|off",
        "Align views",
        "aligning the views",
        "Shift the views into line; auto does so where the sample has moved.",
    )
    hardening: str | tuple[float, ...] = setting(
        "none",
        choice("none", "auto", otherwise=_amounts("SQUARE,CUBE")),
        "Correct beam hardening: by as much as the scan shows, or by the numbers of a summary.",
        "none|auto|SQUARE,CUBE",
        Corrects("Hardening", "undoing beam hardening", "none"),
    )
    scatter: str | tuple[float, ...] = setting(
        "none",
        choice("none", "auto", otherwise=_amounts("NARROW,MIDDLE,WIDE", 0)),
        "Subtract scattered photons: as many as the scan shows, or by the numbers of a summary.",
        "none|auto|A,B,C",
        Corrects("Scatter", "subtracting scatter", "none"),
    )
    shading: str = one_of(
        "auto|keep",
        "An image that darkens inwards; auto takes that for hardening or scatter, and keep for the "
        "object's own.",
    )
    metal: str = one_of(
        "none|auto",
        "Trust rays through metal less, which clears its streaks.",
        Corrects("Metal", "clearing the streaks of metal", "none"),
    )
    blur: float | None = setting(
        None,
        number(0, 20),
        "Undo the detector's blur: a Gaussian's sigma, in its pixels.",
        "PIXELS",
    )
    phase: str = one_of(
        "none|paganin",
        "Retrieve the phase of a scan with propagation-based phase contrast.",
        Corrects("Phase", "retrieving the phase", "none"),
    )
    delta_beta: float | None = setting(
        None, positive, "Phase: the material's ratio of refraction to absorption.", "X"
    )
    energy: float | None = setting(
        None, positive, "Phase: the photons' energy. Default: the file's.", "KEV"
    )
    propagation: float | None = setting(
        None,
        positive,
        "Phase: from the sample to the detector, in --unit. Default: a cone's own, or the file's.",
        "LENGTH",
    )
    padding: float | str = setting(
        "auto",
        choice("auto", "none", otherwise=number(0, 2)),
        "Room on each side for an object wider than the detector, as a share of its width.",
        "auto|none|SHARE",
        Corrects("Padding", "padding", "none"),
    )

    def is_off(self, name: str) -> bool:
        (corrects,) = (x.metadata["corrects"] for x in fields(self) if x.name == name)
        return bool(getattr(self, name) == corrects.off)


# With these, a scan is prepared as it was by release 0.1, which had no such settings.
UNCORRECTED = {"align": "off"} | dict.fromkeys(
    ("outliers", "drift", "background", "blemishes"), "keep"
)
