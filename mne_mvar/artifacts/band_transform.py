"""The demodulated band transform (Kovach and Gander, 2016)."""

from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..utils.typing import Array


class Bands(NamedTuple):
    """A signal as narrow bands, each shifted to 0 Hz and sampled in frames."""

    coef: Array  #: Complex, of shape (..., n_bands, n_frames).
    freqs: Array  #: The centre of each band, in Hz.
    step: float  #: The samples between frames. The first frame is at sample 0.

    def power(self, fmin: float = 0, fmax: float = np.inf) -> Array:
        """Return the squared amplitude by frame, of the centres in [fmin, fmax)."""
        coef = self.coef[..., slice(*np.searchsorted(self.freqs, [fmin, fmax])), :]
        return np.sum(coef.real**2 + coef.imag**2, axis=-2)


def band_transform(
    data: Array, sfreq: float, bandwidth: float, fmin: float = 0, fmax: float = np.inf
) -> Bands:
    """Split signals of shape (..., n_times) into the bands centred in [fmin, fmax).

    The bands are ``bandwidth`` apart and twice as wide, with cosine tapers whose
    squares sum to 1. A sinusoid of amplitude A has the power A², and over all bands
    the energy ``sum(data**2)`` is ``sum(power) * step / 2``.

    The signals are padded with zeros so that a band spans whole frequency bins, and
    are then taken to be periodic. Where no length fits exactly, the centres are off
    by less than half a bin.
    """
    n_bins = fft.next_fast_len(ceil(data.shape[-1] * bandwidth / sfreq))
    n_fft = round(n_bins * sfreq / bandwidth)
    indices = np.arange(ceil(n_fft // 2 / n_bins) + 1)
    indices = indices[(fmin <= indices * bandwidth) & (indices * bandwidth < fmax)]

    n_needed = (indices.max(initial=0) + 1) * n_bins
    spectrum = _analytic_spectrum(data, n_fft, n_needed)
    # The band at 0 Hz reaches below it, where an analytic signal has nothing.
    spectrum = np.pad(spectrum, [(0, 0)] * (data.ndim - 1) + [(n_bins, 0)])
    cuts = sliding_window_view(spectrum, 2 * n_bins, axis=-1)[..., indices * n_bins, :]
    cuts *= np.cos(np.pi * np.arange(-n_bins, n_bins) / (2 * n_bins))
    coef = fft.ifft(fft.ifftshift(cuts, axes=-1), norm="forward", overwrite_x=True)
    return Bands(coef, indices * bandwidth, n_fft / (2 * n_bins))


def _analytic_spectrum(data: Array, n_fft: int, n_bins: int) -> Array:
    """Return the amplitudes of the first bins, with zeros above Nyquist."""
    spectrum = fft.rfft(data, n_fft, norm="forward")[..., :n_bins]
    bins = np.arange(spectrum.shape[-1])
    # The bins at 0 Hz and at Nyquist have no negative twin whose energy they take.
    spectrum = spectrum * np.where(2 * bins % n_fft == 0, np.sqrt(2), 2)
    return np.pad(spectrum, [(0, 0)] * (data.ndim - 1) + [(0, n_bins - len(bins))])
