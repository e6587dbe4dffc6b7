"""Artifacts planted in real recordings."""

import numpy as np
import pytest
from scipy.signal.windows import hann

import mne_mvar


def plant(clean, seed):
    """Return a copy with artifacts, the channels hit, and a mask of the bad samples.

    The first channel gains white noise of 10 typical SD. Two spikes of 40 SD and 40 ms
    each reach five channels. If the rate allows, all channels gain 200 ms of 90 Hz.
    """
    rng = np.random.default_rng(seed)
    data, sfreq = clean.get_data(), clean.info["sfreq"]
    sd = data.std(axis=1)
    noisy, *spiky = rng.choice(len(data), 11, replace=False)
    data[noisy] += 10 * np.median(sd) * rng.standard_normal(clean.n_times)
    starts = (np.array([0.2, 0.5, 0.8]) + rng.uniform(-0.1, 0.1, 3)) * clean.n_times
    waves = np.zeros_like(data)
    spike = hann(round(0.04 * sfreq) + 2)[1:-1]
    for start, rows in zip(starts.astype(int), [spiky[:5], spiky[5:]], strict=False):
        waves[rows, start : start + len(spike)] = np.outer(40 * sd[rows], spike)
    if sfreq > 220:
        burst = int(starts[2]) + np.arange(round(0.2 * sfreq))
        phases = rng.uniform(0, 2 * np.pi, (len(data), 1))
        wave = np.sin(2 * np.pi * 90 * clean.times[burst] + phases)
        waves[:, burst] = np.median(sd) * hann(len(burst)) * wave
    dirty = clean.copy()
    dirty[:] = data + waves
    return dirty, [clean.ch_names[row] for row in [noisy, *spiky]], waves.any(axis=0)


def is_marked(raw):
    return np.isnan(raw.get_data([0], reject_by_annotation="NaN")[0])


@pytest.fixture(params=["seeg", "eeg"])
def clean(request):
    """A real recording, with its own artifacts marked."""
    raw = request.getfixturevalue(request.param).pick("data")
    artifacts = mne_mvar.find_artifacts(raw)
    assert artifacts.summary["data_kept"] > 0.95
    return artifacts.apply(raw).drop_channels(artifacts.bads)


@pytest.mark.parametrize("seed", range(3))
def test_planted_artifacts_are_found_and_little_else(clean, seed):
    dirty, channels, planted = plant(clean, seed)
    artifacts = mne_mvar.find_artifacts(dirty)
    marked = is_marked(artifacts.apply(dirty))
    assert "outlier" in artifacts.reasons[channels[0]]
    assert set(artifacts.bads) <= set(channels)
    assert marked[planted].all()
    assert artifacts.summary["data_kept"] > 0.85


def connectivity_errors(clean, dirty):
    """Return the relative error of gPDC without and with rejection.

    All three fits take the channels that are kept, since gPDC depends on the set.
    """
    repaired = mne_mvar.find_artifacts(dirty).apply(dirty)
    picks = [name for name in repaired.ch_names if name not in repaired.info["bads"]]
    between = ~np.eye(len(picks), dtype=bool)
    truth, *estimates = (
        mne_mvar.fit_mvar(raw, 4, estimator="ols", picks=picks)
        .connectivity("gpdc")
        .get_data("dense")[between]
        for raw in (clean, dirty, repaired)
    )
    return [np.abs(estimate - truth).mean() / truth.mean() for estimate in estimates]


@pytest.mark.parametrize("seed", range(2))
def test_rejection_brings_the_connectivity_back(clean, seed):
    before, after = connectivity_errors(clean, plant(clean, seed)[0])
    assert after < 0.2
    assert after < before / 2


def test_the_ecog_keeps_its_baseline_and_loses_part_of_its_seizure(ecog):
    [onset] = ecog.annotations.onset
    artifacts = mne_mvar.find_artifacts(ecog)
    assert artifacts.bads == []
    assert min(span["onset"] for span in artifacts.spans) > onset


def test_the_eeg_loses_its_largest_blinks(eeg):
    artifacts = mne_mvar.find_artifacts(eeg)
    assert {name for span in artifacts.spans for name in span["channels"]} == {"FPz"}
    assert is_marked(artifacts.apply(eeg))[np.abs(eeg.get_data("FPz")).argmax()]
