"""The surrogate methods with a caller's rule for the weights, which no kernel can call."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from recon_app.base.arrays import Array, real_array
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.solver.cycles import Cycler, CycleStats
from recon_app.solver.surrogate import VANISHED, Rule
from recon_app.solver.system import System, as_csr

WeightRule = Callable[[Array], ArrayLike]


class _Step(NamedTuple):
    """The way from a surrogate constraint to x, `A.T @ multipliers` over the block's rows."""

    direction: Array
    multipliers: Array


class OwnWeights(Cycler):
    """Takes the same steps as `Cycler`, block by block in numpy."""

    METHODS = ("basic", "sequential", "parallel", "combined")

    def __init__(
        self,
        system: System,
        method: str,
        cuts: Array,
        rule: Rule,
        x: Array,
        pool: ThreadPool,
        weights: WeightRule,
    ) -> None:
        if not callable(weights):
            raise InputError("weights must be a function of a block's violations.")
        if method not in self.METHODS:
            raise InputError(f"The {method} method makes no surrogates, so it takes no weights.")
        super().__init__(system, method, cuts, rule, x, pool)
        self._weights, A = weights, as_csr(system.A)
        edges = cuts[[0, -1]] if method == "basic" else cuts
        self._blocks = [(slice(*ends), A[slice(*ends)]) for ends in pairwise(edges)]
        self._distances = np.zeros(A.shape[0])  # of each row, when its turn came

    def cycle(self) -> CycleStats:
        projections = self._in_turn() if self.method in ("basic", "sequential") else self._at_once()
        sizes = abs(self._distances)
        rms = (sizes @ sizes / max(len(sizes), 1)) ** 0.5
        violated, largest = int(np.count_nonzero(sizes)), float(sizes.max(initial=0))
        return CycleStats(violated, largest, float(rms), projections)

    def _in_turn(self) -> int:
        """Algorithm 2, and with one block Algorithm 1. Returns the number of projections."""
        projections = 0
        for rows, A in self._blocks:
            if step := self._step(rows, A):
                self._take(step, self.rule.relaxation, rows)
                projections += 1
        return projections

    def _at_once(self) -> int:
        """Algorithm 3, or the combined surrogate of equation 5.6."""
        total = _Step(np.zeros_like(self.state.x), np.zeros_like(self._distances))
        shares = self.tau if self.method == "parallel" else np.ones_like(self.tau)
        projections, squares = 0, 0.0
        for (rows, A), share in zip(self._blocks, shares, strict=True):
            if step := self._step(rows, A):
                total.direction[:] += share * step.direction
                total.multipliers[rows] = share * step.multipliers
                projections, squares = projections + 1, squares + step.direction @ step.direction
        if not projections:
            return 0
        if (length := total.direction @ total.direction) <= VANISHED * squares:
            self.contradiction = total.multipliers
            return 0
        combined = self.method == "combined"
        self._take(total, self.rule.relaxation * (squares / length if combined else 1), slice(None))
        return 1 if combined else projections

    def _step(self, rows: slice, A: sparse.csr_array) -> _Step | None:
        """Equation 4.2 for one block; None where it has no step to take."""
        system, values = self.system, A @ self.state.x
        norms = np.where(system.norms[rows], system.norms[rows], np.inf)
        distances = (values - values.clip(system.lower[rows], system.upper[rows])) / norms
        violated = abs(distances) > self.rule.epsilon
        self._distances[rows] = distances * violated
        if not violated.any():
            return None
        pi = np.zeros(len(distances))
        pi[violated] = self._normalised_weights(abs(distances[violated]))
        signed = np.sign(distances) * pi / norms
        normal = signed @ A
        if (length := normal @ normal) <= VANISHED:
            self.contradiction = np.zeros_like(self._distances)
            self.contradiction[rows] = signed
            return None
        size = pi @ abs(distances) / length
        return _Step(size * normal, size * signed)

    def _normalised_weights(self, violations: Array) -> Array:
        weights = real_array("What weights returns", self._weights(violations))
        if weights.shape != violations.shape:
            raise InputError(
                f"weights returned the shape {weights.shape} for {len(violations)} violations; "
                "return one weight for each."
            )
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
            raise InputError("weights must return finite numbers of 0 or more, and not only zeros.")
        weights /= weights.max()  # their sum might overflow
        return weights / weights.sum()

    def _take(self, step: _Step, length: float, rows: slice) -> None:
        x = self.state.x
        np.clip(x - length * step.direction, self.system.low, self.system.high, out=x)
        self.state.multipliers[rows] += length * step.multipliers
