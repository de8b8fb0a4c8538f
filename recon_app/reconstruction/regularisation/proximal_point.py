"""The proximal point: the image that a regularised cycle stays near, and when it may move.

With the proximal point at rest the cycles always converge. Moving it after every cycle is far
quicker, but is stable only if one cycle comes close to that limit.
"""

import math

import numpy as np

from recon_app.base.arrays import Array, squared_distance, sum_of_squares
from recon_app.base.threads import ThreadPool, in_pieces
from recon_app.recipe.recipe import Recipe

STEPS = 8  # that bring the rays close to their limit
WATCHED = 2**20  # pixels, at least
NEVER = 10**9
GROWTH = 2.0  # of the squared motion, over its least so far, that counts as unstable


def update_period(recipe: Recipe) -> int:
    """The cycles from one move to the next, to begin with."""
    if recipe.method in ("parallel", "cimmino"):
        return NEVER  # averaged steps are too short to get there
    if recipe.method in ("basic", "combined"):
        return STEPS
    if recipe.order == "natural" or (recipe.relaxation or 1) > 1.5:
        return STEPS // 2  # such steps circle the limit more than they approach it
    in_blocks = recipe.method == "sequential" and recipe.blocks
    return math.ceil(STEPS / recipe.blocks) if in_blocks and recipe.blocks else 1


class ProximalPoint:
    def __init__(self, start: Array, period: int) -> None:
        self.period, self._waited = period, 0
        self._watched = slice(None, None, len(start) // WATCHED | 1)  # of a large volume, a sample
        self._image, self._pulled = start, start[self._watched].copy()
        self._least_motion = np.inf

    def follow(self, image: Array, unclipped: Array, pool: ThreadPool) -> None:
        """After a cycle: if it is time, move to `image`, and carry `unclipped` along."""
        self._waited += 1
        if self._waited < self.period:
            return
        some = self._watched
        motion = squared_distance(image[some], self._image[some])
        motion += squared_distance(unclipped[some], self._pulled)
        if motion > GROWTH * self._least_motion and motion > 1e-10 * sum_of_squares(image[some]):
            self.period *= 2
            self.restart()
            return
        self._least_motion = min(motion, self._least_motion)

        def carry(part: slice) -> None:
            unclipped[part] += image[part] - self._image[part]

        in_pieces(len(image), carry, pool)
        self._image, self._pulled[:], self._waited = image, unclipped[some], 0

    def restart(self) -> None:
        """The problem has changed, so the motion may grow once."""
        self._least_motion = np.inf
