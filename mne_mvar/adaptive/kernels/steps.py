"""The steps that the filters share.

``lags`` is ``[trial, lag * source]``, ``coef`` is ``[target, lag * source]`` and
``errors`` is ``[trial, target]``.
"""

import numpy as np

from ...utils.compiled import compiled
from ...utils.typing import Array
from ..base import Sweep


@compiled
def diagonal(size: int, value: float) -> Array:
    """Return a multiple of the identity."""
    matrix = np.zeros((size, size))
    add_to_diagonal(matrix, value)
    return matrix


@compiled
def add_to_diagonal(matrix: Array, value: float) -> None:
    """Add a multiple of the identity."""
    for index in range(len(matrix)):
        matrix[index, index] += value


@compiled
def add(total: Array, term: Array, weight: float) -> None:
    """Add ``weight * term`` to ``total``. Numba's ``+=`` is several times slower."""
    totals, terms = total.ravel(), term.ravel()
    for index in range(len(totals)):
        totals[index] += weight * terms[index]


@compiled
def scale(matrix: Array, factor: float) -> None:
    """Multiply a matrix by a number, in place."""
    entries = matrix.ravel()
    for index in range(len(entries)):
        entries[index] *= factor


@compiled
def sum_of_squares(matrix: Array) -> float:
    """Return the squared Frobenius norm."""
    return np.dot(matrix.ravel(), matrix.ravel())


@compiled
def first_coef(sweep: Sweep) -> Array:
    """Return the coefficients that every filter starts from."""
    return np.zeros(sweep.coef.shape[1:])


@compiled
def first_time(sweep: Sweep) -> int:
    """Return the first time with a usable sample, where a random walk begins."""
    time = 0
    while time < len(sweep.usable) and not sweep.usable[time].sum():
        time += 1
    return time


@compiled
def read_lags(sweep: Sweep, time: int) -> Array:
    """Return the recent past of the trials that are usable at this time."""
    data, usable = sweep.data, sweep.usable[time]
    n_channels, n_coef = sweep.coef.shape[1:]
    lags = np.empty((usable.sum(), n_coef))
    row = 0
    for trial in range(len(usable)):
        if usable[trial]:
            for lag in range(n_coef // n_channels):
                block, past = lags[row, lag * n_channels :], data[time - 1 - lag, trial]
                for source in range(n_channels):
                    block[source] = past[source]
            row += 1
    return lags


@compiled
def prediction_errors(sweep: Sweep, time: int, lags: Array, coef: Array) -> Array:
    """Return what the coefficients fail to predict, and note it in the sweep."""
    if len(lags) == 1:
        errors = np.dot(coef, lags[0]).reshape(1, -1)
    else:
        errors = np.dot(lags, coef.T)
    row = 0
    for trial in range(sweep.usable.shape[1]):
        if sweep.usable[time, trial]:
            for target in range(len(coef)):
                error = sweep.data[time, trial, target] - errors[row, target]
                errors[row, target] = sweep.errors[time, trial, target] = error
            row += 1
    return errors


@compiled
def store(sweep: Sweep, time: int, coef: Array) -> None:
    """Add the coefficients to the sweep's result, if this time is kept."""
    if sweep.slots[time] >= 0:
        add(sweep.coef[sweep.slots[time]], coef, 1.0)
