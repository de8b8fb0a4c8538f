"""The inner loops of `LeastViolation`, compiled: the L-BFGS direction and the step along it."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel


@kernel
def direction(gradient: Array, rings: Array, count: int) -> Array:
    """The two-loop recursion, over rings that `count` moves and their changes of gradient went to.

    Each pair is scaled so that move . change = 1.
    """
    moves, changes = rings[0], rings[1]
    size, out = len(moves), -gradient
    shares = np.empty(size)
    kept = range(max(count - size, 0), count)
    for age in range(len(kept)):
        k = (count - 1 - age) % size
        shares[k] = _dot(moves[k], out)
        _add(out, -shares[k], changes[k])
    if count:
        out /= _dot(changes[(count - 1) % size], changes[(count - 1) % size])
    for pair in kept:
        k = pair % size
        _add(out, shares[k] - _dot(changes[k], out), moves[k])
    return out


@kernel
def remember(move: Array, change: Array, rings: Array, count: int) -> int:
    """Put a pair into the rings, unless rounding has spoilt it. Returns the new count."""
    curvature = _dot(move, change)
    if not 0 < curvature < np.inf:
        return count
    rings[0, count % rings.shape[1]] = move / np.sqrt(curvature)
    rings[1, count % rings.shape[1]] = change / np.sqrt(curvature)
    return count + 1


@kernel
def exact_step(excess: Array, rates: Array, pull: float) -> float:
    """The step s that minimises |max(excess + s * rates, 0)|^2 / 2 + s * pull.

    The slope is piecewise linear in s, so Newton's method, kept within a bracket, soon hits zero.
    """
    step, short, long, first = 0.0, 0.0, np.inf, 0.0
    for attempt in range(40):
        slope, curvature = pull, 0.0
        for i in range(len(rates)):
            violation = max(excess[i] + step * rates[i], 0.0)
            slope += violation * rates[i]
            curvature += (violation > 0) * rates[i] ** 2
        if attempt == 0:
            first = slope
        if not first < 0 or abs(slope) <= -1e-3 * first:
            return step
        short, long = (step, long) if slope < 0 else (short, step)
        step -= slope / curvature
        if not short < step < long:
            step = (short + long) / 2 if long < np.inf else 2 * short + 1
    return short


@kernel
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for j in range(len(a)):
        total += np.float64(a[j]) * b[j]
    return total


@kernel
def _add(out: Array, factor: float, vector: Array) -> None:
    for j in range(len(out)):
        out[j] += factor * vector[j]
