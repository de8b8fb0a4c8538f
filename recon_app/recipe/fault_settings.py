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
