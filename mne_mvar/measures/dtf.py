"""The directed transfer function and its relatives, all squared."""

from collections.abc import Callable

import numpy as np

from ..utils.typing import Array
from .coherence import pcoh
from .dynamics import state_covariance
from .spectra import diagonal, squared, standardize, transfer_function


def dtf(coef: Array, noise_cov: Array, freqs: Array) -> Array:
    """Compute |Hᵢⱼ|² / Σₘ |Hᵢₘ|²."""
    gain = squared(transfer_function(coef, freqs))
    return gain / gain.sum(axis=-1, keepdims=True)


def dc(coef: Array, noise_cov: Array, freqs: Array) -> Array:
    """Compute Σⱼⱼ |Hᵢⱼ|² / Σₘ Σₘₘ |Hᵢₘ|², directed coherence."""
    return dtf(*standardize(coef, noise_cov), freqs)


def ffdtf(coef: Array, noise_cov: Array) -> Callable[[Array], Array]:
    """Prepare |Hᵢⱼ|² over the mean of Σₘ |Hᵢₘ|² at all frequencies.

    By Parseval's theorem that mean is the channel's variance under unit noise, so it
    needs no frequency grid.
    """
    n = coef.shape[-1]
    total = diagonal(state_covariance(coef, np.eye(n)))[..., None, :n, None]
    return lambda freqs: squared(transfer_function(coef, freqs)) / total


def ddtf(coef: Array, noise_cov: Array) -> Callable[[Array], Array]:
    """Prepare the direct DTF: ffDTF times squared partial coherence."""
    full_frequency = ffdtf(coef, noise_cov)
    return lambda freqs: full_frequency(freqs) * pcoh(coef, noise_cov, freqs) ** 2
