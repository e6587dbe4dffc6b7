"""Small networks with a known truth."""

import mne
import numpy as np
import pytest
import scipy.stats

from mne_mvar import MVAR, fit_mvar


@pytest.fixture(scope="session")
def chain():
    """A drives B, and B drives C. D is alone."""
    coef = np.array([0.8 * np.eye(4), -0.4 * np.eye(4)])
    coef[0, 1, 0], coef[1, 2, 1] = 0.3, 0.25
    return MVAR(coef, np.eye(4), 100, ch_names=list("ABCD"))


@pytest.fixture(scope="session")
def raw(chain):
    return chain.simulate(1500, rng=0)


@pytest.fixture(scope="session")
def epochs(chain):
    return chain.simulate(90, n_epochs=16, rng=0)


@pytest.fixture(scope="session")
def model(raw):
    return fit_mvar(raw, 2, estimator="ols")


@pytest.fixture(scope="session")
def independent():
    """Simulate unconnected autocorrelated channels, with a response of some size."""

    def simulate(seed, evoked=0, n_channels=6):
        truth = MVAR(0.8 * np.eye(n_channels)[None], np.eye(n_channels), 100)
        noise = truth.simulate(60, n_epochs=8, rng=seed)
        delayed = np.arange(60) - 2 * np.arange(n_channels)[:, None] - 20
        response = evoked * np.exp(-((delayed / 8) ** 2)) * np.sin(delayed / 2)
        return mne.EpochsArray(noise.get_data() + response, noise.info, verbose="error")

    return simulate


@pytest.fixture(scope="session")
def assert_rate():
    """Check a rate against the central 99.9% of its binomial distribution."""

    def check(hits, rate):
        low, high = scipy.stats.binom.interval(0.999, np.size(hits), rate)
        assert low <= np.sum(hits) <= high

    return check
