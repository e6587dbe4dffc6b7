"""The moments equal the products of the lag matrix, which is never built."""

import tracemalloc

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import SFREQ, as_raw, lag_matrix
from numpy.testing import assert_allclose

import mne_mvar as mvar
from mne_mvar.estimators.products import auto_products, cross_products
from mne_mvar.fitting import folds
from mne_mvar.recording.recording import open_recording


def moments_of(data, order, n_folds):
    return folds.gather_moments(open_recording(data, sfreq=SFREQ), order, n_folds)


@given(st.integers(1, 5), st.integers(1, 6), st.integers(1, 7), st.integers(0, 99))
def test_folds_of_continuous_data(n, order, n_folds, seed):
    data = np.random.default_rng(seed).standard_normal((n, 70 + seed)) + 5
    x, y = lag_matrix([data], order)
    rows = np.hstack([y, x])
    moments = moments_of(data, order, n_folds)
    assert np.ptp(moments.n_rows) <= 1
    for products, part in zip(
        moments.products, np.split(rows, moments.n_rows.cumsum()[:-1]), strict=True
    ):
        assert_allclose(products, part.T @ part, atol=1e-10)


def test_folds_are_whole_epochs():
    data = np.random.default_rng(0).standard_normal((600, 3, 9))
    x, y = lag_matrix(data, 4)
    parts = np.split(np.hstack([y, x]), 2)
    assert_allclose(
        moments_of(data, 4, 2).products, [p.T @ p for p in parts], atol=1e-9
    )
    assert moments_of(data[:7], 4, 3).n_rows.tolist() == [15, 10, 10]


def test_chunks_leave_no_seams(monkeypatch):
    data = np.random.default_rng(0).standard_normal((3, 1000))
    whole = moments_of(data, 4, 3)
    monkeypatch.setattr(folds, "_CHUNK", 150)
    assert_allclose(moments_of(data, 4, 3).products, whole.products, atol=1e-10)


@pytest.mark.parametrize("n_first, n_second", [(40, 40), (40, 2), (2, 40)])
@pytest.mark.parametrize("n_lags, history", [(4, 3), (9, 8), (5, 11)])
def test_fast_products_equal_the_sums(n_first, n_second, n_lags, history):
    rng = np.random.default_rng(0)
    first, second = (
        rng.standard_normal((n_first, 3500)),
        rng.standard_normal((n_second, 3500)),
    )
    for other, found in [
        (second, cross_products(first, second, history, n_lags)),
        (first, auto_products(first, history, n_lags)),
    ]:
        expected = [
            first[:, history:] @ np.roll(other, lag, 1)[:, history:].T
            for lag in range(n_lags)
        ]
        assert_allclose(found, expected, atol=1e-9)


def test_linear_maps_of_moments():
    rng = np.random.default_rng(0)
    data, matrix = rng.standard_normal((4, 300)), rng.standard_normal((2, 4))
    moments = moments_of(data, 5, 3)
    assert_allclose(
        moments.map_channels(matrix).products,
        moments_of(matrix @ data, 5, 3).products,
        atol=1e-9,
    )
    assert_allclose(
        moments.at_order(2).products, moments_of(data[:, 3:], 2, 3).products, atol=1e-10
    )


def test_memory_stays_near_the_moments(tmp_path):
    """100 channels, order 20 and 600,000 samples: a lag matrix of 9.6 GB."""
    data = np.random.default_rng(0).standard_normal((100, 600_000), np.float32)
    as_raw(data).save(tmp_path / "long_raw.fif", verbose="error")
    del data
    raw = mne.io.read_raw_fif(tmp_path / "long_raw.fif", verbose="error")
    tracemalloc.start()
    model = mvar.fit_mvar(raw, 20, estimator="ols")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (tmp_path / "long_raw.fif").unlink()
    assert peak < 8 * (8 * 2100**2)
    assert np.abs(model.coef).max() < 0.01
    assert not raw.preload
