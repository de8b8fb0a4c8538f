"""One cycle of each method: the compiled steps, spread over threads and open to cancelling."""

from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.simd import aligned_zeros
from recon_app.base.threads import ThreadPool
from recon_app.solver import surrogate
from recon_app.solver.banded_steps import take_banded
from recon_app.solver.filtered_steps import Filtered, take_filtered
from recon_app.solver.rows import Banded, Views, product, rows_per_call, transposed_product
from recon_app.solver.surrogate import TALLY, VANISHED, Rule, State, squared_length
from recon_app.solver.system import System
from recon_app.solver.view_steps import ViewSteps

IN_TURN = {"sequential": surrogate.sequential_steps, "relaxation": surrogate.relaxation_steps}


class CycleStats(NamedTuple):
    """What one cycle met. Each row counts as it stood when its turn came."""

    violated: int
    max_violation: float
    rms_violation: float
    projections: int


def even_cuts(items: int, blocks: int) -> Array:
    """Where near-equal consecutive groups start and end. The larger ones come first."""
    blocks = max(min(blocks, items), 1)
    each, extra = divmod(items, blocks)
    return np.arange(blocks + 1) * each + np.minimum(np.arange(blocks + 1), extra)


class Cycler:
    """Runs a method on a system, changing `state` in place."""

    def __init__(
        self, system: System, method: str, cuts: Array, rule: Rule, x: Array, pool: ThreadPool
    ) -> None:
        whole_groups = method != "relaxation" and not np.any(cuts % system.A.group)
        self._A = system.A if whole_groups else system.A.by_rows()
        self._by_views = whole_groups and isinstance(system.A, Views)
        self.system, self.method, self.cuts, self.rule, self.pool = system, method, cuts, rule, pool
        rows, blocks = len(system.norms), len(cuts) - 1
        x = np.clip(x, system.low, system.high, out=aligned_zeros(len(x), dtype=x.dtype))
        none = np.empty(0, x.dtype)
        weights, multipliers = np.zeros((2, rows), system.norms.dtype)
        self.state = State(x, weights, multipliers, none, none, none)
        self.order = np.arange(blocks)
        self.tau = np.full(blocks, 1 / blocks)
        self.clipped = np.empty(0, int)  # see `take_filtered`
        self.blocks_done = 0  # of the present cycle
        self.contradiction: Array | None = None  # weights whose surrogate has no normal
        self._normal = np.zeros(len(x), x.dtype)  # takes no memory until it is used
        self._tally = np.zeros(1, TALLY)

    @property
    def in_turn(self) -> bool:
        """Whether each block starts from the last one's result."""
        return self.method in IN_TURN

    def cycle(self) -> CycleStats:
        """Run the rest of the present cycle."""
        if self.in_turn:
            self.take_blocks(len(self.order))
        else:
            self._tally[:] = 0
            (self._all_rows if self.method in ("basic", "cimmino") else self._all_blocks)()
        violated, largest, squares, projections, _ = self._tally[0].item()
        self._tally[:], self.blocks_done = 0, 0
        rms = (squares / max(len(self.system.norms), 1)) ** 0.5
        return CycleStats(violated, largest, rms, projections)

    def take_blocks(self, count: int) -> None:
        """Take the next blocks of a method that goes through them in turn."""
        span = range(self.blocks_done, min(self.blocks_done + count, len(self.order)))
        if isinstance(self.system.A, Filtered):
            blocks = self.order[span]
            tallies = take_filtered(
                self.system, self.rule, self.state, blocks, self.clipped, self.pool
            )
            self._add_up(np.r_[self._tally, tallies])
            self.blocks_done = span.stop
            return
        if self.method == "sequential" and self._by_views:
            with ViewSteps(self.system, self.rule, self.state, self.cuts, self.pool) as steps:
                for block in self.order[span]:
                    steps.take(block, self._tally)
                    self.blocks_done += 1
                    self._note_vanished(self._tally)
            return
        system, take = self.system._replace(A=self._A), IN_TURN[self.method]
        is_banded = isinstance(self._A, Banded) and np.all(np.diff(self.cuts) == self._A.group)
        for start, stop in self.pool.chunks(span, self._blocks_per_call()):
            blocks = self.order[start:stop]
            if is_banded:
                take_banded(
                    system, self.rule, self.state, self.cuts[blocks], self._tally, self.pool
                )
            else:
                take(system, self.rule, self.state, self.cuts, blocks, self._normal, self._tally)
            self.blocks_done = stop
            self._note_vanished(self._tally)

    def _all_rows(self) -> None:
        """Algorithm 1; or Cimmino's method, the mean of the projections on the violated rows."""
        system, state, tally = self.system, self.state, self._tally
        rule = self.rule._replace(alpha=1.0) if self.method == "cimmino" else self.rule
        state.weights[:] = product(system.A, state.x, self.pool)
        excess, slack_squares = surrogate.weigh(system, rule, state, 0, len(state.weights), tally)
        if excess == 0:
            return
        normal = transposed_product(system.A, state.weights, state.x.dtype, self.pool)
        length = squared_length(normal) + slack_squares
        if length <= VANISHED:
            self.contradiction = state.weights.copy()
        elif self.method == "basic":
            tally["projections"] = 1
            self._move(excess / length, normal)
        else:
            # With alpha = 1, pi_i = r_i / sum(r) and the excess is sum(r^2) / sum(r).
            rows = np.flatnonzero(state.weights)
            norms = system.norms[rows]
            if len(state.slack):
                norms = np.sqrt(norms**2 + state.slack[rows])
            tally["projections"] = len(rows)
            self._move(excess / np.sum((state.weights[rows] * norms) ** 2) / len(rows), normal)

    def _all_blocks(self) -> None:
        """Algorithm 3, or the combined surrogate of equation 5.6."""
        system, state, tally = self.system, self.state, self._tally
        shares = self.tau if self.method == "parallel" else np.ones_like(self.tau)
        in_blocks = system._replace(A=self._A)

        def work(span: range) -> tuple[Array, float, Array]:
            normal, total, own = np.zeros_like(state.x), np.zeros_like(state.x), np.zeros(1, TALLY)
            squares = 0.0
            for start, stop in self.pool.chunks(span, self._blocks_per_call()):
                blocks = self.order[start:stop]
                squares += surrogate.gather_steps(
                    in_blocks, self.rule, state, self.cuts, blocks, shares, normal, total, own
                )
            return total, squares, own

        parts: list[tuple[Array, float, Array]]
        if self._by_views:
            own = np.zeros(1, TALLY)
            steps = ViewSteps(system, self.rule, state, self.cuts, self.pool)
            gathered = sum((steps.gather(n, shares[n], own) for n in self.order.tolist()), 0.0)
            del steps
            total = transposed_product(system.A, state.weights, np.float32, self.pool)
            parts = [(total, gathered, own)]
        else:
            parts = self.pool.share(len(self.order), work)
        totals, squares, tallies = zip(*parts, strict=True)
        total = sum(totals[1:], totals[0])
        self._add_up(np.concatenate(tallies))
        self._note_vanished(tally)
        if not tally["projections"][0]:
            return
        length = squared_length(total)
        if len(state.slack):
            length += float(np.sum(state.slack * state.weights**2))
        if length <= VANISHED * sum(squares):
            self.contradiction = state.weights.copy()
        if self.method == "parallel":
            self._move(1.0, total)
        elif length > VANISHED * sum(squares):
            tally["projections"] = 1
            self._move(sum(squares) / length, total)

    def _add_up(self, tallies: Array) -> None:
        for name in ("violated", "squares", "projections"):
            self._tally[name] = tallies[name].sum()
        for name in ("largest", "vanished"):
            self._tally[name] = tallies[name].max()

    def _move(self, step: float, direction: Array) -> None:
        step *= self.rule.relaxation
        surrogate.move(self.system, self.state, step, direction, np.empty(0, np.uint32))
        self.state.multipliers[:] += step * self.state.weights

    def _blocks_per_call(self) -> int:
        return rows_per_call(self.system.A) // max(int(self.cuts[1]), 1)

    def _note_vanished(self, tally: Array) -> None:
        if block := int(tally["vanished"][0]):
            rows = slice(self.cuts[block - 1], self.cuts[block])
            self.contradiction = np.zeros_like(self.state.weights)
            self.contradiction[rows] = self.state.weights[rows]
            tally["vanished"] = 0
