"""Values for each row of a system, where there is no room to store them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from recon_app.base.arrays import Array


@dataclass(frozen=True, eq=False)
class ViewByView:
    """Stands in for a flat float32 array of which only whole views are ever taken."""

    of_view: Callable[[int], Array]
    views: Array  # in solving order
    size: int  # of one

    def __len__(self) -> int:
        return len(self.views) * self.size

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(len(self))
        views = self.views[start // self.size : stop // self.size].tolist()
        values = np.empty((len(views), self.size), np.float32)
        for view, out in zip(views, values, strict=True):
            out[:] = self.of_view(view).ravel()
        return values.ravel()
