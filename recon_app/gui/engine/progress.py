"""How far a volume has come, and how long the rest will take."""

import time

from recon_app.gui.engine.messages import Progress
from recon_app.recipe.recipe import Recipe
from recon_app.volumes.job import State

USUAL_CYCLES = 11  # until a slab of this volume has shown how many it takes


class Tally:
    """Of `total` slices, an earlier run has left so many `done`."""

    def __init__(self, done: int, total: int, recipe: Recipe) -> None:
        self._resumed, self._total, self._recipe = done, total, recipe
        self._began = time.monotonic()
        self._under_way: dict[int, tuple[int, int]] = {}  # by first slice: slices, and cycles done
        self._slices = self._slice_cycles = 0  # of the finished pieces
        self._usual, self._is_one_piece = 0, False
        self.middle_history: list[dict[str, float]] = []

    @property
    def is_done(self) -> bool:
        return self._resumed + self._slices >= self._total

    def add(self, slices: list[int], state: State, usual_cycles: int) -> None:
        """A cycle of the piece with these slices. A trial run may have found the usual number."""
        self._usual, self._is_one_piece = usual_cycles, len(slices) == self._total
        self._under_way[slices[0]] = len(slices), state.cycles
        if state.status != "running":
            del self._under_way[slices[0]]
            self._slices += len(slices)
            self._slice_cycles += len(slices) * state.cycles
        if self._total // 2 in slices or not self.middle_history:
            self.middle_history = state.history

    def leave_out(self, seconds: float) -> None:
        """A pause tells nothing of how long the rest will take."""
        self._began += seconds

    def progress(self, step: int) -> Progress:
        done, cycles = min(self._resumed + self._slices, self._total), self._expected_cycles()
        made = self._slices + sum(n * k / max(cycles, k + 1) for n, k in self._under_way.values())
        rest = max(self._total - self._resumed - made, 0)
        left = (time.monotonic() - self._began) * rest / (made or 1)
        return Progress(step, done, self._total, 1 - rest / self._total, left, self._is_one_piece)

    def _expected_cycles(self) -> float:
        if self._slices:
            return self._slice_cycles / self._slices
        limit, settles = self._recipe.cycles, self._recipe.until != "limit"
        usual = self._usual or USUAL_CYCLES
        return min(usual, limit or usual) if settles else limit or usual
