"""Surrogate steps whose weights are filtered, so that one block can hold all views of a slice.

Weights w of any sign add two-sided rows up to a surrogate constraint that every solution meets:

    w . A x  <=  sum of w_i * (upper_i if w_i > 0 else lower_i)

The paper's weights are the violations themselves, and with many views their step is a blur. Here
they are the violations filtered by roughly the inverse of A A^T, so one step nearly meets all rows.

Each row has a slack and a multiplier, and aims at a point of its band, as in `surrogate.py`. The
step is that of equation 4.2, but never above 1.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self, cast

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.threads import ThreadPool
from recon_app.solver.surrogate import TALLY, Rule, State, squared_length
from recon_app.solver.system import System

NOISY = 1.5  # times the slack that the filter assumes; a row with more has its weight cut
BOOST = 4  # times the step that would suit them, is added for rows that the bounds hold back
RUN = 256
ZERO, ONE = np.float32(0), np.float32(1)


class Filtered(ABC):
    """A matrix of equal blocks that share no unknown."""

    shape: tuple[int, int]
    entries: int
    group: int  # rows in a block
    response_range: tuple[float, float]  # the least and the most that the filter takes A A^T to be

    @abstractmethod
    def workspace(self) -> Any:
        """What one thread needs for the two products."""

    @abstractmethod
    def project(self, block: int, x: Array, out: Array, workspace: Any) -> None:
        """out = A x, for the block's own unknowns and rows."""

    @abstractmethod
    def back_project(self, block: int, weights: Array, out: Array, workspace: Any) -> None:
        """out = A^T weights, likewise."""

    @abstractmethod
    def filtered(self, residuals: Array, trust: Array, slack: float) -> Array:
        """Roughly (A A^T + slack)^-1 residuals, with little weight where the `trust` is low."""

    @abstractmethod
    def row_norms(self) -> Array: ...

    def unknowns(self, block: int) -> slice:
        count = self.shape[1] * self.group // self.shape[0]
        return slice(block * count, (block + 1) * count)

    def by_rows(self) -> Self:
        return self

    def product(self, x: Array, pool: ThreadPool) -> Array:
        """A x."""
        out = np.empty((self.shape[0] // self.group, self.group), np.float32)

        def work(span: range) -> None:
            workspace = self.workspace()
            for block, _ in pool.chunks(span, 1):
                self.project(block, x[self.unknowns(block)], out[block], workspace)

        pool.share(len(out), work)
        return out.ravel()

    def transposed_product(self, y: Array, pool: ThreadPool) -> Array:
        """A^T y."""
        out = np.empty(self.shape[1], np.float32)
        weights = y.astype(np.float32).reshape(-1, self.group)

        def work(span: range) -> None:
            workspace = self.workspace()
            for block, _ in pool.chunks(span, 1):
                self.back_project(block, weights[block], out[self.unknowns(block)], workspace)

        pool.share(len(weights), work)
        return out


class _Block(NamedTuple):
    """Float32 values for each of a block's rows."""

    lower: Array
    upper: Array
    norms: Array
    offset: Array
    slack: Array
    multipliers: Array


def take_filtered(
    system: System, rule: Rule, state: State, blocks: Array, clipped: Array, pool: ThreadPool
) -> Array:
    """One step for each of `blocks`, side by side. Returns a tally for each.

    `clipped` lists rows whose unknowns mostly rest at a bound, and so answer a step only in part.
    """
    A, tallies = cast(Filtered, system.A), np.zeros(len(blocks), TALLY)
    per_row = system.lower, system.upper, system.norms, state.offset, state.slack, state.multipliers
    least, most = A.response_range

    def work(span: range) -> None:
        workspace, normal = A.workspace(), np.empty_like(state.x[A.unknowns(0)])
        residuals, trust = np.empty((2, A.group), np.float32)
        for n, _ in pool.chunks(span, 1):
            number, tally = int(blocks[n]), tallies[n : n + 1]
            rows, own = slice(number * A.group, (number + 1) * A.group), A.unknowns(number)
            block = _Block(*(np.asarray(array[rows], np.float32) for array in per_row))
            usual, high = np.quantile(block.slack[:: A.group // 4096 | 1], [0.5, 0.9])
            slack = float(min(high, 3 * usual))  # which the filter assumes of all rows

            A.project(number, state.x[own], residuals, workspace)
            _residuals(block, residuals, least, slack, rule.epsilon, trust, tally)
            weights = A.filtered(residuals, trust, slack)
            boosted = clipped[(clipped >= rows.start) & (clipped < rows.stop)] - rows.start
            weights[boosted] += residuals[boosted] * trust[boosted] * (BOOST / most)
            excess, slack_squares = _admit(block, residuals, trust, weights)
            if excess <= 0:
                continue
            A.back_project(number, weights, normal, workspace)
            # With a step above 1, the momentum of the regularised loop would never die down.
            step = np.float32(min(excess / (squared_length(normal) + slack_squares), 1))
            state.multipliers[rows] += np.multiply(weights, step, out=weights)
            state.unclipped[own] -= np.multiply(normal, step, out=normal)
            system.clip(state.unclipped, own, out=state.x[own])
            tally["projections"] = 1

    pool.share(len(blocks), work)
    return tallies


# These kernels go through the rows in runs, with a sum for each place in a run, and choose by
# `min` and `max` rather than by branches. That lets them run in vector instructions.


@kernel
def _residuals(
    block: _Block,
    values: Array,
    least: float,
    usual: float,
    epsilon: float,
    trusts: Array,
    tally: Array,
) -> None:
    """Turn the rows' `values` into their residuals, and say how far the filter can trust each.

    The trust is 0 for a row that no side holds, and under 1 with far more slack than is `usual`.
    """
    response, most = np.float32(least), np.float32(NOISY * (least + usual))
    violated, largest, squares = np.zeros(RUN, np.float32), np.zeros(RUN, np.float32), np.zeros(RUN)
    for start in range(0, len(values), RUN):
        run = slice(start, start + RUN)
        lower, upper, norms, value = (
            block.lower[run],
            block.upper[run],
            block.norms[run],
            values[run],
        )
        for i in range(len(value)):
            distance = max(value[i] - upper[i], lower[i] - value[i]) / norms[i]
            distance = distance if distance > epsilon else ZERO
            violated[i] += ONE if distance > 0 else ZERO
            largest[i] = max(largest[i], distance)
            squares[i] += np.float64(distance) ** 2
        offset, slack, pull, trust = (
            block.offset[run],
            block.slack[run],
            block.multipliers[run],
            trusts[run],
        )
        for i in range(len(value)):
            moved = value[i] - offset[i] - slack[i] * pull[i]
            release = -pull[i] * (slack[i] + response)  # a row within its band lets go of its pull
            value[i] = min(max(moved - upper[i], release), moved - lower[i])
        for i in range(len(value)):
            # A row that would pull on a side which it does not have is only to let go.
            after = value[i] + pull[i] * (slack[i] + response)
            holds = ((upper[i] < np.inf) | (after < 0)) & ((lower[i] > -np.inf) | (after > 0))
            trust[i] = min(np.sqrt(most / (response + slack[i])), ONE) if holds else ZERO
    for i in range(RUN):
        tally[0].violated += int(violated[i])
        tally[0].largest = max(tally[0].largest, largest[i])
        tally[0].squares += squares[i]


@kernel
def _admit(block: _Block, residuals: Array, trusts: Array, weights: Array) -> tuple[float, float]:
    """Keep the weights from pulling on a side that a row does not have.

    Returns the surrogate's violation, and what the slack adds to |A^T w|^2.
    """
    excesses, squares = np.zeros(RUN), np.zeros(RUN)
    for start in range(0, len(weights), RUN):
        run = slice(start, start + RUN)
        lower, upper, slack = block.lower[run], block.upper[run], block.slack[run]
        trust = trusts[run]
        pull, residual, weight = block.multipliers[run], residuals[run], weights[run]
        for i in range(len(weight)):
            free = weight[i] if trust[i] > 0 else -pull[i]
            free = min(free, -pull[i] if upper[i] == np.inf else free)
            weight[i] = max(free, -pull[i] if lower[i] == -np.inf else free)
        for i in range(len(weight)):
            excesses[i] += np.float64(weight[i]) * residual[i]
            squares[i] += np.float64(weight[i]) ** 2 * slack[i]
    excess = slack_squares = 0.0
    for i in range(RUN):
        excess, slack_squares = excess + excesses[i], slack_squares + squares[i]
    return excess, slack_squares
