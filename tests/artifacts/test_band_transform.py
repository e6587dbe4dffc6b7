import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import hilbert

from mne_mvar.artifacts.band_transform import band_transform
from mne_mvar.artifacts.edges import extend


@given(
    n_times=st.integers(1, 3000),
    sfreq=st.sampled_from([100, 128, 250, 999.41]),
    bandwidth=st.sampled_from([0.5, 1, 3.3, 5]),
    offset=st.floats(-5, 5),
)
def test_energy_is_preserved(n_times, sfreq, bandwidth, offset):
    data = np.random.default_rng(n_times).standard_normal((2, n_times)) + offset
    bands = band_transform(data, sfreq, bandwidth)
    energy = bands.power().sum(axis=-1) * bands.step / 2
    assert_allclose(energy, np.sum(data**2, axis=-1), rtol=1e-12)


@given(freq=st.floats(5, 120), sfreq=st.sampled_from([250, 999.41]))
def test_amplitude_of_a_sinusoid_is_recovered(freq, sfreq):
    times = np.arange(round(20 * sfreq)) / sfreq
    bands = band_transform(3 * np.cos(2 * np.pi * freq * times + 1), sfreq, 1)
    amplitude = np.sqrt(bands.power(freq - 1, freq + 1))
    assert_allclose(amplitude[10:30], 3, rtol=2e-3)


def test_a_band_is_the_demodulated_analytic_signal():
    times = np.arange(2500) / 250
    signal = (2 + np.cos(2 * np.pi * 0.1 * times)) * np.cos(2 * np.pi * 40 * times + 1)
    bands = band_transform(signal, 250, 5, 40, 41)
    expected = hilbert(signal) * np.exp(-2j * np.pi * 40 * times)
    assert bands.freqs.tolist() == [40]
    assert bands.step == 25
    assert_allclose(bands.coef[0], expected[::25], atol=1e-3)


def test_a_band_does_not_depend_on_the_others():
    data = np.random.default_rng(0).standard_normal((3, 1234))
    some, every = band_transform(data, 250, 2, 30, 50), band_transform(data, 250, 2)
    assert_allclose(some.coef, every.coef[:, 15:25], atol=1e-14)


@pytest.mark.parametrize("freq", [50, 60.03])
def test_extension_carries_a_sinusoid_on(freq):
    wave = np.sin(2 * np.pi * freq * np.arange(2000) / 1000)[None]
    noise = 1e-3 * np.random.default_rng(0).standard_normal(1000)
    extended = extend(wave[:, 500:1500] + noise, 500)
    assert_allclose(extended[:, 480:1520], wave[:, 480:1520], atol=0.02)
    assert_allclose(extended[:, [0, -1]], 0, atol=1e-12)
