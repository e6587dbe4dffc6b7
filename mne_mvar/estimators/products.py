"""Sums of lagged products of signals, without the lag matrix.

A signal has shape (n_signals, history + n_rows). Its first ``history`` samples only
supply the lags of the rows that follow.
"""

import numpy as np

from ..utils.typing import Array


def cross_products(first: Array, second: Array, history: int, n_lags: int) -> Array:
    """Compute Σₜ first(t) second(t − lag)ᵀ for the lags 0 to ``n_lags`` − 1."""
    present, stop = first[:, history:], first.shape[1]
    # Against a few signals, stack all their lags and read the many signals once.
    if len(second) * max(n_lags, 16) <= 4 * len(first):
        lagged = [second[:, history - lag : stop - lag] for lag in range(n_lags)]
        stacked = np.concatenate(lagged) @ present.T
        return stacked.reshape(n_lags, len(second), len(first)).mT
    if len(first) * max(n_lags, 16) <= 4 * len(second):
        leading = np.zeros((n_lags, *first.shape))
        for lag in range(n_lags):
            leading[lag, :, history - lag : stop - lag] = present
        return (leading.reshape(-1, stop) @ second.T).reshape(n_lags, len(first), -1)
    products = np.empty((n_lags, len(first), len(second)))
    for lag in range(n_lags):
        np.matmul(present, second[:, history - lag : stop - lag].T, out=products[lag])
    return products


def auto_products(signal: Array, history: int, n_lags: int) -> Array:
    """Compute `cross_products` of a signal with itself, by the cheaper route."""
    length = max(32, 7 * n_lags)
    n_blocks = (signal.shape[1] - history) // length
    if n_lags < 4 or len(signal) < 32 or n_blocks < 48:
        return cross_products(signal, signal, history, n_lags)
    split = n_blocks * length
    blocks = signal[:, history : history + split].reshape(len(signal), n_blocks, length)
    products = _circular_products(blocks, n_lags)

    # A block's first samples met its own last ones, in place of those before it.
    reach = n_lags - 1
    before = signal[:, history - reach : history - reach + split].reshape(blocks.shape)
    heads = np.ascontiguousarray(blocks[:, :, :reach].mT)
    errors = np.ascontiguousarray((before[:, :, :reach] - blocks[:, :, -reach:]).mT)
    for lag in range(1, n_lags):
        head, error = heads[:, :lag], errors[:, -lag:]
        products[lag] += (
            head.reshape(len(signal), -1) @ error.reshape(len(signal), -1).T
        )
    rest = signal[:, split:]
    return products + cross_products(rest, rest, history, n_lags)


def _circular_products(blocks: Array, n_lags: int) -> Array:
    """Sum the circular correlations of short blocks, through their cross-spectra.

    This costs about as much as one lag of the direct sum, whatever ``n_lags`` is.
    """
    n_signals, n_blocks, length = blocks.shape
    bins = np.arange(length // 2 + 1)
    phase = 2 * np.pi * np.outer(bins, np.arange(length)) / length
    # At this length a matrix product beats the FFT, and puts the blocks last.
    transform = np.stack([np.cos(phase), -np.sin(phase)], axis=1).reshape(-1, length)
    spectra = (transform @ blocks.mT).reshape(n_signals, len(bins), -1).swapaxes(0, 1)
    real, imag = spectra[:, :, :n_blocks], spectra[:, :, n_blocks:]
    weights = np.where(2 * bins % length == 0, 1, 2) / length
    cosines, sines = (weights * f(phase[:, :n_lags]).T for f in (np.cos, np.sin))
    even = np.tensordot(cosines, spectra @ spectra.mT, 1)
    odd = np.tensordot(sines, imag @ real.mT, 1)
    return even - odd + odd.mT


def edges(signal: Array, history: int, n_lags: int) -> Array:
    """Return the lags from 1 of the first row, and of the row after the last.

    The shape is (2, n_signals, n_lags − 1).
    """
    lags = np.arange(1, n_lags)
    return np.stack([signal[:, history - lags], signal[:, signal.shape[1] - lags]])


def lagged_sums(signal: Array, history: int, n_lags: int) -> Array:
    """Compute Σₜ signal(t − lag), of shape (n_signals, n_lags)."""
    entering, leaving = edges(signal, history, n_lags)
    present = signal[:, history:].sum(axis=1, keepdims=True)
    return np.cumsum(np.concatenate([present, entering - leaving], axis=1), axis=1)


def edge_products(first: Array, second: Array) -> Array:
    """Sum the outer products of entering `edges`, less those of leaving ones.

    Both arguments have shape (n_stretches, 2, n_signals, n_lags − 1). The result has
    shape (n_first, first's n_lags − 1, n_second, second's n_lags − 1).
    """
    signs = np.array([1.0, -1.0])[:, None, None]
    return np.tensordot(first * signs, second, axes=([0, 1], [0, 1]))


def fill_toeplitz(top: Array, left: Array, steps: Array) -> Array:
    """Complete Σₜ first(t − i) second(t − j)ᵀ from its blocks (0, j) and (i, 0).

    Block (i + 1, j + 1) sums the same products as block (i, j), one row earlier: one
    enters and one leaves, and ``steps`` holds that change. The result has shape
    (n_first, i, n_second, j).
    """
    full = np.empty((top.shape[1], len(left), top.shape[2], len(top)))
    full[:, 0] = top.transpose(1, 2, 0)
    for lag in range(len(left) - 1):
        full[:, lag + 1, :, 0] = left[lag + 1]
        np.add(full[:, lag, :, :-1], steps[:, lag], out=full[:, lag + 1, :, 1:])
    return full
