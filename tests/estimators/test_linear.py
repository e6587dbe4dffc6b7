"""Least squares and ridge, against statsmodels and scikit-learn."""

import numpy as np
import pytest
import scipy.linalg
import sklearn.linear_model
from known import SFREQ, as_weights, lag_matrix, random_model
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import mne_mvar as mvar


@pytest.fixture(scope="module")
def data():
    """Ten channels of different sizes, with a mean variance of 1."""
    data = (
        random_model(0, n=10).simulate(403, rng=0).get_data()
        * np.linspace(1, 3, 10)[:, None]
    )
    return data / np.sqrt(data[:, 3:].var(axis=1).mean())


def fit(data, estimator):
    return mvar.fit_mvar(data, 3, estimator=estimator, sfreq=SFREQ)


def test_ols_matches_statsmodels_on_real_data(seeg):
    model = mvar.fit_mvar(seeg, 8, estimator="ols")
    peer = VAR(1e6 * seeg.get_data().T).fit(8)
    assert_allclose(model.coef, peer.coefs, rtol=0, atol=1e-8)
    assert_allclose(1e12 * model.noise_cov, peer.sigma_u_mle, rtol=1e-7)
    assert_allclose(1e6 * model.residuals(seeg)[:, 8:], peer.resid.T, atol=1e-6)


def test_ols_ignores_the_order_of_epochs():
    epochs = random_model(0).simulate(40, n_epochs=25, rng=0)
    shuffled = epochs[np.random.default_rng(0).permutation(25)]
    x, y = lag_matrix(epochs.get_data(), 3)
    assert_allclose(
        as_weights(fit(shuffled, "ols").coef), np.linalg.lstsq(x, y)[0], atol=1e-11
    )


@pytest.mark.parametrize(
    "scaling", ["length", "target_norm", "trace", "singular_value"]
)
def test_fortiers_scalings_match_scikit_learn(data, scaling):
    x, y = lag_matrix([data], 3)
    scale = {
        "length": len(x),
        "target_norm": np.linalg.norm(y, axis=0),
        "trace": np.trace(x.T @ x),
        "singular_value": np.linalg.norm(x, 2),
    }[scaling]
    model = fit(data, mvar.Ridge(0.05, scaling=scaling, own_past="penalized"))
    peer = sklearn.linear_model.Ridge(0.05 * scale).fit(x, y)
    assert_allclose(as_weights(model.coef), peer.coef_.T, atol=1e-10)


def test_endemanns_ridge(data):
    x, y = lag_matrix([data], 3)
    peer = sklearn.linear_model.Ridge(1e-4 * np.trace(x.T @ x)).fit(x, y)
    assert_allclose(
        as_weights(fit(data, "ridge-endemann").coef), peer.coef_.T, atol=1e-10
    )


def whitened_ridge(x, y, metric, target, own_past):
    own = np.arange(30) // 3 == target
    used = ~own if own_past == "excluded" else np.ones(30, bool)
    penalty = metric * ~own if own_past == "free" else metric
    weights = np.zeros(30)
    weights[used] = np.linalg.solve(
        (x.T @ x + penalty)[np.ix_(used, used)], x.T[used] @ y[:, target]
    )
    return weights


@pytest.mark.parametrize("own_past", ["free", "penalized", "excluded"])
def test_cross_validated_ridge_equals_explicit_refits(data, own_past):
    x, y = lag_matrix([data], 3)
    metric = scipy.linalg.block_diag(*(block.T @ block for block in np.hsplit(x, 10)))
    model = fit(data, mvar.Ridge([0.001, 0.03, 1], own_past=own_past, cv=4))
    folds = np.arange(400) // 100
    for target in range(10):
        errors = np.zeros(3)
        for (index, penalty), fold in (
            (p, f) for p in enumerate(model.cv_penalties) for f in range(4)
        ):
            train = folds != fold
            weights = whitened_ridge(
                x[train], y[train], 0.75 * penalty * metric, target, own_past
            )
            errors[index] += np.sum((y[~train, target] - x[~train] @ weights) ** 2)
        assert_allclose(
            model.cv_errors[target], errors / np.sum(y[:, target] ** 2), rtol=1e-8
        )
        assert model.penalty[target] == model.cv_penalties[errors.argmin()]
        expected = whitened_ridge(
            x, y, model.penalty[target] * metric, target, own_past
        )
        assert_allclose(as_weights(model.coef)[:, target], expected, atol=1e-9)
    assert model.support.diagonal().any() == (own_past != "excluded")


def test_a_penalty_that_is_lost_in_rounding(data):
    with pytest.raises(ValueError, match="lost in rounding.*Raise penalty"):
        fit(data[:, :20], mvar.Ridge(1e-25, scaling="target_norm"))


def test_no_penalty_is_least_squares(data):
    assert_allclose(fit(data, mvar.Ridge(0)).coef, fit(data, "ols").coef, atol=1e-9)


@pytest.mark.parametrize(
    "estimator, message",
    [
        ("lars", "'glasso'.*got 'lars'"),
        (mvar.Ridge(-1), "penalty must be"),
        (mvar.Ridge(scaling="norm"), "scaling must be"),
        (mvar.Ridge(cv=1), "cv must be at least 2"),
        (mvar.GroupLasso(whiten=2), "whiten must be"),
        (mvar.GroupLasso("small"), "penalty must be"),
        (mvar.Lasso(refit="yes"), "refit must be"),
        (mvar.Lasso(0, own_past="excluded"), "above 0"),
    ],
)
def test_bad_settings(data, estimator, message):
    with pytest.raises(ValueError, match=message):
        fit(data, estimator)
