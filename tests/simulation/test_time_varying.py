"""Simulated networks that change over time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_mvar import TimeVaryingMVAR, simulate_time_varying


def innovations(epochs, truth):
    """Undo Eq. 1, sample by sample."""
    data, order = epochs.get_data(), truth.order
    return data[..., order:] - sum(
        np.einsum(
            "tij,ejt->eit", truth.coef[order:, lag - 1], data[..., order - lag : -lag]
        )
        for lag in range(1, order + 1)
    )


def edges(truth):
    """List the lag, target and source of each connection."""
    found = np.argwhere(truth.coef.any(axis=0)).tolist()
    return [
        (lag + 1, target, source) for lag, target, source in found if target != source
    ]


def test_five_nodes_follow_the_paper():
    epochs, truth = simulate_time_varying(rng=0)
    assert epochs.get_data().shape == (20, 5, 1000)
    assert epochs.info["sfreq"] == truth.sfreq == 500
    assert_allclose(epochs.times, truth.times)
    assert [lag for lag, _, _ in edges(truth)] == [1, 1, 2, 3]
    assert truth.spectral_radius.max() < 1


def test_two_nodes_follow_the_paper():
    epochs, truth = simulate_time_varying("two-node", lag=8, duration=0.05, rng=0)
    assert (epochs.info["sfreq"], len(epochs.times)) == (1000, 1000)
    assert edges(truth) == [(8, 1, 0)]
    active = truth.times[truth.coef[:, 7, 1, 0] > 0]
    assert np.ptp(active) == pytest.approx(0.05, abs=0.0021)


@pytest.mark.parametrize("network", ["five-node", "two-node"])
def test_the_truth_generated_the_data(network):
    noise = innovations(*simulate_time_varying(network, snr=None, rng=0))
    pairs = np.concatenate([noise[..., 1:], noise[..., :-1]], axis=1)
    cov = np.cov(np.hstack(pairs))
    assert_allclose(cov, np.eye(len(cov)), atol=0.04)


@pytest.mark.parametrize("snr", [20, 0])
def test_measurement_noise_has_the_ratio_asked_for(snr):
    clean, noisy = (
        simulate_time_varying(snr=s, rng=3)[0].get_data() for s in (None, snr)
    )
    ratio = clean.var(axis=(0, 2)) / (noisy - clean).var(axis=(0, 2))
    assert_allclose(10 * np.log10(ratio), snr, atol=0.2)


def test_trials_start_in_the_steady_state():
    coef = np.full((3, 1, 1, 1), 0.98)
    epochs, _ = simulate_time_varying(coef, sfreq=10, n_epochs=4000, snr=None, rng=0)
    assert_allclose(epochs.get_data().var(axis=0), 1 / (1 - 0.98**2), rtol=0.08)


def test_a_model_gives_its_own_noise_and_times():
    units = np.array([1e-5, 1e-13])
    correlated = np.array([[1, 0.6], [0.6, 1]])
    noise_cov = np.repeat([correlated, 4 * np.eye(2)], 50, axis=0)
    coef = np.tile(0.5 * np.eye(2), (100, 1, 1, 1))
    model = TimeVaryingMVAR(
        coef, noise_cov * np.outer(units, units), 100, np.arange(-20, 80) / 100
    )
    epochs, truth = simulate_time_varying(model, n_epochs=500, snr=None, rng=0)
    assert_allclose(epochs.times, model.times)
    noise = innovations(epochs, truth) / units[:, None]
    assert_allclose(np.cov(np.hstack(noise[..., :49])), correlated, atol=0.04)
    assert_allclose(np.cov(np.hstack(noise[..., 49:])), 4 * np.eye(2), atol=0.16)


def test_a_seed_fixes_the_data():
    first, same, other = (
        simulate_time_varying(n_epochs=2, rng=seed)[0].get_data() for seed in (1, 1, 2)
    )
    assert_array_equal(first, same)
    assert not np.allclose(first, other)


def one_node(values):
    return np.reshape(values, (-1, 1, 1, 1))


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        ("three-node", {}, "network must be one of"),
        ("five-node", {"lag": 3}, "lag does not apply"),
        ("two-node", {"sfreq": 10}, "sfreq does not apply"),
        ("two-node", {"duration": 0}, "duration must be at least"),
        ("two-node", {"n_epochs": 0}, "n_epochs must be at least 1"),
        (np.zeros((2, 3, 3)), {"sfreq": 10}, r"shape \(n_times, order"),
        (one_node([0.5, 0.5]), {}, "Pass sfreq"),
        (one_node([0.5, np.nan]), {"sfreq": 10}, "NaN or infinite"),
        (one_node([1.1, 0.5]), {"sfreq": 10}, "spectral radius of 1.1"),
        (one_node([0.5] * 50 + [9] * 500), {"sfreq": 10}, r"explode by 5\.\d s"),
        (TimeVaryingMVAR(one_node([0.5, 0.5]), [[1]], 10, [0, 1]), {}, "every sample"),
    ],
)
def test_bad_networks_are_refused(network, options, message):
    with pytest.raises(ValueError, match=message):
        simulate_time_varying(network, rng=0, **options)
