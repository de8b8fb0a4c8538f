"""The steps of Yang and Murty's methods, compiled.

The violated rows of a block, each scaled to length 1 and weighted by pi, add up to one surrogate
constraint, and x moves towards it (equation 4.2):

    x <- x - relaxation * (pi A x - pi b) * (pi A)^T / |pi A|^2
"""

from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import INLINE, INNER, LEAN, kernel
from recon_app.solver.rows import back_project, columns, project
from recon_app.solver.system import System

VANISHED = 1e-26  # |pi A|^2 below this is rounding; it is at most 1

TALLY = np.dtype(
    [
        ("violated", np.int64),
        ("largest", np.float64),
        ("squares", np.float64),
        ("projections", np.int64),
        ("vanished", np.int64),  # one more than the last block whose normal vanished
    ],
    align=True,
)


class Rule(NamedTuple):
    relaxation: float
    alpha: float
    epsilon: float


class State(NamedTuple):
    """All that a step changes. The last three are empty in the paper's method."""

    x: Array
    weights: Array  # per row: pi, signed and in the row's own scale
    multipliers: Array  # per row: the sum of the steps taken along it
    offset: Array  # per row: its band is moved by this much,
    slack: Array  # and by this much more for each unit of its multiplier
    unclipped: Array  # x as it would be without bounds


@kernel
def sequential_steps(
    system: System,
    rule: Rule,
    state: State,
    cuts: Array,
    blocks: Array,
    normal: Array,
    tally: Array,
) -> None:
    """Algorithm 2: one surrogate step for each of `blocks` in turn."""
    for block in blocks:
        start, stop = cuts[block], cuts[block + 1]
        project(system.A, start, stop, state.x, state.weights)
        excess, slack_squares = weigh(system, rule, state, start, stop, tally)
        if excess == 0:
            continue
        back_project(system.A, start, stop, state.weights, normal)
        where, direction = _take(system, start, stop, normal)
        step = rule.relaxation * step_length(
            excess, squared_length(direction) + slack_squares, block, tally
        )
        move(system, state, step, direction, where)
        for i in range(start, stop):
            state.multipliers[i] += step * state.weights[i]


@kernel
def gather_steps(
    system: System,
    rule: Rule,
    state: State,
    cuts: Array,
    blocks: Array,
    shares: Array,
    normal: Array,
    total: Array,
    tally: Array,
) -> float:
    """Algorithm 3: add each block's share of its step d_t (equation 5.1) to `total`.

    x stays where it is. The weights become those of `total`. Returns the sum of |d_t|^2.
    """
    squares = 0.0
    for block in blocks:
        start, stop = cuts[block], cuts[block + 1]
        project(system.A, start, stop, state.x, state.weights)
        excess, slack_squares = weigh(system, rule, state, start, stop, tally)
        if excess == 0:
            continue
        back_project(system.A, start, stop, state.weights, normal)
        where, direction = _take(system, start, stop, normal)
        step = step_length(excess, squared_length(direction) + slack_squares, block, tally)
        squares += step * excess
        share = total.dtype.type(shares[block] * step)
        if len(where):
            for k in range(len(where)):
                total[where[k]] += share * direction[k]
        else:
            for j in range(len(total)):
                total[j] += share * normal[j]
                normal[j] = 0
        if step:
            state.weights[start:stop] *= shares[block] * step
    return squares


@kernel
def relaxation_steps(
    system: System,
    rule: Rule,
    state: State,
    cuts: Array,
    blocks: Array,
    normal: Array,
    tally: Array,
) -> None:
    """The relaxation method of section 6: towards each violated row in turn."""
    A, x, weights, multipliers = system.A, state.x, state.weights, state.multipliers
    bounded = len(system.low) > 1 or np.isfinite(system.low[0]) or np.isfinite(system.high[0])
    free = state.unclipped if len(state.unclipped) else x
    for block in blocks:
        for i in range(cuts[block], cuts[block + 1]):
            project(A, i, i + 1, x, weights)
            distance, norm = _violation(system, rule, state, i, tally)
            if distance == 0:
                continue
            tally[0].projections += 1
            weights[i] = -rule.relaxation * distance / norm
            multipliers[i] -= weights[i]
            back_project(A, i, i + 1, weights, free)
            if bounded or len(state.unclipped):
                low, high = system.low, system.high
                for j in columns(A, i, i + 1):
                    k = j if len(low) > 1 else np.uint32(0)
                    x[j] = min(max(free[j], low[k]), high[k])


