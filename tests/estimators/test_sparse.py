"""The LASSO and group LASSO, against their optimality conditions and other solvers."""

import numpy as np
import pytest
import scipy.linalg
import sklearn.linear_model
from hypothesis import given
from hypothesis import strategies as st
from known import (
    SFREQ,
    as_weights,
    assert_optimal,
    chain,
    group_norms,
    lag_matrix,
    largest_penalty,
    own_past_residual,
    plain,
    random_model,
)
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

import mne_mvar as mvar


def fit(data, estimator, order=3, **options):
    return mvar.fit_mvar(data, order, estimator=estimator, sfreq=SFREQ, **options)


def proximal_gradient(x, y, target, penalty, order):
    """FISTA on the lag matrix, which shares nothing with the solver under test."""
    gram, cross = x.T @ x, x.T @ y[:, target]
    step = 1 / np.linalg.norm(gram, 2)
    thresholds = step * penalty * (np.arange(y.shape[1]) != target)
    weights = ahead = np.zeros(len(gram))
    for count in range(1500):
        moved = ahead + step * (cross - gram @ ahead)
        keep = np.maximum(1 - thresholds / group_norms(moved, order), 0)
        weights, previous = moved * np.repeat(keep, order), weights
        ahead = weights + count / (count + 3) * (weights - previous)
    return weights


@given(st.integers(0, 999), st.floats(0.01, 0.9), st.integers(1, 5))
def test_optimality(seed, fraction, order):
    data = random_model(seed, n=6, radius=0.7).simulate(200, rng=seed).get_data()
    weights = as_weights(fit(data, plain(fraction), order).coef)
    assert_optimal(*lag_matrix([data], order), weights, fraction, order)


def test_optimality_on_real_data(seeg):
    data = seeg.get_data()[:40, :2500]
    weights = as_weights(fit(data, plain(0.05), 8).coef)
    assert_optimal(*lag_matrix([data], 8), weights, 0.05, 8)


@pytest.mark.parametrize("whiten", [0, 0.5, 1])
def test_optimality_in_the_documented_metric(whiten):
    data = random_model(0, n=5).simulate(300, rng=0).get_data()
    x, y = lag_matrix([data], 3)
    metrics = []
    for source, block in enumerate(np.hsplit(x, 5)):
        noise = np.mean(own_past_residual(x, y, source, 3) ** 2)
        root = scipy.linalg.fractional_matrix_power(
            block.T @ block / len(x) / noise, whiten / 2
        )
        metrics.append(np.sqrt(noise) * root)
    metric = scipy.linalg.block_diag(*metrics)
    weights = as_weights(fit(data, plain(0.2, whiten=whiten)).coef)
    assert_optimal(x @ np.linalg.inv(metric), y, metric @ weights, 0.2, 3)


def test_objective_matches_an_independent_solver():
    data = random_model(1, n=6).simulate(300, rng=1).get_data()
    x, y = lag_matrix([data], 3)
    for target, ours in enumerate(as_weights(fit(data, plain(0.15)).coef).T):
        penalty = 0.15 * largest_penalty(x, y, target, 3)
        values = [
            np.sum((y[:, target] - x @ w) ** 2) / 2
            + penalty * np.delete(group_norms(w, 3), target).sum()
            for w in (ours, proximal_gradient(x, y, target, penalty, 3))
        ]
        assert values[0] == pytest.approx(values[1], rel=1e-9)


def test_lasso_matches_scikit_learn():
    data = random_model(2, n=6).simulate(300, rng=2).get_data()
    x, y = lag_matrix([data], 3)
    scales = np.repeat([own_past_residual(x, y, i, 3).std() for i in range(6)], 3)
    model = fit(data, mvar.Lasso(0.1, own_past="penalized"))
    for target, ours in enumerate(as_weights(model.coef).T):
        alpha = 0.1 * np.abs((x / scales).T @ y[:, target]).max() / len(x)
        peer = sklearn.linear_model.Lasso(alpha, tol=1e-12, max_iter=10**5).fit(
            x / scales, y[:, target]
        )
        assert_allclose(ours * scales, peer.coef_, atol=1e-5)


@pytest.mark.parametrize("kind", [mvar.GroupLasso, mvar.Lasso])
def test_both_ends_of_the_path(kind):
    data = random_model(3, n=5).simulate(300, rng=3).get_data()
    ols = fit(data, "ols").coef
    assert_allclose(fit(data, kind(0)).coef, ols, atol=1e-12)
    assert_allclose(fit(data, kind(1e-7, refit=False, tol=1e-3)).coef, ols, atol=1e-4)
    own = fit(data, kind(1, refit=False))
    assert_array_equal(own.support, np.eye(5))
    assert_allclose(own.coef[:, 2, 2], fit(data[[2]], "ols").coef[:, 0, 0], atol=1e-12)
    assert_array_equal(fit(data, kind(0.99, refit=False)).support.sum(axis=1) > 1, True)
    assert not fit(data, kind(own_past="excluded")).support.diagonal().any()


