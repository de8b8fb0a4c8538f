"""What phase retrieval needs of a beamline's record: the energy, and the way to the detector."""

import math
from collections.abc import Iterable

from recon_app.formats.readers.named_arrays import NamedArrays
from recon_app.formats.units import METRES, length_unit

KEV = {"kev": 1.0, "ev": 1e-3, "j": 1 / 1.602176634e-16}
# Each is within an NXtomo entry, or else within Data Exchange's group `measurement`.
ENERGIES = (
    "instrument/beam/incident_energy",
    "beam/incident_energy",
    "sample/beam/incident_energy",
    "instrument/monochromator/energy",
    "instrument/source/energy",
)
DISTANCES = (
    "sample/propagation_distance",
    "instrument/detector/distance",
    "instrument/sample/detector_distance",
    "sample/detector_distance",
    "instrument/setup/sample_detector_distance",
    "instrument/camera_motor_stack/setup/camera_distance",
)
HIGHEST_ENERGY = 1e4  # keV; a storage ring states that of its electrons


def propagation_in(file: NamedArrays, group: str) -> dict[str, float]:
    """`energy` in keV and `propagation` in metres, as far as `group` states them with a unit."""

    def stated(names: Iterable[str]) -> list[tuple[float, str]]:
        return [file.quantity(group + name) for name in names]

    energies = [x * KEV.get(unit.strip().lower(), 0) for x, unit in stated(ENERGIES)]
    distances = [x * METRES.get(length_unit(unit) or "", 0) for x, unit in stated(DISTANCES)]
    found = {"energy": [x for x in energies if 0 < x < HIGHEST_ENERGY]}
    found["propagation"] = [x for x in distances if 0 < x < math.inf]
    return {name: values[0] for name, values in found.items() if values}
