"""The rules that differ between a slice and a volume, whose voxels have more neighbours."""

import math
from typing import NamedTuple

from recon_app.priors.pilot import Pilot
from recon_app.priors.strength import looks_grainy
from recon_app.scan.causes import OF_TUBE
from recon_app.scan.scan import Scan


class Rules(NamedTuple):
    cycle_limit: int
    pilot_prior: str
    pilot_strength: float  # times the noise
    clears_streaks: bool  # the pilot goes on while streaks might pass for texture
    shortest_step: float  # with one block to each slice
    for_flat: str  # the prior that spares faint features,
    for_grainy: str  # the one where those cannot be told from noise,
    for_texture: str
    mimics: frozenset[str]  # and the artefacts that this one would keep as texture

    def prior(self, scan: Scan, pilot: Pilot, is_clear: bool, textured: bool) -> str:
        """That of `auto`. Unless the pilot `is_clear`, it shows no features."""
        if textured and not self.mimics & _artefacts(scan, pilot):
            return self.for_texture
        return self.for_flat if is_clear and not looks_grainy(pilot) else self.for_grainy


OF_SLICE = Rules(
    cycle_limit=150,
    pilot_prior="tgv",
    pilot_strength=1.0,
    clears_streaks=True,
    shortest_step=1.0,
    for_flat="tgv",
    for_grainy="tgv",
    for_texture="learned",
    mimics=frozenset({"streaks", "shading"}),
)
OF_VOLUME = Rules(
    cycle_limit=60,
    pilot_prior="tv",
    pilot_strength=0.5,
    clears_streaks=False,
    shortest_step=0.3,
    for_flat="tv-eased",
    for_grainy="tv",
    for_texture="spectral",
    mimics=frozenset({"streaks", "smear"}),
)


def _artefacts(scan: Scan, pilot: Pilot) -> set[str]:
    """Metal leaves streaks, a tube shading, and the prior a smear of what the rays miss."""
    plan, tilt = scan.plan, getattr(scan.geometry, "tilt", 0.0)
    shows = {
        "streaks": plan.ceiling < math.inf,
        "shading": any(cause.suspect in OF_TUBE for cause in plan.causes),
        "smear": pilot.missing > 0.05 or tilt or plan.is_interior,
    }
    return {name for name in shows if shows[name]}
