"""Algorithm 2 where each block is a group of a `Banded` matrix, so that no normal is formed.

A block takes a fraction of a millisecond, which is less than Python needs to wake a thread. So the
threads stay in one compiled loop, and go through the blocks in rounds. In a round, each tile of the
image takes the last block's step and projects the next block. Whichever thread comes first takes a
tile, so nobody waits for a thread that is not running. The tiles are the same for any number of
threads, and so is the order of every sum.
"""

from typing import Any, NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.atomic import APART, count, count_up
from recon_app.base.compiled import kernel
from recon_app.base.simd import aligned_zeros
from recon_app.base.threads import ThreadPool
from recon_app.solver.rows import Iterate, descend, project, tile
from recon_app.solver.surrogate import Rule, State, step_length, weigh
from recon_app.solver.system import System

TILE = 1 << 18  # unknowns; there are two tiles from 2 / 5 of that on


class Rounds(NamedTuple):
    sums: Array  # each tile's projection of the block
    step: Array  # one value
    begun: Array  # one counter
    taken: Array  # a counter for each tile, like `done`
    done: Array


def take_banded(
    system: System,
    rule: Rule,
    state: State,
    starts: Array,
    tally: Array,
    pool: ThreadPool,
) -> None:
    """Take the groups that begin at these rows, in turn."""
    unknowns = len(state.x)
    tiles = 1 if 5 * unknowns < 2 * TILE else 2 * max(unknowns // (2 * TILE), 1)
    counters = aligned_zeros(3, tiles * APART, dtype=np.int64)
    rounds = Rounds(np.empty((tiles, system.A.group)), np.zeros(1), *counters)
    pool.share(tiles, lambda own: _go(system, rule, state, starts, tally, rounds, own.start))


@kernel
def _go(
    system: System,
    rule: Rule,
    state: State,
    starts: Array,
    tally: Array,
    rounds: Rounds,
    first_tile: int,
) -> None:
    """The thread of tile 0 also does what lies between two rounds."""
    A: Any = system.A
    x, weights, low, high = state.x, state.weights, system.low, system.high
    free = state.unclipped if len(state.unclipped) else x
    tiles, size = rounds.sums.shape
    for now in range(len(starts) + 1):
        if first_tile == 0:
            count_up(rounds.begun, 0, now)
        while count(rounds.begun, 0) <= now:
            pass
        for turn in range(first_tile, first_tile + tiles):
            number = turn % tiles
            if not count_up(rounds.taken, number, now):
                continue
            if rounds.step[0]:
                last = starts[now - 1]
                part, a, b = tile(A, last, number, tiles)
                c, d = (a, b) if len(low) > 1 else (0, 1)
                image = Iterate(x[a:b], free[a:b], low[c:d], high[c:d])
                descend(part, 0, weights[last:], rounds.step[0], image)
            if now < len(starts):
                part, a, b = tile(A, starts[now], number, tiles)
                project(part, np.int64(0), size, x[a:b], rounds.sums[number])
            count_up(rounds.done, number, now)
        if first_tile:
            continue
        for number in range(tiles):
            while count(rounds.done, number) <= now:
                pass
        if now == len(starts):
            break

        start, stop, step = starts[now], starts[now] + size, 0.0
        for i in range(size):
            total = 0.0
            for number in range(tiles):
                total += rounds.sums[number, i]
            weights[start + i] = total
        excess, length = weigh(system, rule, state, start, stop, tally)
        if excess:
            length += banded_length(A.band[start:stop], weights[start:stop])
            step = rule.relaxation * step_length(excess, length, start // size, tally)
        for i in range(start, stop):
            state.multipliers[i] += step * weights[i]
        rounds.step[0] = step


@kernel
def banded_length(band: Array, weights: Array) -> float:
    """|A^T weights|^2 for one group, from the band of A A^T."""
    length = 0.0
    for i in range(len(weights)):
        overlap = np.float64(weights[i] * band[i, 0])
        for apart in range(1, min(band.shape[1], len(weights) - i)):
            overlap += 2 * weights[i + apart] * band[i, apart]
        length += weights[i] * overlap
    return length
