"""The settings that say which faults of the instrument are cured."""

from dataclasses import dataclass

from recon_app.base.settings import Settings, choice, setting


@dataclass(frozen=True, kw_only=True)
class FaultSettings(Settings):
    """Curing faults of the instrument."""

    align: str = setting(
        "auto",
        choice("auto", "on", "off"),
        "Shift the views into line; auto does so where the sample has moved.",
        "auto|on|off",
    )
    outliers: str = setting(
        "auto",
        choice("auto", "keep"),
        "Rays that no image can explain, such as stray photons; auto leaves them out.",
        "auto|keep",
    )
    hardening: str = setting(
        "none",
        choice("none", "auto"),
        "Correct beam hardening, by as much as the scan shows.",
        "none|auto",
    )
    drift: str = setting(
        "auto",
        choice("auto", "keep"),
        "A beam that changes during the scan; auto follows it between the flats and from view to "
        "view.",
        "auto|keep",
    )
    background: str = setting(
        "auto",
        choice("auto", "keep"),
        "Line integrals whose air does not read zero; auto subtracts what it reads.",
        "auto|keep",
    )
    blemishes: str = setting(
        "auto",
        choice("auto", "keep"),
        "Wide stripes, which make broad rings; auto removes them where the scan shows some.",
        "auto|keep",
    )


# With these, a scan is prepared as it was when files of format version 1 were written.
UNCURED = {"align": "off"} | dict.fromkeys(("outliers", "drift", "background", "blemishes"), "keep")
