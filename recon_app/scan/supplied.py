"""What a script hands over with a scan that no recipe can name: arrays, and a function."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from recon_app.base.arrays import Array, real_array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import RawScan
from recon_app.formats.readers.named_arrays import reference_frames
from recon_app.formats.readers.scans import with_references

REFERENCES = ("flats", "darks")


@dataclass(frozen=True, eq=False)
class Supplied:
    """Each field has the name by which a result's recipe says that it is lacking."""

    sinogram: Array | None = None  # as a file would store it
    flats: Array | None = None
    darks: Array | None = None
    correction: Callable[..., Any] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, value in vars(self).items() if value is not None)

    def taking(self, settings: dict[str, Any]) -> Self:
        """With those among a script's keywords, which are taken out of `settings`."""
        changes: dict[str, Any] = {}
        for role in settings.keys() & REFERENCES:
            if isinstance(settings[role], list | tuple) or np.ndim(settings[role]):
                changes[role], settings[role] = stored_values(role, settings[role]), None
            elif role in self.names:
                changes[role] = None
        if (function := settings.pop("correction", None)) is not None:
            if not callable(function):
                raise InputError(f"correction must be a function, not {function!r}.")
            changes["correction"] = function
        return replace(self, **changes) if changes else self

    def added_to(self, raw: RawScan) -> RawScan:
        for role in REFERENCES:
            if (values := getattr(self, role)) is not None:
                frames = reference_frames(raw, f"The array of {role}", values)
                raw = with_references(raw, role, frames)
        return raw.noting(correction=self.correction)


def stored_values(name: str, values: Any) -> Array:
    """An array of numbers is not copied, so that a memory map is read only as it is needed."""
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(float), np.nan)
    values = np.asarray(values) if hasattr(values, "dtype") else real_array(name, values)
    return values if values.dtype.kind in "biuf" else real_array(name, values)
