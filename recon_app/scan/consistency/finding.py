"""What a search for one kind of fault comes back with."""

from dataclasses import dataclass

from recon_app.scan.causes import Cause
from recon_app.scan.correction import Correction


@dataclass(frozen=True, eq=False)
class Finding:
    misfit: float  # that is left once the fault is allowed for
    cause: Cause  # as the verdict gives it if the fault stays
    correction: Correction | None = None  # None for a wrong setting
    note: str = ""  # on what the correction does
    suspects: tuple[str, ...] = ()  # besides that of the cause
