"""Block coordinate descent for one target's group LASSO, on a working set of groups.

The problem is ``½ wᵀHw − bᵀw + Σ_g λ_g ‖w_g‖``. Group g holds the columns
``offsets[g]:offsets[g + 1]``, and ``gradient`` is kept equal to ``b − Hw``.
"""

import numpy as np

from ..utils.compiled import inner
from ..utils.typing import Array
from .kernels import dot, subtract_rows

# Neighbouring channels are so correlated that plain cyclic sweeps crawl. A shuffled
# order, momentum, and passing over groups that are nearly optimal each help about
# twofold on real recordings.
_MOMENTA = (0.4, 0.7, 0.9, 1.0)
_SKIP_BELOW = 0.25  # Of the last sweep's largest violation.


@inner
def violation(weights: Array, gradient: Array, size: int, penalty: float) -> float:
    """Measure how far one group is from optimal, relative to its penalty."""
    norm = np.sqrt(dot(weights, weights, size))
    if norm == 0:
        return np.sqrt(dot(gradient, gradient, size)) / penalty - 1
    total = 0.0
    for k in range(size):
        total += (gradient[k] - penalty * weights[k] / norm) ** 2
    return np.sqrt(total) / penalty


@inner
def shrink(pull: Array, curvatures: Array, size: int, penalty: float) -> None:
    """Replace v by the minimiser of ``½ Σ dₖwₖ² − vᵀw + λ‖w‖``.

    That is wₖ = t vₖ / (t dₖ + λ), where t = ‖w‖ solves Σ vₖ² / (t dₖ + λ)² = 1.
    Newton's method on the inverse square root of that sum rises to t from below.
    """
    strength = np.sqrt(dot(pull, pull, size))
    norm = max(strength - penalty, 0.0) / curvatures[size - 1]
    for _ in range(50 if norm > 0 and size > 1 else 0):
        value = slope = 0.0
        for k in range(size):
            inverse = 1 / (norm * curvatures[k] + penalty)
            term = (pull[k] * inverse) ** 2
            value += term
            slope += term * inverse * curvatures[k]
        step = value * (np.sqrt(value) - 1) / slope
        norm += step
        if step < 1e-6 * norm:  # Convergence is quadratic: the next is 1e-12.
            break
    for k in range(size):
        pull[k] *= norm / (norm * curvatures[k] + penalty)


@inner
def sweep(
    hessian: Array,
    axes: Array,
    curvatures: Array,
    offsets: Array,
    penalties: Array,
    weights: Array,
    gradient: Array,
    order: Array,
    floor: float,
) -> float:
    """Minimise over each group that violates ``floor``; return the largest violation.

    ``axes`` (as rows) and ``curvatures`` diagonalise each group's block of H.
    """
    pull, change = np.empty(axes.shape[1]), np.empty(axes.shape[1])
    worst = 0.0
    for group in order:
        first, size = offsets[group], offsets[group + 1] - offsets[group]
        own, slope = weights[first:], gradient[first:]
        gap = violation(own, slope, size, penalties[group])
        worst = max(worst, gap)
        if gap <= floor:
            continue
        for k in range(size):
            axis = axes[first + k]
            pull[k] = dot(axis, slope, size) + curvatures[first + k] * dot(
                axis, own, size
            )
            change[k] = 0.0
        shrink(pull, curvatures[first:], size, penalties[group])
        subtract_rows(change, size, axes, first, pull, size)
        for k in range(size):
            own[k], change[k] = -change[k], -change[k] - own[k]
        subtract_rows(gradient, len(weights), hessian, first, change, size)
    return worst


@inner
def best_momentum(
    state: Array, previous: Array, offsets: Array, penalties: Array, scratch: Array
) -> float:
    """Find how far to go on along the last step d, while the objective falls.

    Its change is computed directly, since near the optimum that is far below the
    objective's own rounding error. The gradient's step is −Hd.
    """
    size = len(state) // 2
    slope = curvature = 0.0
    for group in range(len(penalties)):
        square = product = length = 0.0
        for i in range(offsets[group], offsets[group + 1]):
            step = state[i] - previous[i]
            square += state[i] ** 2
            product += state[i] * step
            length += step**2
            slope -= step * state[size + i]
            curvature -= step * (state[size + i] - previous[size + i])
        scratch[0, group], scratch[1, group], scratch[2, group] = (
            square,
            product,
            length,
        )
    best = lowest = 0.0
    for momentum in _MOMENTA:
        change = momentum * (slope + momentum * curvature / 2)
        for group in range(len(penalties)):
            square, product, length = (
                scratch[0, group],
                scratch[1, group],
                scratch[2, group],
            )
            growth = momentum * (2 * product + momentum * length)
            if growth:
                norms = np.sqrt(max(square + growth, 0.0)) + np.sqrt(square)
                change += penalties[group] * growth / norms
        if change >= lowest:
            break
        best, lowest = momentum, change
    return best


@inner
def descend(
    hessian: Array,
    axes: Array,
    curvatures: Array,
    offsets: Array,
    penalties: Array,
    state: Array,
    tol: float,
    max_sweeps: int,
) -> int:
    """Sweep until no group violates ``tol``, and return the number of sweeps.

    ``state`` holds the weights and then the gradient.
    """
    size = len(state) // 2
    weights, gradient = state[:size], state[size:]
    order, seed = np.arange(len(penalties)), 1
    previous, scratch = state.copy(), np.empty((3, len(penalties)))
    worst = 0.0
    for count in range(max_sweeps):
        for last in range(len(order) - 1, 0, -1):  # The same shuffles on every run.
            seed = seed * 48271 % 2147483647
            other = seed % (last + 1)
            order[last], order[other] = order[other], order[last]
        floor = _SKIP_BELOW * worst
        worst = sweep(
            hessian,
            axes,
            curvatures,
            offsets,
            penalties,
            weights,
            gradient,
            order,
            floor,
        )
        if worst <= tol:
            return count + 1

        # The gradient is affine in the weights, so it extrapolates with them.
        best = best_momentum(state, previous, offsets, penalties, scratch)
        for i in range(2 * size):
            state[i], previous[i] = state[i] + best * (state[i] - previous[i]), state[i]
    return max_sweeps
