"""Prediction, simulation and conversion."""

import mne
import mne_connectivity
import numpy as np
import pytest
from known import SFREQ, chain, dense, random_model
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.vector_ar.var_model import VARProcess

import mne_mvar as mvar


def test_simulation_has_the_models_autocovariance_from_its_first_sample():
    model = random_model(0, n=3, radius=0.95)
    data = model.simulate(2, n_epochs=20_000, rng=0).get_data()
    expected = VARProcess(model.coef, None, model.noise_cov).acf(3)
    for lag in (0, 1):
        assert_allclose(
            data[..., lag].T @ data[..., 0] / len(data),
            expected[lag],
            atol=0.04 * expected.max(),
        )
    assert_array_equal(
        model.simulate(9, rng=1).get_data(), model.simulate(9, rng=1).get_data()
    )


def test_prediction_has_gaps_where_the_history_has():
    model, raw = chain(), chain().simulate(300, rng=0)
    raw.annotations.append(1, 0.5, "BAD_")
    raw[0, 120] = np.nan
    predicted = model.predict(raw.copy().reorder_channels(list("CBA")))
    assert np.flatnonzero(np.isnan(predicted).all(axis=0)).tolist() == [
        0,
        1,
        *range(100, 152),
    ]
    data = raw.get_data()
    direct = model.coef[0] @ data[:, 1:99] + model.coef[1] @ data[:, :98]
    assert_allclose(np.ptp(predicted[:, 2:100] - direct, axis=1), 0, atol=1e-12)
    shifted = raw.copy().apply_function(lambda x: x + 500)
    assert_allclose(model.residuals([shifted])[0], model.residuals(raw), atol=1e-10)


def test_prediction_needs_the_models_channels_and_rate():
    raw = chain().simulate(100, rng=0)
    for inst, message in [
        (raw.copy().pick("A"), "no channel named B, C"),
        (raw.copy().resample(50), "rates differ"),
        (raw.get_data()[:2], "names"),
    ]:
        with pytest.raises(ValueError, match=message):
            chain().predict(inst)


@pytest.mark.parametrize("order", [1, 3])
def test_conversion_matches_vector_auto_regression(order):
    epochs = random_model(0).simulate(2000, n_epochs=3, rng=0)
    model = mvar.fit_mvar(epochs, order, estimator="ols")
    ours = model.to_var_connectivity()
    peer = mne_connectivity.vector_auto_regression(
        epochs.get_data(), lags=order, model="avg-epochs"
    )
    assert type(ours) is type(peer)
    assert_allclose(ours.get_data(), peer.get_data(), atol=2e-3)
    difference = (ours.predict(epochs.get_data()) - model.predict(epochs))[..., order:]
    assert_allclose(np.ptp(difference, axis=(0, 2)), 0, atol=1e-10)
    assert ours.simulate(20, random_state=0).shape == (4, 20)
    with pytest.raises(ValueError, match="VAR coefficients"):
        mvar.node_flow(ours)


def test_unstable_times_are_named_or_left_out():
    coef = (
        np.array([0.5, 1.2, np.nan, 0.3])[:, None, None, None] * np.ones((1, 2, 2)) / 2
    )
    model = mvar.TimeVaryingMVAR(coef, np.eye(2), SFREQ, [0, 0.1, 0.2, 0.3])
    assert_allclose(model.spectral_radius, [0.5, 1.2, np.nan, 0.3])
    with pytest.raises(ValueError, match="unstable for 0.100 s.*1.2000.*on_unstable"):
        model.connectivity("gc")
    assert np.isnan(dense(model, "gc", on_unstable="nan")[0, 1]).tolist() == [
        0,
        1,
        1,
        0,
    ]


@pytest.mark.parametrize(
    "coef, noise_cov, message",
    [
        (np.zeros((2, 2, 3)), np.eye(2), "n_lags, n_targets, n_sources"),
        (np.zeros((1, 2, 2)), np.eye(3), r"shape \(2, 2\)"),
        (np.full((1, 2, 2), np.nan), np.eye(2), "finite"),
        (np.zeros((1, 2, 2)), [[1, 2], [2, 1]], "covariance matrix"),
        (np.zeros((1, 2, 2)), [[1, 0.5], [0, 1]], "symmetric"),
    ],
)
def test_bad_models(coef, noise_cov, message):
    with pytest.raises(ValueError, match=message):
        mvar.MVAR(coef, noise_cov, SFREQ)


def test_descriptions():
    model = mvar.fit_mvar(chain().simulate(202, rng=0), 2, estimator="lassle")
    assert (
        repr(model) == "<MVAR | channels: 3, order: 2, rate: 100 Hz, "
        "estimator: lassle, data: 2.0 s>"
    )
    assert "lassle</td>" in model._repr_html_()
    assert isinstance(model.simulate(5, n_epochs=2), mne.BaseEpochs)
