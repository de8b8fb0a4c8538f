"""The settings of a simulated scan."""

from dataclasses import dataclass

from recon_app.settings import Settings, setting, text


@dataclass(frozen=True, kw_only=True)
class SimulationSettings(Settings):
    """Simulating a scan (when there is no INPUT)."""

    phantom: str = setting("shepp-logan", text, "A phantom's name, or a picture.", "NAME|FILE")
