"""Noise in which to plant artifacts."""

import mne
import numpy as np
import pytest


@pytest.fixture
def make_raw():
    """Make a Raw of independent noise whose channels have SDs near 1."""

    def make(n_channels=20, duration=60, sfreq=250, types="seeg", first_samp=0):
        rng = np.random.default_rng(0)
        data = rng.standard_normal((n_channels, round(duration * sfreq)))
        data *= np.linspace(0.8, 1.2, n_channels)[:, None]
        info = mne.create_info([f"A{row}" for row in range(n_channels)], sfreq, types)
        return mne.io.RawArray(data, info, first_samp=first_samp, verbose="error")

    return make


@pytest.fixture
def add():
    """Add a wave to some channels of a Raw, from a time on."""

    def add_wave(raw, picks, onset, wave):
        start = round(onset * raw.info["sfreq"])
        where = picks, slice(start, start + np.shape(wave)[-1])
        raw[where] = raw[where][0] + wave

    return add_wave
