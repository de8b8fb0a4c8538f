"""A script's own function, as one more correction."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from recon_app.base.errors import InputError
from recon_app.base.settings import checked, whole
from recon_app.scan.correction import Correction
from recon_app.scan.projections import Projections
from recon_app.scan.survey import Survey


@dataclass(frozen=True, eq=False)
class OwnFunction(Correction):
    call: Callable[..., Any]  # from line integrals (views, rows, bins) to the same, or in place
    takes_rows: bool

    name, on_frames = "the script's function", True

    @property
    def halo(self) -> int:
        return checked("The correction's halo", getattr(self.call, "halo", 0), whole(0))

    def apply(self, projections: Projections) -> None:
        values = projections.values
        result = self.call(values, **{"rows": list(projections.rows)} if self.takes_rows else {})
        if result is not None:
            if np.shape(result) != values.shape:
                raise InputError(
                    f"The correction was given the shape {values.shape}, (views, rows, bins), "
                    f"and must return the same, not {np.shape(result)}."
                )
            values[:] = result
        projections.leave_out(np.isinf(values))


def detect(survey: Survey) -> Iterator[OwnFunction]:
    if (function := survey.raw.correction) is None:
        return
    yield OwnFunction(function, _takes_rows(function))
    row, height = survey.sample.rows[len(survey.sample.rows) // 2], survey.raw.frames.shape[1]
    near = range(max(row - 2, 0), min(row + 3, height))
    alone, among = survey.read([row]).sinogram, survey.read(near).sinograms[row]
    if np.nansum(np.square(alone - among)) > 1e-8 * np.nansum(np.square(alone)):
        survey.note(
            "Warning: what the correction makes of a row depends on the others that it is given, "
            "so slices may not match; set its attribute halo to the rows needed on each side."
        )


def _takes_rows(function: Callable[..., Any]) -> bool:
    try:
        return "rows" in inspect.signature(function).parameters
    except ValueError:  # a compiled function may have no signature
        return False
