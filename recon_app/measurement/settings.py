"""The settings that say how a file is read and prepared."""

from dataclasses import dataclass

from recon_app.settings import Settings, choice, number, setting, text


@dataclass(frozen=True, kw_only=True)
class ScanSettings(Settings):
    """Reading and preparing a scan."""

    input: str | None = setting(None, text, "The scan's file or folder; none means simulate.")
    center: float | str = setting(
        "auto",
        choice("auto", otherwise=number()),
        "Zero-based bin of the rotation axis.",
        "auto|BIN",
    )
