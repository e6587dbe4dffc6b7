"""Smooth ends for a signal that is about to enter a Fourier transform."""

import numpy as np

from ..utils.typing import Array

_ORDER = 16


def detrend(data: Array) -> Array:
    """Return signals of shape (n_channels, n_times) less their least-squares lines."""
    ramp = np.linspace(-1, 1, data.shape[1])
    centered = data - data.mean(axis=1, keepdims=True)
    centered -= np.outer(centered @ ramp / (ramp @ ramp), ramp)
    return centered


def extend(data: Array, n_added: int) -> Array:
    """Continue signals by linear prediction at both ends, fading to zero.

    Cutting or mirroring a signal breaks the phase of its line noise, which spreads
    over all frequencies and looks like a burst. A prediction carries it on.
    """
    ends = np.concatenate([data[:, :n_added][:, ::-1], data[:, -n_added:]])
    fade = np.cos(np.linspace(0, np.pi / 2, n_added)) ** 2
    before, after = np.split(_predict(ends, n_added) * fade, 2)
    return np.hstack([before[:, ::-1], data, after])


def _predict(past: Array, n_times: int) -> Array:
    order = min(_ORDER, past.shape[1] // 2)
    weights = _burg(past, order)[:, ::-1]
    series = np.hstack([past[:, -order:], np.empty((len(past), n_times))])
    for time in range(n_times):
        series[:, time + order] = np.vecdot(weights, series[:, time : time + order])
    return series[:, order:]


def _burg(data: Array, order: int) -> Array:
    """Return each row's coefficients for lags 1 to ``order``, which are stable."""
    coef = np.empty((len(data), 0))
    forward = backward = data
    for _ in range(order):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = np.vecdot(forward, forward) + np.vecdot(backward, backward)
        energy[energy == 0] = 1
        reflection = (2 * np.vecdot(forward, backward) / energy)[:, None]
        forward, backward = (
            forward - reflection * backward,
            backward - reflection * forward,
        )
        coef = np.hstack([coef - reflection * coef[:, ::-1], reflection])
    return coef
