"""Choosing slices and views."""

import numpy as np

from recon_app.arrays import Array
from recon_app.errors import InputError
from recon_app.measurement.settings import ScanSettings


def selected(ranges: str | None, count: int, flag: str) -> Array:
    """The increasing indices below `count` that text such as "3,10:20" names; all for None."""
    chosen = np.full(count, ranges is None)
    for part in ranges.split(",") if ranges else []:
        numbers = [int(number) if number else None for number in part.split(":")]
        if len(numbers) == 1:
            index = slice(int(part), int(part) + 1 or None) if int(part) >= -count else slice(0)
        else:
            index = slice(*numbers)
        if not range(count)[index]:
            raise InputError(f"{flag} {part} selects none of the {count}, numbered from 0.")
        chosen[index] = True
    return np.flatnonzero(chosen)


def selected_views(settings: ScanSettings, count: int) -> Array:
    views = selected(settings.keep_views, count, "--keep-views")
    if settings.skip_views:
        views = np.setdiff1d(views, selected(settings.skip_views, count, "--skip-views"))
    if not views.size:
        raise InputError(f"--skip-views leaves none of the {count} views.")
    return views
