"""The group LASSO of several targets on one set of rows, kept between penalties."""

import numpy as np

from ...utils.typing import Array
from .blocks import make_blocks
from .descent import descend
from .kernels import subtract_products
from .objective import Point, Problems
from .system import System

# Predictors. Below, double precision costs little more, and keeps rounding from
# steering the sweeps.
_SINGLE_ABOVE = 1000


class Batch:
    """Some targets, with their free columns partialled out.

    Sweeps read a large Gram matrix in single precision. Only a fresh gradient in double
    precision can declare their result optimal, and if that shows them far astray, they
    are run again in double precision.

    ``cross`` is Xᵀy. It and the other arrays are (target, predictor).
    """

    def __init__(
        self, system: System, order: int, own_past: str, targets: Array, cross: Array
    ) -> None:
        self.system, self.cross = system, cross
        gram, sizes = system.gram.double, np.diff(system.starts)
        # A group's penalty grows with the root of its size. Infinity keeps it out.
        self._costs = np.tile(np.sqrt(sizes / sizes[0]), (len(targets), 1))
        if own_past != "penalized":
            self._costs[system.starts[:-1] // order == targets[:, None]] = np.inf

        free = order * targets[:, None] + np.arange(order if own_past == "free" else 0)
        self.is_free = np.zeros(cross.shape, bool)
        np.put_along_axis(self.is_free, free, True, axis=1)
        self._roots = _inverse_roots(gram[free[:, :, None], free[:, None]])
        self._projections = self._roots @ gram[free]
        self._explained = _times(self._roots, np.take_along_axis(cross, free, axis=1))
        self._linear = cross - _times(self._projections.mT, self._explained)

        self._couplings = np.ascontiguousarray(self._projections.transpose(2, 0, 1))
        self._is_single = len(gram) > _SINGLE_ABOVE
        self._blocks = make_blocks(len(targets), system.starts)
        self._point = Point(np.zeros(cross.shape), self._linear.copy())
        self._earlier = _copy(self._point)

    @property
    def weights(self) -> Array:
        """The solution, with the free columns."""
        weights = self._point.weights.copy()
        rest = self._explained - _times(self._projections, weights)
        weights[self.is_free] = _times(self._roots.mT, rest).ravel()
        return weights

    @property
    def gradient(self) -> Array:
        """Xᵀ(y − Xw) at the solution."""
        return self._point.gradient.copy()

    def largest_penalties(self) -> Array:
        """Return each target's λ_max: the least penalty that no group passes."""
        squares = np.add.reduceat(self._linear**2, self.system.starts[:-1], axis=1)
        return np.maximum(np.max(np.sqrt(squares) / self._costs, axis=1), 1e-100)

    def start_from(self, weights: Array) -> None:
        """Jump to the solution of a similar problem."""
        sizes = np.diff(self.system.starts)
        self._point.weights[:] = weights * np.isfinite(self._costs).repeat(sizes, 1)
        self._refresh(np.ones(len(weights), bool))
        self._earlier = _copy(self._point)

    def minimize(self, penalties: Array, tol: float, max_sweeps: int | Array) -> Array:
        """Solve each target for its λ, and tell which are optimal.

        A target whose ``max_sweeps`` is 0 stays where it is, and counts as optimal.
        """
        system = self.system
        problems = Problems(
            system.starts,
            system.sequence,
            penalties[:, None] * self._costs,
            system.gram.double,
            system.gram.single if self._is_single else system.gram.single[:0],
            self._projections,
            self._couplings,
        )
        # The last two solutions point towards the next.
        previous, self._earlier = self._earlier, _copy(self._point)
        budgets = np.zeros(len(penalties), np.int64) + max_sweeps
        gaps, unsure = np.zeros(len(penalties)), budgets > 0
        while True:
            before = budgets.copy()
            descend(
                problems,
                self._blocks,
                self._point,
                previous,
                unsure,
                budgets,
                tol,
                gaps,
            )
            unsure = budgets < before
            if not unsure.any():
                return gaps <= tol
            drift = self._refresh(unsure) / penalties
            if self._is_single and not np.all(drift <= gaps / 10):
                self._is_single, self._point = False, _copy(self._earlier)
                return self.minimize(penalties, tol, max_sweeps)
            previous = _copy(self._point)

    @np.errstate(invalid="ignore", over="ignore")  # Astray may mean infinite.
    def _refresh(self, which: Array) -> Array:
        """Recompute some targets' gradients, and return how far each was off."""
        weights, tracked = self._point.weights * which[:, None], self._point.gradient
        explained = _times(self._projections, weights)
        fresh = self._linear + _times(self._projections.mT, explained)
        subtract_products(fresh, weights, self.system.gram.double, self.system.starts)
        drift = np.abs(fresh - tracked).max(axis=1) * which
        np.copyto(tracked, fresh, where=which[:, None])
        return drift


def _inverse_roots(blocks: Array) -> Array:
    """Return matrices R whose RᵀR is the pseudo-inverse of each block."""
    values, vectors = np.linalg.eigh(blocks)
    kept = values > 1e-13 * np.abs(values[:, -1:])
    return vectors.mT / np.sqrt(np.where(kept, values, np.inf))[:, :, None]


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _copy(point: Point) -> Point:
    return Point(point.weights.copy(), point.gradient.copy())
