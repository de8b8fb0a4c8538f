"""The beams that a file or the settings can describe. A new one is entered here."""

from typing import Any

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.settings import flag
from recon_app.geometry.fan import FanBeam
from recon_app.geometry.geometry import Beam
from recon_app.geometry.parallel import ParallelBeam

BEAMS: tuple[type[Beam], ...] = (ParallelBeam, FanBeam)  # the simplest first

BEAM_KEYS = tuple(dict.fromkeys(name for beam in BEAMS for name in beam.settings))


def beam_with(angles: Array, bins: int, stated: dict[str, Any]) -> Beam:
    """The simplest beam that has a use for all that is `stated`."""
    kind = next(beam for beam in BEAMS if stated.keys() <= set(beam.settings))
    if missing := [flag(name) for name in kind.required if name not in stated]:
        raise InputError(f"A {kind.name} beam also needs {' and '.join(missing)}.")
    return kind(angles, bins, **stated)
