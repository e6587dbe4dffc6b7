"""Least squares on the groups that a penalised solution keeps."""

from typing import Any

import numpy as np

from ..utils.compiled import compiled, inner
from ..utils.typing import Array
from .kernels import ONE, ZERO, cholesky_solve, dot, factor_submatrix, subtract_rows
from .working_set import Workspace, is_active


@compiled
def refit(
    work: Workspace,
    inverse: Array,
    cross: Array,
    first_free: int,
    n_rows: int,
    out: Array,
) -> None:
    """Write the refitted weights of the penalised columns to ``out``.

    ``inverse`` is that of the Gram matrix, or empty. With as many columns as rows the
    refit has no solution, and ``out`` gets the penalised weights.
    """
    n_free = len(work.free_factor)
    dropped, n_dropped = np.empty(len(out), np.uint64), ZERO
    for column in range(len(out)):
        out[column] = work.weights[column]
        if out[column] == 0 and not first_free <= column < first_free + n_free:
            dropped[n_dropped] = column
            n_dropped += 1
    if len(out) - n_dropped + 1 >= n_rows:
        return
    if len(inverse) and n_dropped < 0.45 * len(out):
        _refit_by_dropping(work, inverse, cross, dropped[:n_dropped], out)
        out[first_free : first_free + n_free] = 0.0
    else:
        _refit_by_adding(work, out)


@inner
def _refit_by_dropping(
    work: Workspace, inverse: Array, cross: Array, dropped: Array, out: Array
) -> None:
    """Correct the full solution h: w = h − K[:, D] K[D, D]⁻¹ h[D], for dropped D."""
    for column in range(len(out)):
        out[column] = dot(inverse[column], cross, len(out))
    shift = np.empty(len(dropped))
    for i in range(len(dropped)):
        shift[i] = out[dropped[i]]
    work.counts[1] = 0
    factor_submatrix(work.factor, inverse, dropped, ZERO, len(dropped))
    cholesky_solve(work.factor, shift, len(dropped))
    for i in range(len(dropped)):
        row: Any = np.int64(dropped[i])  # Signed, as the callee was compiled.
        subtract_rows(out, len(out), inverse, row, shift[i:], ONE)
    for column in dropped:
        out[column] = 0.0


@inner
def _refit_by_adding(work: Workspace, out: Array) -> None:
    """Solve on the active groups, and keep what still holds of the last factor."""
    n_kept = 0
    while n_kept < work.counts[1] and is_active(work, work.factored[n_kept]):
        n_kept += 1
    listed = np.zeros(work.counts[0], np.bool_)
    for position in range(n_kept):
        listed[work.factored[position]] = True
    work.counts[1] = n_kept
    for slot in range(work.counts[0]):
        if not listed[slot] and is_active(work, slot):
            work.factored[work.counts[1]] = slot
            work.counts[1] += 1

    rows = np.empty(len(out), np.uint64)
    size = kept = ZERO
    for position in range(work.counts[1]):
        slot = work.factored[position]
        for row in range(work.offsets[slot], work.offsets[slot + 1]):
            rows[size] = row
            size += 1
        if position < n_kept:
            kept = size
    factor_submatrix(work.factor, work.hessian, rows, kept, size)

    solution = np.empty(size)
    for i in range(size):
        solution[i] = work.linear[work.columns[rows[i]]]
    cholesky_solve(work.factor, solution, size)
    for i in range(size):
        out[work.columns[rows[i]]] = solution[i]
