"""The simulated implant and Hu's networks are what they claim to be."""

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_array_equal
from scipy.spatial.distance import pdist, squareform

import mne_mvar as mvar
from mne_mvar.anatomy.frames import check_near_brain, mri_positions
from mne_mvar.anatomy.surfaces import load_surfaces
from mne_mvar.measures.dynamics import is_stable


@pytest.mark.parametrize("n_channels", [1, 2, 13, 64, 330])
def test_any_channel_count(n_channels):
    raw, truth = mvar.simulate_implant(n_channels, 1, rng=n_channels)
    assert raw.get_data().shape == (n_channels, 250)
    assert sorted(sum(truth.rois.values(), [])) == sorted(raw.ch_names)  # noqa: RUF017
    assert is_stable(truth.coef)
    positions = mri_positions(raw.info, raw.ch_names)
    check_near_brain(positions, raw.ch_names, load_surfaces(), raw.get_channel_types())
    assert pdist(positions).min(initial=1) > 1e-4
    assert "other" not in mvar.group_rois(truth.rois)


def test_network_and_spectrum():
    raw, truth = mvar.simulate_implant(100, 40, rng=0)
    distance = squareform(pdist(mri_positions(raw.info, raw.ch_names)))
    edges = truth.support & (distance > 0)
    assert 2 < edges.sum() / 100 < 4
    assert np.median(distance[edges]) < 0.4 * np.median(distance)
    freqs, power = scipy.signal.welch(raw.get_data(), 250, nperseg=250)
    slopes = np.polyfit(np.log(freqs[30:100]), np.log(power[:, 30:100].T), 1)[0]
    assert -3 < np.median(slopes) < -1.5
    # A rhythm stands out of the straight line from 2 to 40 Hz, on logarithmic axes.
    along = np.log(freqs[5:23] / 2) / np.log(20)
    line = power[:, [2]] ** (1 - along) * power[:, [40]] ** along
    assert (power[:, 5:23] / line).max(axis=1).min() > 2
    assert_array_equal(mvar.simulate_implant(100, 1, rng=0)[1].coef, truth.coef)


def test_hus_networks():
    cluster = mvar.random_network(48, 2, rng=0)
    between = cluster.support.reshape(4, 12, 4, 12).any(axis=(1, 3))
    assert_array_equal(
        between,
        np.eye(4, dtype=bool)
        | np.eye(4, k=3, dtype=bool)
        | np.eye(4, k=-3, dtype=bool),
    )
    assert set(np.unique(cluster.coef)) == {-0.1, 0, 0.1, 0.5}
    support = mvar.random_network(200, kind="scale-free", rng=0).support
    degree = support.sum(axis=0) + support.sum(axis=1) - 2
    assert degree.max() > 5 * np.median(degree)
