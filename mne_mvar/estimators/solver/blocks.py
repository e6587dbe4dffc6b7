"""The minimum over one group of weights, with all others fixed."""

from typing import NamedTuple

import numpy as np

from ...utils.compiled import inner, leaf
from ...utils.typing import Array
from .factorizations import eigh_in_place
from .kernels import dot
from .objective import Problems

# Below 2, a step that ignores the off-diagonal entries still lowers the objective.
_NEARLY_DIAGONAL = 1.5
_TINY = 1e-100


class Blocks(NamedTuple):
    """Each target's diagonal blocks of G − PᵀP, decomposed when first needed."""

    known: Array  #: As (target, group).
    rotated: Array  #: As (target, group): whether a block has ``axes``.
    curvatures: Array  #: The eigenvalues, as (target, predictor).
    axes: Array  #: The eigenvectors, as (target, predictor, entry).


def make_blocks(n_targets: int, starts: Array) -> Blocks:
    """Allocate blocks, of which none is known yet."""
    known, rotated = np.zeros((2, n_targets, len(starts) - 1), bool)
    shape = n_targets, starts[-1], np.diff(starts).max()
    return Blocks(known, rotated, np.empty(shape[:2]), np.empty(shape))


@inner
def decompose(blocks: Blocks, problems: Problems, target: int, group: int) -> None:
    """Make one block known. If it is nearly diagonal, it needs no axes."""
    first, projection = problems.starts[group], problems.projections[target]
    size = problems.starts[group + 1] - first
    curvatures, block = blocks.curvatures[target][first:], blocks.axes[target][first:]
    for i in range(size):
        for j in range(i + 1):
            entry = problems.gram[first + i, first + j]
            for k in range(len(projection)):
                entry -= projection[k, first + i] * projection[k, first + j]
            block[i, j] = block[j, i] = entry
        curvatures[i] = max(block[i, i], _TINY)
    radius = 0.0  # Gershgorin's bound on the correlations' largest eigenvalue.
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += abs(block[i, j]) / np.sqrt(curvatures[i] * curvatures[j])
        radius = max(radius, total)
    blocks.known[target, group] = True
    blocks.rotated[target, group] = radius > _NEARLY_DIAGONAL
    if blocks.rotated[target, group]:
        eigh_in_place(block, size, curvatures)
        for i in range(size):
            curvatures[i] = max(curvatures[i], 1e-14 * curvatures[size - 1], _TINY)


@leaf
def shrink(pull: Array, curvatures: Array, penalty: float, guess: float) -> None:
    """Replace v by the minimiser of ``½ Σ dₖwₖ² − vᵀw + λ‖w‖``.

    That is wₖ = t vₖ / (t dₖ + λ), where t = ‖w‖ solves Σ vₖ² / (t dₖ + λ)² = 1.
    After one step from any ``guess``, Newton's method on the inverse square root of
    that sum rises to t from below.
    """
    size, largest = len(pull), 0.0
    for k in range(size):
        largest = max(largest, curvatures[k])
    norm = least = max(np.sqrt(dot(pull, pull, size)) - penalty, 0.0) / largest
    if least > 0 and size > 1:
        norm = max(least, guess)
        for _ in range(50):
            value = slope = 0.0
            for k in range(size):
                inverse = 1 / (norm * curvatures[k] + penalty)
                term = (pull[k] * inverse) ** 2
                value += term
                slope += term * inverse * curvatures[k]
            step = value * (np.sqrt(value) - 1) / slope
            norm = max(norm + step, least)
            if abs(step) < 1e-3 * norm:  # What is left is of the second order.
                break
    for k in range(size):
        pull[k] *= norm / (norm * curvatures[k] + penalty)


@leaf
def minimize_block(
    weights: Array,
    gradient: Array,
    curvatures: Array,
    axes: Array,
    penalty: float,
    norm: float,
    out: Array,
) -> None:
    """Write a group's best weights to ``out``, and spoil ``gradient``.

    ``axes`` is empty for a diagonal block, and ``norm`` is that of ``weights``.
    """
    size = len(weights)
    for k in range(size):
        if len(axes):
            slope, weight = dot(axes[k], gradient, size), dot(axes[k], weights, size)
        else:
            slope, weight = gradient[k], weights[k]
        out[k] = slope + curvatures[k] * weight
    shrink(out[:size], curvatures, penalty, norm)
    for k in range(len(axes)):
        gradient[k], out[k] = out[k], 0.0
    for k in range(len(axes)):
        for j in range(size):
            out[j] += gradient[k] * axes[k, j]
