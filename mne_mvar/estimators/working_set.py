"""One target's group LASSO on one set of rows, kept between penalties.

The unpenalised columns are partialled out. Groups join a working set when they
violate the optimality conditions, and only that set is swept.
"""

from typing import NamedTuple

import numpy as np

from ..utils.compiled import compiled, inner
from ..utils.typing import Array
from .descent import descend, violation
from .kernels import ONE, ZERO, cholesky_rows, dot, subtract_rows


class Workspace(NamedTuple):
    """The state of one problem. It is allocated once, and serves many targets."""

    counts: Array  #: The groups in the working set, and those in ``factor``.
    linear: Array  #: Xᵀy, with the free columns partialled out.
    weights: Array  #: The penalised solution, without the free columns.
    gradient: Array  #: ``linear`` less the partialled Gram matrix times ``weights``.
    free_factor: Array  #: The Cholesky factor L of the free columns' Gram block.
    projection: Array  #: L⁻¹ X_freeᵀ [X y].
    groups: Array  #: The working groups, in order of entry.
    is_working: Array
    offsets: Array  #: Where each working group starts among ``columns``.
    columns: Array  #: The working columns.
    hessian: Array  #: Their partialled Gram matrix.
    axes: Array  #: The eigenvectors of each group's block, as rows.
    curvatures: Array  #: Their eigenvalues.
    factored: Array  #: The working groups that ``factor`` covers, in its order.
    factor: Array  #: The Cholesky factor of the last refit.


def make_workspace(starts: Array, n_free: int) -> Workspace:
    """Allocate a workspace. Of the large matrices, only the part in use is touched."""
    n_groups, size = len(starts) - 1, int(starts[-1])
    return Workspace(
        counts=np.zeros(2, np.int64),
        linear=np.empty(size),
        weights=np.empty(size),
        gradient=np.empty(size),
        free_factor=np.empty((n_free, n_free)),
        projection=np.empty((n_free, size + 1)),
        groups=np.empty(n_groups, np.int64),
        is_working=np.empty(n_groups, bool),
        offsets=np.zeros(n_groups + 1, np.int64),
        columns=np.empty(size, np.int64),
        hessian=np.empty((size, size)),
        axes=np.empty((size, np.diff(starts).max())),
        curvatures=np.empty(size),
        factored=np.empty(n_groups, np.int64),
        factor=np.empty((size, size)),
    )


@compiled
def begin(work: Workspace, gram: Array, cross: Array, first_free: int) -> None:
    """Start on a new target: fit its free columns, and nothing else."""
    size, n_free = len(cross), len(work.free_factor)
    factor, projection = work.free_factor, work.projection
    for i in range(n_free):
        for j in range(n_free):
            factor[i, j] = gram[first_free + i, first_free + j]
    cholesky_rows(factor, ZERO, n_free)
    for i in range(n_free):
        row = projection[i]
        for j in range(size):
            row[j] = gram[first_free + i, j]
        row[size] = cross[first_free + i]
        subtract_rows(row, size + 1, projection, ZERO, factor[i], i)
        for j in range(size + 1):
            row[j] /= factor[i, i]
    for j in range(size):
        work.linear[j] = cross[j]
    for i in range(n_free):
        subtract_rows(work.linear, size, projection, i, projection[i][size:], ONE)
    for j in range(size):
        work.gradient[j], work.weights[j] = work.linear[j], 0.0
    work.counts[:] = 0
    work.is_working[:] = False


@compiled
def admit(work: Workspace, gram: Array, starts: Array, groups: Array) -> None:
    """Add groups to the working set."""
    n_old, n_free = work.counts[0], len(work.free_factor)
    offsets, columns, hessian = work.offsets, work.columns, work.hessian
    for slot in range(n_old, n_old + len(groups)):
        group = groups[slot - n_old]
        work.groups[slot], work.is_working[group] = group, True
        offsets[slot + 1] = offsets[slot] + starts[group + 1] - starts[group]
        for k in range(starts[group + 1] - starts[group]):
            columns[offsets[slot] + k] = starts[group] + k
    work.counts[0] += len(groups)
    old, size = offsets[n_old], offsets[work.counts[0]]

    projected, own = np.empty((n_free, size)), np.empty(n_free)
    for k in range(n_free):
        for j in range(size):
            projected[k, j] = work.projection[k, columns[j]]
    for i in range(old, size):
        row, source = hessian[i], gram[columns[i]]
        for j in range(size):
            row[j] = source[np.uint64(columns[j])]  # Unsigned: no test for wrapping.
        for k in range(n_free):
            own[k] = projected[k, i]
        subtract_rows(row, size, projected, ZERO, own, n_free)
    for first in range(old, size, 16):  # Strips keep the transposition in the cache.
        for j in range(old):
            for i in range(first, min(first + 16, size)):
                hessian[j, i] = hessian[i, j]
    for slot in range(n_old, work.counts[0]):
        _diagonalize(work, offsets[slot], offsets[slot + 1] - offsets[slot])


