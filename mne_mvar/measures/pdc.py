"""Partial directed coherence and its relatives, all squared."""

import numpy as np

from ..utils.typing import Array
from .spectra import diagonal, squared, whitening_filter


def pdc(coef: Array, noise_cov: Array, freqs: Array) -> Array:
    """Compute |Āᵢⱼ|² / Σₘ |Āₘⱼ|², the share of a source's outflow."""
    flow = squared(whitening_filter(coef, freqs))
    return flow / flow.sum(axis=-2, keepdims=True)


def pdc_inflow(coef: Array, noise_cov: Array, freqs: Array) -> Array:
    """Compute |Āᵢⱼ|² / Σₘ |Āᵢₘ|², the share of a target's inflow (Pagnotta, Eq. 9)."""
    flow = squared(whitening_filter(coef, freqs))
    return flow / flow.sum(axis=-1, keepdims=True)


def gpdc(coef: Array, noise_cov: Array, freqs: Array) -> Array:
    """Compute (|Āᵢⱼ|² / Σᵢᵢ) / Σₘ (|Āₘⱼ|² / Σₘₘ), generalised PDC."""
    flow = squared(whitening_filter(coef, freqs))
    flow /= diagonal(noise_cov)[..., None, :, None]
    return flow / flow.sum(axis=-2, keepdims=True)


def ipdc(coef: Array, noise_cov: Array, freqs: Array) -> Array:
    """Compute (|Āᵢⱼ|² / Σᵢᵢ) / (āⱼᴴ Σ⁻¹ āⱼ), information PDC."""
    whitening = whitening_filter(coef, freqs)
    weighted = np.linalg.inv(noise_cov)[..., None, :, :] @ whitening
    outflow = (whitening.conj() * weighted).real.sum(axis=-2, keepdims=True)
    return squared(whitening) / diagonal(noise_cov)[..., None, :, None] / outflow
