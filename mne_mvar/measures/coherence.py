"""Coherency, coherence and partial coherence."""

import numpy as np

from ..utils.typing import Array
from .spectra import cross_spectrum, diagonal, inverse_cross_spectrum, standardize


def cohy(coef: Array, noise_cov: Array, freqs: Array) -> Array:
    """Compute Sⱼᵢ / √(Sᵢᵢ Sⱼⱼ), whose phase is positive where the source j leads."""
    return _normalize(cross_spectrum(*standardize(coef, noise_cov), freqs)).conj()


def coh(coef: Array, noise_cov: Array, freqs: Array) -> Array:
    """Compute the magnitude of coherency."""
    return np.abs(cohy(coef, noise_cov, freqs))


def imcoh(coef: Array, noise_cov: Array, freqs: Array) -> Array:
    """Compute the imaginary part of coherency."""
    return cohy(coef, noise_cov, freqs).imag


def pcoh(coef: Array, noise_cov: Array, freqs: Array) -> Array:
    """Compute |Gᵢⱼ| / √(Gᵢᵢ Gⱼⱼ), with G = S⁻¹."""
    inverse = inverse_cross_spectrum(*standardize(coef, noise_cov), freqs)
    return np.abs(_normalize(inverse))


def _normalize(matrices: Array) -> Array:
    amplitude = np.sqrt(diagonal(matrices))
    return matrices / (amplitude[..., :, None] * amplitude[..., None, :])
