"""The noise covariance over time, from a filter's errors."""

import numpy as np
from scipy.signal import lfilter

from ..utils.typing import Array


def forgetting_rate(n_channels: int, n_trials: int) -> float:
    """Return the rate at which a window holds enough rows for a covariance.

    An exponential window of rate c over N trials is worth 2N/c rows. This one is worth
    at least 20 for each channel and 200 in all, and is at least 10 samples long.
    """
    return min(0.1, 2 * n_trials / max(20 * n_channels, 200))


def local_variance(errors: Array, usable: Array) -> Array:
    """Return the mean squared error around each time, over trials and channels."""
    _, n_trials, n_channels = errors.shape
    decay = 1 - forgetting_rate(n_channels, n_trials)
    sums = np.array([np.einsum("tnc,tnc->t", errors, errors), usable.sum(axis=1)])
    past = lfilter([1], [1, -decay], sums)
    future = lfilter([1], [1, -decay], sums[:, ::-1])[:, ::-1]
    squares, counts = past + future - sums
    return squares / np.maximum(n_channels * counts, np.finfo(float).tiny)


def local_covariance(
    errors: Array, counted: Array, kept: Array, *, two_sided: bool
) -> Array:
    """Return the errors' covariance at the kept times, under an exponential window.

    ``errors`` is ``[time, trial, channel]``, and zero where ``counted`` is False. The
    window skips the times at which nothing is counted. A one-sided window starts out
    filled with the covariance of all the errors, so that it has full rank at once.
    """
    _, n_trials, n_channels = errors.shape
    decay = 1 - forgetting_rate(n_channels, n_trials)
    counts = counted.sum(axis=1)
    steps = np.flatnonzero(counts)
    stops = np.searchsorted(steps, kept, side="right")
    sums, weights = _running_sums(errors, counts, steps, stops, decay)
    if two_sided:
        others, other_weights = _running_sums(
            errors, counts, steps[::-1].copy(), len(steps) - stops[::-1], decay
        )
        others *= decay
        sums += others[::-1]
        weights += decay * other_weights[::-1]
    else:
        rows = errors.reshape(-1, n_channels)
        first_weights = decay**stops * counts[steps].mean() / (1 - decay)
        sums += first_weights[:, None, None] * (rows.T @ rows / counts.sum())
        weights += first_weights
    sums /= weights[:, None, None]
    return sums


def _running_sums(
    errors: Array, counts: Array, steps: Array, stops: Array, decay: float
) -> tuple[Array, Array]:
    """Return the decaying sums of the errors' products, and of their counts."""
    from .kernels.noise import running_products

    weights = np.r_[0, lfilter([1], [1, -decay], counts[steps])][stops]
    return running_products(errors, steps, stops, decay), weights