@kernel
def weigh(
    system: System, rule: Rule, state: State, start: int, stop: int, tally: Array
) -> tuple[float, float]:
    """Turn the rows' values A x, in `state.weights`, into their weights (remark 3.2):

        pi_i = alpha * r_i / sum(r) + (1 - alpha) / count

    Returns the surrogate's violation pi A x - pi b, and what the slack adds to |pi A|^2.
    """
    weights, slack = state.weights, state.slack
    norms = np.empty(stop - start, weights.dtype)
    count, total = 0, 0.0
    for i in range(start, stop):
        weights[i], norms[i - start] = _violation(system, rule, state, i, tally)
        count += weights[i] != 0
        total += abs(weights[i])
    excess = slack_squares = 0.0
    for i in range(start, stop):
        if weights[i] != 0:
            pi = rule.alpha * (abs(weights[i]) / total) + (1 - rule.alpha) / count
            excess += pi * abs(weights[i])
            weights[i] = np.copysign(pi, weights[i]) / norms[i - start]
            if len(slack):
                slack_squares += slack[i] * weights[i] ** 2
    return excess, slack_squares


@kernel(**INLINE)
def _violation(
    system: System, rule: Rule, state: State, i: int, tally: Array
) -> tuple[float, float]:
    """The signed distance of x above row i's band, or 0 within epsilon; and the row's norm."""
    norm = system.norms[i]
    if norm == 0:
        return 0.0, 1.0
    above, below = state.weights[i] - system.upper[i], state.weights[i] - system.lower[i]
    distance = min(max(above, 0.0), below) / norm
    distance = distance if abs(distance) > rule.epsilon else 0.0
    tally[0].violated += distance != 0
    tally[0].largest = max(tally[0].largest, abs(distance))
    tally[0].squares += distance**2
    if len(state.slack):
        # The band has moved with the pull on it, and a row that no longer needs its pull lets go.
        pull, norm = state.multipliers[i], np.sqrt(norm**2 + state.slack[i])
        moved = state.offset[i] + state.slack[i] * pull
        distance = min(max(above - moved, -pull * norm**2), below - moved) / norm
    return distance, norm


@kernel(**LEAN)
def step_length(excess: float, length: float, block: int, tally: Array) -> float:
    if length <= VANISHED:
        tally[0].vanished = block + 1
        return 0.0
    tally[0].projections += 1
    return excess / length


@kernel(**INNER)
def _take(system: System, start: int, stop: int, normal: Array) -> tuple[Array, Array]:
    """A small block's normal as (columns, values), cleared from `normal`; else (nothing, all)."""
    if (stop - start) * system.row_entries > len(normal) / 4:
        return np.empty(0, np.uint32), normal
    where = columns(system.A, start, stop)
    values = np.empty(len(where), normal.dtype)
    for k, j in enumerate(where):
        values[k], normal[j] = normal[j], 0
    return where, values


@kernel
def squared_length(vector: Array) -> float:
    """Many short sums side by side: they vectorise, and keep float32 accurate."""
    sums = np.zeros(min(len(vector), 1024), vector.dtype)
    for start in range(0, len(vector), 1024):
        piece = vector[start : start + 1024]
        for k in range(len(piece)):
            sums[k] += piece[k] * piece[k]
    total = 0.0
    for partial in sums:
        total += partial
    return total


@kernel
def move(system: System, state: State, step: float, direction: Array, where: Array) -> None:
    """x <- x - step * direction, within the bounds; and clear `direction` for the next block."""
    x, low, high, step = state.x, system.low, system.high, state.x.dtype.type(step)
    free = state.unclipped
    if len(where):
        free = free if len(free) else x
        for k, j in enumerate(where):
            bound = j if len(low) > 1 else np.uint32(0)
            free[j] -= step * direction[k]
            x[j] = _clip(free[j], low[bound], high[bound])
        return
    least, most = low[0], high[0]
    for j in range(len(x)):
        if len(low) > 1:
            least, most = low[j], high[j]
        if len(free):
            value = free[j] = free[j] - step * direction[j]
        else:
            value = x[j] - step * direction[j]
        x[j], direction[j] = _clip(value, least, most), 0


@kernel(**INLINE)
def _clip(value: float, low: float, high: float) -> float:
    value = low if value < low else value
    return high if value > high else value