@inner
def _diagonalize(work: Workspace, first: int, size: int) -> None:
    if size == 1:
        work.axes[first, 0] = 1.0
        work.curvatures[first] = max(work.hessian[first, first], 1e-300)
        return
    block = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            block[i, j] = work.hessian[first + i, first + j]
    values, vectors = np.linalg.eigh(block)
    for i in range(size):
        work.curvatures[first + i] = max(values[i], 1e-14 * values[-1], 1e-300)
        for j in range(size):
            work.axes[first + i, j] = vectors[j, i]


@inner
def is_active(work: Workspace, slot: int) -> bool:
    """Tell whether a working group has weights that are not zero."""
    own = work.weights[work.columns[work.offsets[slot]] :]
    return dot(own, own, work.offsets[slot + 1] - work.offsets[slot]) > 0


@compiled
def refresh_gradient(work: Workspace, gram: Array) -> None:
    """Recompute the gradient of every column."""
    size, n_free = len(work.weights), len(work.free_factor)
    for j in range(size):
        work.gradient[j] = work.linear[j]
    for slot in range(work.counts[0]):
        if is_active(work, slot):
            first = work.columns[work.offsets[slot]]
            count = work.offsets[slot + 1] - work.offsets[slot]
            subtract_rows(work.gradient, size, gram, first, work.weights[first:], count)
    explained = np.empty(n_free)
    for k in range(n_free):
        explained[k] = -dot(work.projection[k], work.weights, size)
    subtract_rows(work.gradient, size, work.projection, ZERO, explained, n_free)


@compiled
def minimize(
    work: Workspace,
    gram: Array,
    starts: Array,
    costs: Array,
    penalty: float,
    tol: float,
    max_sweeps: int,
) -> bool:
    """Solve for the group penalties ``penalty * costs``; tell if that succeeded."""
    gaps, entering = np.empty(len(costs)), np.empty(len(costs), np.int64)
    while True:
        for group in range(len(costs)):
            first, size = starts[group], starts[group + 1] - starts[group]
            gaps[group] = violation(
                work.weights[first:],
                work.gradient[first:],
                size,
                penalty * costs[group],
            )
        worst = gaps.max()
        if worst <= tol or max_sweeps <= 0:
            return worst <= tol

        # Correlated groups violate together, so the worst few go first.
        count = 0
        while count < max(6, work.counts[0] // 2):
            best, best_gap = -1, tol
            for group in range(len(costs)):
                if gaps[group] > best_gap and not work.is_working[group]:
                    best, best_gap = group, gaps[group]
            if best < 0:
                break
            entering[count], gaps[best] = best, 0.0
            count += 1
        if count:
            admit(work, gram, starts, entering[:count])
        max_sweeps -= _descend(work, costs, penalty, 0.8 * tol, max_sweeps)
        refresh_gradient(work, gram)


@inner
def _descend(
    work: Workspace, costs: Array, penalty: float, tol: float, max_sweeps: int
) -> int:
    n_groups = work.counts[0]
    size = work.offsets[n_groups]
    state, penalties = np.empty(2 * size), np.empty(n_groups)
    for i in range(size):
        column = work.columns[i]
        state[i], state[size + i] = work.weights[column], work.gradient[column]
    for slot in range(n_groups):
        penalties[slot] = penalty * costs[work.groups[slot]]
    n_sweeps = descend(
        work.hessian,
        work.axes,
        work.curvatures,
        work.offsets,
        penalties,
        state,
        tol,
        max_sweeps,
    )
    for i in range(size):
        work.weights[work.columns[i]] = state[i]
    return n_sweeps


@compiled
def complete(work: Workspace, weights: Array, first_free: int) -> None:
    """Fill in the free columns' weights, given all the others."""
    size, factor = len(weights), work.free_factor
    own = np.empty(len(factor))
    for i in range(len(own)):
        own[i] = work.projection[i, size] - dot(work.projection[i], weights, size)
    for i in range(len(own) - 1, -1, -1):
        weights[first_free + i] = own[i] = own[i] / factor[i, i]
        subtract_rows(own, i, factor, i, own[i:], ONE)
