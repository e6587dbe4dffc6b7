"""A model in the frequency domain.

Throughout this package ``coef`` has shape ``(..., n_lags, target, source)`` and
``noise_cov`` ``(..., n, n)``. ``freqs`` are in cycles per sample, and a spectrum has
shape ``(..., n_freqs, target, source)``.
"""

import numpy as np

from ..utils.typing import Array


def whitening_filter(coef: Array, freqs: Array) -> Array:
    """Compute Ā(f) = I − Σₖ Aₖ exp(−2πikf)."""
    *batch, n_lags, n, _ = coef.shape
    phase = 2 * np.pi * np.outer(freqs, np.arange(1, n_lags + 1))
    flat = coef.reshape(*batch, n_lags, n * n)
    spectrum = np.empty((*batch, len(freqs), n * n), complex)
    spectrum.real, spectrum.imag = -np.cos(phase) @ flat, np.sin(phase) @ flat
    spectrum[..., :: n + 1] += 1
    return spectrum.reshape(*batch, len(freqs), n, n)


def transfer_function(coef: Array, freqs: Array) -> Array:
    """Compute H(f) = Ā(f)⁻¹."""
    return np.linalg.inv(whitening_filter(coef, freqs))


def cross_spectrum(coef: Array, noise_cov: Array, freqs: Array) -> Array:
    """Compute S(f) = H Σ Hᴴ."""
    transfer = transfer_function(coef, freqs)
    return transfer @ noise_cov[..., None, :, :] @ transfer.conj().mT


def inverse_cross_spectrum(coef: Array, noise_cov: Array, freqs: Array) -> Array:
    """Compute S(f)⁻¹ = Āᴴ Σ⁻¹ Ā."""
    whitening = whitening_filter(coef, freqs)
    return whitening.conj().mT @ np.linalg.inv(noise_cov)[..., None, :, :] @ whitening


def squared(values: Array) -> Array:
    """Compute the squared magnitude."""
    return values.real**2 + values.imag**2


def diagonal(matrices: Array) -> Array:
    """Return the real diagonal of each matrix."""
    return np.diagonal(matrices, axis1=-2, axis2=-1).real


def rescale(coef: Array, noise_cov: Array, factors: Array) -> tuple[Array, Array]:
    """Return the model of the same signals, each multiplied by its factor."""
    rows, columns = factors[..., :, None], factors[..., None, :]
    return coef * (rows / columns)[..., None, :, :], noise_cov * (rows * columns)


def standardize(coef: Array, noise_cov: Array) -> tuple[Array, Array]:
    """Return the model in units of each channel's innovation."""
    return rescale(coef, noise_cov, diagonal(noise_cov) ** -0.5)