def test_endemanns_procedure_step_by_step():
    data = chain().simulate(503, rng=4).get_data()
    x, y = lag_matrix([data], 3)
    model, folds = fit(data, "glasso-endemann"), np.arange(500) // 100
    assert_allclose(model.cv_penalties, np.linspace(0.4, 0, 11), atol=1e-15)

    def refit(rows, target, penalty):
        used = (
            proximal_gradient(x[rows], y[rows], target, penalty * rows.mean(), 3) != 0
        )
        weights = np.zeros(9)
        weights[used] = np.linalg.lstsq(x[rows][:, used], y[rows, target])[0]
        return weights

    target = 2
    penalties = model.cv_penalties * largest_penalty(x, y, target, 3)
    errors = np.array(
        [
            sum(
                np.sum(
                    (
                        y[folds == k, target]
                        - x[folds == k] @ refit(folds != k, target, penalty)
                    )
                    ** 2
                )
                for k in range(5)
            )
            for penalty in penalties
        ]
    )
    assert_allclose(
        model.cv_errors[target], errors / np.sum(y[:, target] ** 2), rtol=1e-8
    )
    assert model.penalty[target] == model.cv_penalties[errors.argmin()]
    expected = refit(folds >= 0, target, penalties[errors.argmin()])
    assert_allclose(as_weights(model.coef)[:, target], expected, atol=1e-10)


@pytest.mark.parametrize("fraction", [0.4, 0.02])
def test_large_refits_equal_least_squares_on_the_support(fraction):
    """A sparse support is factored by LAPACK, and a dense one through the inverse."""
    data = random_model(0, n=30, order=7).simulate(1507, rng=0).get_data()
    x, y = lag_matrix([data], 7)
    model = fit(data, plain([fraction, 1], refit=True, cv=2, cv_tol=1e-6), 7)
    assert_allclose(model.cv_penalties, [1, fraction])
    penalty, error = fraction * largest_penalty(x, y, 0, 7) / 2, 0
    for rows in (np.arange(1500) < 750, np.arange(1500) >= 750):
        used = proximal_gradient(x[rows], y[rows], 0, penalty, 7) != 0
        weights = np.linalg.lstsq(x[rows][:, used], y[rows, 0])[0]
        error += np.sum((y[~rows, 0] - x[~rows][:, used] @ weights) ** 2)
        assert used.sum() in (range(56, 112) if fraction > 0.1 else range(150, 211))
    assert model.cv_errors[0, 1] == pytest.approx(error / np.sum(y[:, 0] ** 2))


@pytest.mark.filterwarnings("ignore:The fitted model is unstable")
def test_no_least_squares_candidate_without_enough_rows():
    data = np.random.default_rng(0).standard_normal((20, 73))
    assert np.isnan(fit(data, "glasso-endemann").cv_errors[:, -1]).all()


def test_one_standard_error_rule_is_sparser():
    raw = mvar.random_network(20, rng=0).simulate(1500, rng=0)
    least, within = (
        mvar.fit_mvar(raw, 1, estimator=mvar.Lasso(rule=r)) for r in ("min", "1se")
    )
    assert np.all(within.penalty >= least.penalty)
    assert within.support.sum() < least.support.sum()


@pytest.mark.parametrize("kind", ["cluster", "scale-free"])
@pytest.mark.parametrize("n_channels", [50, 100])
def test_lassle_on_hus_networks(kind, n_channels):
    truth = mvar.random_network(n_channels, kind=kind, rng=0)
    raw = truth.simulate(10_000, rng=1)
    ols, lassle = (mvar.fit_mvar(raw, 1, estimator=e).coef for e in ("ols", "lassle"))
    assert np.sum((lassle - truth.coef) ** 2) <= np.sum((ols - truth.coef) ** 2) / 5
    assert np.mean(lassle[truth.coef == 0] == 0) >= 0.97


def test_neither_threads_nor_the_order_of_channels_matter():
    raw = mvar.simulate_implant(50, 6, rng=0)[0]
    serial = mvar.fit_mvar(raw, 4, n_jobs=1)
    assert_allclose(mvar.fit_mvar(raw, 4, n_jobs=3).coef, serial.coef, atol=1e-12)
    backwards = mvar.fit_mvar(raw, 4, picks=raw.ch_names[::-1])
    assert_allclose(backwards.coef[:, ::-1, ::-1], serial.coef, atol=1e-5)


def test_convergence_warning():
    data = random_model(0, n=8).simulate(300, rng=0).get_data()
    with pytest.warns(ConvergenceWarning, match="did not converge for 0.*max_iter"):
        fit(data, plain(0.01, max_iter=2))


@pytest.mark.filterwarnings("ignore:The fitted model is unstable")
@pytest.mark.parametrize(
    "name, split, stop", [("seeg", 2500, 5000), ("ecog", 2000, 2500)]
)
def test_held_out_error_on_real_data(name, split, stop, request):
    data = request.getfixturevalue(name).get_data()

    def error(estimator):
        residuals = fit(data[:, :split], estimator, 8).residuals(data[:, split:stop])
        return np.exp(np.log(np.nanmean(residuals**2, axis=1)).mean())

    default, baseline = error("glasso"), min(error("ols"), error(plain(1)))
    assert default <= 0.95 * error("glasso-endemann")
    assert max(default, error("ridge")) < baseline
