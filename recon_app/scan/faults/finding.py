"""What a search for one kind of fault comes back with."""

from collections.abc import Callable
from dataclasses import dataclass

from recon_app.base.arrays import Array
from recon_app.scan.causes import Cause
from recon_app.scan.intensities import Readings

Mend = Callable[[Readings], Readings]  # cures any one row


@dataclass(frozen=True, eq=False)
class Finding:
    misfit: float  # that is left once the fault is allowed for
    cause: Cause  # as the verdict gives it if the fault stays
    mend: Mend | None = None  # None for a wrong setting
    note: str = ""  # on what `mend` does
    suspects: tuple[str, ...] = ()  # besides that of the cause
    shifts: Array | None = None  # of each view, in bins, if the sample moved
