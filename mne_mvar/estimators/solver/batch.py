"""The group LASSO of several targets on one set of rows, kept between penalties."""

from typing import NamedTuple

import numpy as np

from ...utils.typing import Array
from .blocks import make_blocks
from .descent import descend
from .objective import Point, Problems, refresh
from .system import System

# The predictors above which sweeps use single precision. Below, double costs little
# more, and keeps rounding from steering them.
_SINGLE_ABOVE = 1000


class Solutions(NamedTuple):
    """The results at some penalties, as (target, penalty, ...)."""

    weights: Array
    gradients: Array  #: Xᵀ(y − Xw).
    optimal: Array


class Batch:
    """Some targets, with their free columns partialled out.

    ``cross`` is Xᵀy, as (target, predictor).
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
        projections = self._roots @ gram[free]
        self._explained = np.take_along_axis(cross, free, 1)[:, None] @ self._roots.mT
        linear = cross - (self._explained @ projections)[:, 0]

        self._problems = Problems(
            system.starts,
            system.sequence,
            self._costs.copy(),
            linear,
            gram,
            system.gram.single[: len(gram) if len(gram) > _SINGLE_ABOVE else 0],
            projections,
            np.ascontiguousarray(projections.transpose(2, 0, 1)),
        )
        self._blocks = make_blocks(len(targets), system.starts)
        self._point = Point(np.zeros(cross.shape), linear.copy())
        self._earlier = _copy(self._point)

    def largest_penalties(self) -> Array:
        """Return each target's λ_max: the least penalty that no group passes."""
        squares = np.add.reduceat(self._problems.linear**2, self.system.starts[:-1], 1)
        return np.maximum(np.max(np.sqrt(squares) / self._costs, axis=1), 1e-100)

    def start_from(self, weights: Array) -> None:
        """Jump to the solution of a similar problem, given as (target, predictor)."""
        sizes = np.diff(self.system.starts)
        self._point.weights[:] = weights * np.isfinite(self._costs).repeat(sizes, 1)
        refresh(self._problems, self._point, np.ones(len(weights), bool))
        self._earlier = _copy(self._point)

    def solve(self, penalties: Array, tol: float, max_sweeps: int | Array) -> Solutions:
        """Solve each target for its λ in turn, given as (target, penalty).

        A target whose ``max_sweeps`` is 0 stays where it is, and counts as optimal.
        """
        shape = *penalties.shape, self.cross.shape[1]
        out = Solutions(np.empty(shape), np.empty(shape), np.empty(shape[:2], bool))
        limits = np.zeros(len(penalties), np.int64) + max_sweeps
        for step, column in enumerate(penalties.T):
            out.optimal[:, step] = self._minimize(column, tol, limits)
            out.weights[:, step], out.gradients[:, step] = self._point
        rest = self._explained - out.weights @ self._problems.projections.mT
        free = self.is_free[:, None].repeat(shape[1], axis=1)
        out.weights[free] = (rest @ self._roots).ravel()
        return out

    def _minimize(self, penalties: Array, tol: float, limits: Array) -> Array:
        """Move to the next solutions, and tell which are optimal.

        Sweeps only track the gradient. It takes a fresh one, in double precision, to
        end them, and if that shows them far astray they leave single precision.
        """
        problems, point = self._problems, self._point
        np.multiply(penalties[:, None], self._costs, out=problems.penalties)
        # The last two solutions point towards the next.
        previous, self._earlier = self._earlier, _copy(point)
        budgets, gaps, unsure = limits.copy(), np.zeros(len(limits)), limits > 0
        while True:
            before = budgets.copy()
            descend(problems, self._blocks, point, previous, unsure, budgets, tol, gaps)
            unsure = budgets < before
            if not unsure.any():
                return gaps <= tol
            drifts = refresh(problems, point, unsure)
            if len(problems.single) and not np.all(drifts <= gaps * penalties / 10):
                self._problems = problems._replace(single=problems.single[:0])
                self._point = _copy(self._earlier)
                return self._minimize(penalties, tol, limits)
            previous = _copy(point)


def _inverse_roots(blocks: Array) -> Array:
    """Return matrices R whose RᵀR is the pseudo-inverse of each block."""
    values, vectors = np.linalg.eigh(blocks)
    kept = values > 1e-13 * np.abs(values[:, -1:])
    return vectors.mT / np.sqrt(np.where(kept, values, np.inf))[:, :, None]


def _copy(point: Point) -> Point:
    return Point(point.weights.copy(), point.gradient.copy())
