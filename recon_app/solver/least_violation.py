"""The point of least violation, which decides a system that the cycles cannot.

It minimises the sum of the squared violations of the rows and the bounds. Where that is zero, the
point is a solution. Where it is not, the gradient vanishes all the same, which says that the
violations are the multipliers of a certificate.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.solver import quasi_newton
from recon_app.solver.certificate import Proof, prove
from recon_app.solver.rows import absolute, product, transposed_product
from recon_app.solver.system import System

BALANCING_ROUNDS = 4
STEPS = 10  # at a time, since looking for a proof costs as much as two or three
FAR = 1e20  # files of linear programs write this for no bound, and no proof could reach it
REFINEMENTS = 3
TRACE = 1e-12  # of the violations: a smaller one, or a smaller gradient, is mostly rounding
REACH = 100  # a proof must hold for unknowns this many times as large as the point's


class LeastViolation:
    """L-BFGS with exact steps. Each costs a product with A and one with its transpose.

    Every finite side of a row or a bound is one weighted inequality, and its *excess* is how far
    the point lies beyond it. The last unknown widens the bands of all but the `hard` rows; it stays
    0 until it has a price.
    """

    def __init__(
        self, system: System, start: Array, pool: ThreadPool, hard: Array | None = None
    ) -> None:
        self._bounds = system.low, system.high
        low = np.where(system.low > -FAR, system.low, -np.inf)
        high = np.where(system.high < FAR, system.high, np.inf)
        self.system = system = system._replace(low=low, high=high)
        self._pool, self._dtype = pool, low.dtype
        rows, unknowns = system.A.shape
        weights, scales = _balance(system, pool)
        # A bound weighs as much as its whole column, whose balanced entries add up to 1.
        self._column_norm = 1.5 * (unknowns / max(system.A.entries, unknowns)) ** 0.5
        weights = np.concatenate([weights, self._column_norm / scales])
        low, high = np.broadcast_to(low, unknowns), np.broadcast_to(high, unknowns)
        sides = np.concatenate([system.upper, high, system.lower, low])
        finite = np.flatnonzero(np.isfinite(sides))
        self._sides, self._owners = sides[finite], finite % len(weights)  # a row, or an unknown
        self._weights = np.concatenate([weights, -weights])[finite]
        widens = np.arange(len(weights)) < rows
        if hard is not None:
            widens[:rows] = ~hard
        self._widened = abs(self._weights) * widens[self._owners]

        self._point, self._scales = np.append(start, 0.0), np.append(scales, 0.0)
        self._price = 0.0
        # A small system can afford to remember enough for the full BFGS method.
        pairs = min(max(20_000 // unknowns, 8), 2 * unknowns + 2, 60)
        self._rings, self._pairs = np.empty((2, pairs, unknowns + 1), self._dtype), 0
        self.restart()

    @property
    def x(self) -> Array:
        return np.clip(self._point[:-1].astype(self._dtype), *self._bounds)

    @property
    def estimate(self) -> float:
        """The widening that the violations would prove too little, if the gradient were zero."""
        total = self._violations @ self._widened
        excess = self._violations @ (self._excess - self._shifts)
        return float(self._point[-1] + (excess / total if total else 0))

    def restart(self, shifts: Array | float = 0.0) -> None:
        """Measure the excesses afresh, with the sides moved inwards by `shifts`."""
        self._shifts, self._steps, self.settled = shifts, 0, False
        self._excess = self._rates(self._point) - self._weights * self._sides + shifts
        self._violations, self._gradient = self._measure(self._excess)
        self._smooth_violations, self._smooth_gradient = self._violations, self._gradient[:-1]

    def charge_for_widening(self, share: float) -> None:
        """A round of the method of multipliers, which leads to the least widening.

        The price is set so that the typical violation is about `share` of that widening.
        """
        violations, widened = self._violations, self._widened
        if not (total := violations @ widened):
            return self.restart()
        typical = violations @ (violations * (widened > 0)) / total
        factor = float(np.clip(share * self.estimate / typical, 0.25, 4))
        if not self._price:
            self._scales[-1] = self._column_norm / np.linalg.norm(widened[violations > 0])
        self._price = factor * (self._price or total)
        self.restart(factor * violations)

    def advance(self) -> None:
        """Take a few steps. It is `settled` when only rounding is left of the gradient."""
        moving = all(self._step() or self._step() for _ in range(STEPS))  # the second has no memory
        floor = TRACE * self._column_norm * np.linalg.norm(self._smooth_violations)
        self.settled = not (moving and np.linalg.norm(self._smooth_gradient) > floor)

    def proof(self) -> Proof | None:
        """What the violations prove so far.

        Steps leave a gradient at the rounding of the largest violations, but a column that only
        small ones touch must cancel to its own. Iterative refinement gets it there.
        """
        violations = _without_traces(self._smooth_violations)
        proof = self._proof_from(violations)
        for _ in range(REFINEMENTS if self.settled else 0):
            if proof is None and violations.any():
                violations = _without_traces(violations - self._correction(violations))
                proof = self._proof_from(violations)
        return proof

    def checked_proof(self, y: Array, x: Array) -> Proof | None:
        """What the multipliers prove, if that holds for unknowns far larger than those of x."""
        if (proof := prove(self.system, y, self._pool)) is None:
            return None
        gap = proof.gap - REACH * float(proof.doubt @ abs(x))
        return proof._replace(gap=gap) if gap > 0 else None

    def _correction(self, violations: Array) -> Array:
        """The least change of the violated sides' violations that has their whole gradient."""
        violated, scales = violations > 0, self._scales[:-1]
        operator = LinearOperator(
            (len(scales), len(violations)),
            lambda change: scales * self._normal(change * violated),
            lambda move: self._rates(np.append(scales * move, 0)) * violated,
            dtype=float,
        )
        gradient = operator @ violations
        size = np.linalg.norm(gradient) or 1
        most = self._steps + 100
        return size * lsqr(operator, gradient / size, atol=0, btol=1e-8, conlim=0, iter_lim=most)[0]

    def _proof_from(self, violations: Array) -> Proof | None:
        return self.checked_proof(self._by_owner(violations)[: len(self.system.norms)], self.x)

    def _step(self) -> bool:
        direction = quasi_newton.direction(self._gradient, self._rings, self._pairs)
        move = self._scales * direction
        rates = self._rates(move)
        step = quasi_newton.exact_step(self._excess, rates, self._price * move[-1])
        if not step:
            self._pairs = 0
            return False
        # Updated, not measured afresh: small violations then keep their own precision.
        excess = self._excess + step * rates
        violations, gradient = self._measure(excess)
        change = gradient - self._gradient
        self._pairs = quasi_newton.remember(step * direction, change, self._rings, self._pairs)
        self._point += step * move
        self._steps += 1
        self._excess, self._violations, self._gradient = excess, violations, gradient
        self._smooth()
        return True

    def _smooth(self) -> None:
        """Keep the mean of the violations so far whose gradient is least: it proves much sooner."""
        change = self._gradient[:-1] - self._smooth_gradient
        share = min(max(-(self._smooth_gradient @ change) / (change @ change or 1), 0), 1)
        self._smooth_gradient = self._smooth_gradient + share * change
        self._smooth_violations = (1 - share) * self._smooth_violations + share * self._violations

    def _rates(self, move: Array) -> Array:
        """What `move` adds to each excess."""
        values = product(self.system.A, move[:-1].astype(self._dtype), self._pool)
        values = np.concatenate([values, move[:-1]])[self._owners]
        return self._weights * values - self._widened * move[-1]

    def _measure(self, excess: Array) -> tuple[Array, Array]:
        """The violations, and the gradient in the balanced unknowns."""
        violations = np.maximum(excess, 0)
        widening = self._price - violations @ self._widened
        return violations, self._scales * np.concatenate([self._normal(violations), [widening]])

    def _normal(self, violations: Array) -> Array:
        y, rows = self._by_owner(violations), len(self.system.norms)
        return transposed_product(self.system.A, y[:rows], self._dtype, self._pool) + y[rows:]

    def _by_owner(self, violations: Array) -> Array:
        return np.bincount(self._owners, self._weights * violations, sum(self.system.A.shape))


def _without_traces(violations: Array) -> Array:
    """A row that is just met keeps a trace of rounding, which nothing would cancel."""
    return violations * (violations > TRACE * violations.max(initial=0))


def _balance(system: System, pool: ThreadPool) -> tuple[Array, Array]:
    """Weights of the rows and scales of the columns that even out their sums (Sinkhorn)."""
    sizes, dtype = absolute(system.A), system.low.dtype
    used = np.isfinite(system.lower) | np.isfinite(system.upper)
    weights = _inverse(system.norms)
    for _ in range(BALANCING_ROUNDS):
        scales = _inverse(transposed_product(sizes, weights * used, dtype, pool))
        weights = _inverse(product(sizes, scales.astype(dtype), pool))
    return weights, _inverse(transposed_product(sizes, weights * used, dtype, pool))


def _inverse(values: Array) -> Array:
    return 1 / np.where(values > 0, values, 1).astype(np.float64)
