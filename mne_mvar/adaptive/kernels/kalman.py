"""The Kalman update of coefficients that share one covariance P.

Only the lower triangle of a covariance is kept, so it stays exactly symmetric.
"""

import numpy as np

from ...utils.compiled import compiled
from ...utils.typing import Array
from .blas import add_gram, apply_triangle, cholesky, times_symmetric, whitener
from .steps import add, add_to_diagonal

_TRIALS_PER_BATCH = 32


@compiled
def kalman_update(
    coef: Array, cov: Array, lags: Array, errors: Array, noise: float
) -> None:
    """Apply X ← X + KE and P ← P − KHP, for K = PHᵀ(HPHᵀ + noise·I)⁻¹."""
    n_trials, n_coef = lags.shape
    if n_trials == 1:
        _update_with_one_trial(coef, cov, lags[0], errors[0], noise)
    elif n_trials < 2 * n_coef:
        _update_in_trial_space(coef, cov, lags, errors, noise)
    else:
        _update_in_coefficient_space(coef, cov, lags, errors, noise)


@compiled
def condition(cov: Array, cross_cov: Array, error_cov: Array, errors: Array) -> Array:
    """Update P and return (KE)ᵀ, given HP, HPHᵀ + R and E, which are overwritten."""
    whitener(error_cov)
    apply_triangle(error_cov, cross_cov)
    apply_triangle(error_cov, errors)
    add_gram(cov, cross_cov, -1.0)
    return np.dot(errors.T, cross_cov)


@compiled
def _update_with_one_trial(
    coef: Array, cov: Array, lags: Array, errors: Array, noise: float
) -> None:
    cross_cov = np.zeros(len(lags))
    for row in range(len(lags)):
        lag, total = lags[row], 0.0
        for column in range(row):
            total += cov[row, column] * lags[column]
            cross_cov[column] += cov[row, column] * lag
        cross_cov[row] = total + cov[row, row] * lag
    variance = np.dot(cross_cov, lags) + noise
    if variance <= 0:
        variance = np.nan
    for row in range(len(lags)):
        gain = cross_cov[row] / variance
        for column in range(row + 1):
            cov[row, column] -= gain * cross_cov[column]
    for target in range(len(coef)):
        step = errors[target] / variance
        for column in range(len(lags)):
            coef[target, column] += step * cross_cov[column]


@compiled
def _update_in_trial_space(
    coef: Array, cov: Array, lags: Array, errors: Array, noise: float
) -> None:
    """Take the trials in batches, which gives the same with smaller inverses."""
    n_batches = max(round(len(lags) / _TRIALS_PER_BATCH), 1)
    change = np.zeros(coef.shape)
    for index in range(n_batches):
        start = index * _TRIALS_PER_BATCH
        stop = start + _TRIALS_PER_BATCH if index < n_batches - 1 else len(lags)
        batch, unexplained = lags[start:stop], errors[start:stop].copy()
        if start:
            add(unexplained, np.dot(batch, change.T), -1.0)
        cross_cov = times_symmetric(batch, cov)
        error_cov = np.dot(cross_cov, batch.T)
        add_to_diagonal(error_cov, noise)
        add(change, condition(cov, cross_cov, error_cov, unexplained), 1.0)
    add(coef, change, 1.0)


@compiled
def _update_in_coefficient_space(
    coef: Array, cov: Array, lags: Array, errors: Array, noise: float
) -> None:
    """With P = LLᵀ, the new P is L(I + LᵀHᵀHL/noise)⁻¹Lᵀ, and K = PHᵀ/noise."""
    n_coef = len(cov)
    cholesky(cov)
    root = np.zeros((n_coef, n_coef))
    for row in range(n_coef):
        for column in range(row + 1):
            root[column, row] = cov[row, column]
    gram = np.zeros((n_coef, n_coef))
    add_gram(gram, lags, 1 / noise)
    information = np.dot(times_symmetric(root, gram), root.T)
    add_to_diagonal(information, 1.0)
    whitener(information)
    apply_triangle(information, root)
    cov.fill(0.0)
    add_gram(cov, root, 1.0)
    add(coef, times_symmetric(np.dot(errors.T, lags), cov), 1 / noise)
