"""Block coordinate descent for one target's group LASSO, on a working set of groups.

The problem is ``½ wᵀHw − bᵀw + Σ_g λ_g ‖w_g‖``. Group g holds the columns
``offsets[g]:offsets[g + 1]``, and ``gradient`` is kept equal to ``b − Hw``.
"""

import numpy as np

from ..utils.compiled import compiled
from ..utils.typing import Array

_MEMORY = 6  # Sweeps between extrapolations.


@compiled
def dot(first: Array, second: Array, size: int) -> float:
    """Multiply the first ``size`` entries of two vectors."""
    total = 0.0
    for i in range(size):
        total += first[i] * second[i]
    return total


@compiled
def subtract_rows(
    out: Array, size: int, matrix: Array, first: int, factors: Array, count: int
) -> None:
    """Subtract ``factors @ matrix[first : first + count, :size]`` from ``out``."""
    k = 0
    while k + 4 <= count:  # Four rows at once save most of the traffic on ``out``.
        a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        p, q = matrix[first + k], matrix[first + k + 1]
        r, s = matrix[first + k + 2], matrix[first + k + 3]
        for i in range(size):
            out[i] -= a * p[i] + b * q[i] + c * r[i] + d * s[i]
        k += 4
    while k < count:
        a, p = factors[k], matrix[first + k]
        for i in range(size):
            out[i] -= a * p[i]
        k += 1


@compiled
def violation(weights: Array, gradient: Array, size: int, penalty: float) -> float:
    """Measure how far one group is from optimal, relative to its penalty."""
    norm = np.sqrt(dot(weights, weights, size))
    if norm == 0:
        return np.sqrt(dot(gradient, gradient, size)) / penalty - 1
    total = 0.0
    for k in range(size):
        total += (gradient[k] - penalty * weights[k] / norm) ** 2
    return np.sqrt(total) / penalty


@compiled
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


@compiled
def sweep(
    hessian: Array,
    axes: Array,
    curvatures: Array,
    offsets: Array,
    penalties: Array,
    weights: Array,
    gradient: Array,
    scratch: Array,
) -> float:
    """Minimise over each group in turn, and return the largest violation met.

    ``axes`` (as rows) and ``curvatures`` diagonalise each group's block of H.
    """
    pull, change = scratch[0], scratch[1]
    worst = 0.0
    for group in range(len(penalties)):
        first, size = offsets[group], offsets[group + 1] - offsets[group]
        own, slope = weights[first:], gradient[first:]
        gap = violation(own, slope, size, penalties[group])
        if gap <= 0:
            continue
        worst = max(worst, gap)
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


@compiled
def objective(
    weights: Array, gradient: Array, linear: Array, offsets: Array, penalties: Array
) -> float:
    """Evaluate the objective, using Hw = b − gradient."""
    size = len(weights)
    total = -0.5 * (dot(weights, linear, size) + dot(weights, gradient, size))
    for group in range(len(penalties)):
        own = weights[offsets[group] :]
        total += penalties[group] * np.sqrt(
            dot(own, own, offsets[group + 1] - offsets[group])
        )
    return total


@compiled
def cholesky_solve(factor: Array, vector: Array, size: int) -> None:
    """Replace v by (LLᵀ)⁻¹v."""
    for i in range(size):
        vector[i] = (vector[i] - dot(factor[i], vector, i)) / factor[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        subtract_rows(vector, i, factor, i, vector[i:], 1)


@compiled
def cholesky_rows(matrix: Array, first: int, size: int) -> None:
    """Extend a Cholesky factor in place, over the rows ``first:size``.

    A row that depends on the earlier ones gets an infinite pivot, which gives its
    variable the weight zero.
    """
    for start in range(first, size, 4):
        stop = min(start + 4, size)
        done = start if stop == start + 4 else 0
        if done:  # Four new rows share each pass over an old one.
            p, q = matrix[start], matrix[start + 1]
            r, s = matrix[start + 2], matrix[start + 3]
            for j in range(start):
                row = matrix[j]
                a = b = c = d = 0.0
                for k in range(j):
                    a += p[k] * row[k]
                    b += q[k] * row[k]
                    c += r[k] * row[k]
                    d += s[k] * row[k]
                inverse = 1 / row[j]
                p[j], q[j] = (p[j] - a) * inverse, (q[j] - b) * inverse
                r[j], s[j] = (r[j] - c) * inverse, (s[j] - d) * inverse
        for i in range(start, stop):
            row = matrix[i]
            for j in range(done, i):
                row[j] = (row[j] - dot(row, matrix[j], j)) / matrix[j, j]
            rest = row[i] - dot(row, row, i)
            row[i] = np.sqrt(rest) if rest > 1e-11 * row[i] > 0 else np.inf


@compiled
def extrapolate(history: Array, size: int, out: Array) -> None:
    """Combine the last iterates so that their steps cancel best (Anderson).

    Each row of ``history`` holds the weights and then the gradient, which is affine
    in them and so combines in the same way.
    """
    steps = np.empty((_MEMORY, size))
    gram, mix = np.empty((_MEMORY, _MEMORY)), np.ones(_MEMORY)
    for k in range(_MEMORY):
        for i in range(size):
            steps[k, i] = history[k + 1, i] - history[k, i]
        for j in range(k + 1):
            gram[k, j] = dot(steps[k], steps[j], size)
        gram[k, k] *= 1 + 1e-9
    cholesky_rows(gram, np.int64(0), np.int64(_MEMORY))
    cholesky_solve(gram, mix, np.int64(_MEMORY))
    total = mix.sum()
    for k in range(_MEMORY):
        mix[k] /= -total
    out[:] = 0.0
    subtract_rows(out, 2 * size, history, np.int64(1), mix, np.int64(_MEMORY))


@compiled
def descend(
    hessian: Array,
    axes: Array,
    curvatures: Array,
    offsets: Array,
    penalties: Array,
    linear: Array,
    state: Array,
    tol: float,
    max_sweeps: int,
) -> int:
    """Sweep until no group violates ``tol``, and return the number of sweeps.

    ``state`` holds the weights and then the gradient.
    """
    size = len(state) // 2
    weights, gradient = state[:size], state[size:]
    history, trial = np.empty((_MEMORY + 1, 2 * size)), np.empty(2 * size)
    scratch = np.empty((2, axes.shape[1]))
    for count in range(max_sweeps):
        worst = sweep(
            hessian, axes, curvatures, offsets, penalties, weights, gradient, scratch
        )
        if worst <= tol:
            return count + 1
        slot = count % (_MEMORY + 1)
        for i in range(2 * size):
            history[slot, i] = state[i]
        if slot == _MEMORY:
            extrapolate(history, size, trial)
            value = objective(trial[:size], trial[size:], linear, offsets, penalties)
            if value < objective(weights, gradient, linear, offsets, penalties):
                for i in range(2 * size):
                    state[i] = trial[i]
    return max_sweeps
