"""The surrogate steps of `surrogate.py`, for blocks of views that are too large for one thread.

Of the arrays with a value for each row, only the block's slice is ever taken.
"""

from typing import Any, Self, cast

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.threads import ThreadPool
from recon_app.solver.rows import UNBOUNDED, Views
from recon_app.solver.surrogate import VANISHED, Rule, State, squared_length, weigh
from recon_app.solver.system import System


class ViewSteps:
    """Works on a copy of x, which it writes back on leaving a `with` block."""

    def __init__(
        self, system: System, rule: Rule, state: State, cuts: Array, pool: ThreadPool
    ) -> None:
        self._system, self._rule, self._state, self._cuts = system, rule, state, cuts
        self._A, self._pool = cast(Views, system.A), pool
        self._free = state.unclipped if len(state.unclipped) else state.x
        self._packed = self._A.pack(self._free, system.low, system.high, pool)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self._packed.write(self._free)
        np.clip(self._free, self._system.low, self._system.high, out=self._state.x)

    def take(self, block: int, tally: Array) -> None:
        """Algorithm 2. Parts of a view that share no unknown each take a step of their own."""
        rows, views, weights = self._project(block)
        parts = self._A.parts if len(views) == 1 else 1
        steps, _ = self._steps(block, rows, views, weights, parts, tally)
        if not steps.any():
            return
        weights.reshape(parts, -1)[:] *= -self._rule.relaxation * steps[:, None].astype(np.float32)
        for view, part in zip(views, weights, strict=True):
            self._packed.add(view, part, clip=view == views[-1] and self._free is self._state.x)
        self._state.multipliers[rows] -= weights.ravel()

    def gather(self, block: int, share: float, tally: Array) -> float:
        """Algorithm 3: the block's weights become its share of its step d_t. Returns |d_t|^2."""
        rows, views, weights = self._project(block)
        (step,), (excess,) = self._steps(block, rows, views, weights, 1, tally)
        self._state.weights[rows] = weights.ravel() * float(share * step or 1)
        return float(step * excess)

    def _project(self, block: int) -> tuple[slice, range, Array]:
        rows, size = slice(self._cuts[block], self._cuts[block + 1]), self._A.group
        views = range(rows.start // size, rows.stop // size)
        values = np.empty((len(views), size), np.float32)
        for view, out in zip(views, values, strict=True):
            self._packed.project(view, out)
        return rows, views, values

    def _steps(
        self, block: int, rows: slice, views: range, weights: Array, parts: int, tally: Array
    ) -> tuple[Array, Array]:
        """Turn the rows' values into their weights. Returns each part's step and violation."""
        system, state, none = self._system, self._state, np.empty(0, np.float32)

        def cut(*arrays: Array) -> list[Array]:
            return [np.asarray(array[rows], np.float32) for array in arrays]

        lower, upper, norms = cut(system.lower, system.upper, system.norms)
        pulls, offset, slack = cut(state.multipliers, state.offset, state.slack)
        excess, lengths = _weigh_parts(
            System(cast(Any, None), lower, upper, norms, none, none, 0.0),
            self._rule,
            State(none, weights.ravel(), pulls, offset, slack, none),
            parts,
            tally,
        )
        if excess.any():
            lengths += self._squared_normals(views, weights).reshape(parts, -1).sum(axis=1)
        stepping = lengths > VANISHED
        if (vanished := ~stepping & (excess > 0)).any():
            state.weights[rows] = (weights.reshape(parts, -1) * vanished[:, None]).ravel()
            tally["vanished"] = block + 1
        tally["projections"] += stepping.any()
        return np.divide(excess, lengths, out=np.zeros(parts), where=stepping), excess

    def _squared_normals(self, views: range, weights: Array) -> Array:
        if len(views) == 1:
            return self._packed.squared_normals(views[0], weights[0])
        normal, x = self._A.pack(None, *UNBOUNDED, self._pool), np.empty_like(self._free)
        for view, part in zip(views, weights, strict=True):
            normal.add(view, part, clip=False)
        normal.write(x)
        return np.array([squared_length(x)])


@kernel
def _weigh_parts(
    system: System, rule: Rule, state: State, parts: int, tally: Array
) -> tuple[Array, Array]:
    size = len(state.weights) // parts
    excess, slack_squares = np.empty(parts), np.empty(parts)
    for k in range(parts):
        excess[k], slack_squares[k] = weigh(system, rule, state, k * size, (k + 1) * size, tally)
    return excess, slack_squares
