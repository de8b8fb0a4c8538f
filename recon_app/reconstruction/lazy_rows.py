"""Values for each row of a system, where there is no room to store them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool


@dataclass(frozen=True, eq=False)
class LazyRows:
    """Stands in for a flat float32 array of which only whole runs are ever taken."""

    of_rays: Callable[[Any], Array]
    runs: list[Any]  # indices into the sinogram, in solving order
    size: int  # of one

    def __len__(self) -> int:
        return len(self.runs) * self.size

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(len(self))
        runs = self.runs[start // self.size : stop // self.size]
        if len(runs) == 1:
            return np.asarray(self.of_rays(runs[0]), np.float32).ravel()
        return replace(self, runs=runs).stored(ThreadPool(1))

    def stored(self, pool: ThreadPool) -> Array:
        values = np.empty((len(self.runs), self.size), np.float32)

        def store(run: int) -> None:
            values[run] = self.of_rays(self.runs[run]).ravel()

        pool.map(store, range(len(values)))
        return values.ravel()
