"""Models with known properties, and the direct forms that fast code is held to."""

import mne
import numpy as np
from numpy.testing import assert_allclose

import mne_mvar as mvar

SFREQ = 100.0


def chain():
    """A drives B, and B drives C."""
    coef = np.zeros((2, 3, 3))
    coef[0] = [[0.5, 0, 0], [0.6, 0.3, 0], [0, 0.5, 0.4]]
    coef[1] = -0.2 * np.eye(3)
    return mvar.MVAR(coef, np.eye(3), SFREQ, ch_names=list("ABC"))


def fortier(equation):
    """Equation 9 or 10 of Fortier and Henningsen."""
    if equation == 9:
        return mvar.MVAR(
            [[[0.9, 0], [0.16, 0.8]], [[-0.5, 0], [-0.2, -0.5]]], np.eye(2), SFREQ
        )
    coef, r = np.zeros((3, 5, 5)), np.sqrt(2)
    coef[0, 0, 0], coef[0, 3:, 3:] = 0.95 * r, [[r / 4, r / 4], [-r / 4, r / 4]]
    coef[1, :, 0], coef[2, 2, 0] = [-0.9025, 0.5, 0, -0.5, 0], -0.4
    return mvar.MVAR(coef, np.eye(5), SFREQ)


def random_model(seed, n=4, order=3, radius=0.85):
    """A dense, stable model with correlated noise."""
    rng = np.random.default_rng(seed)
    coef = rng.standard_normal((order, n, n))
    found = mvar.MVAR(coef, np.eye(n), SFREQ).spectral_radius
    coef *= (radius / found) ** np.arange(1, order + 1)[:, None, None]
    root = rng.standard_normal((n, 3 * n))
    return mvar.MVAR(coef, root @ root.T / (3 * n), SFREQ)


def as_raw(data, names=None, types="eeg", **options):
    info = mne.create_info(names or len(data), SFREQ, types)
    return mne.io.RawArray(data, info, verbose="error", **options)


def lag_matrix(pieces, order):
    """Return centred predictors, source by source, and targets."""
    predictors, targets = [], []
    for data in pieces:
        stop = data.shape[1]
        lags = [data[:, order - lag : stop - lag] for lag in range(1, order + 1)]
        predictors.append(np.stack(lags, axis=1).reshape(-1, stop - order).T)
        targets.append(data[:, order:].T)
    x, y = np.concatenate(predictors), np.concatenate(targets)
    return x - x.mean(axis=0), y - y.mean(axis=0)


def as_weights(coef):
    """Arrange coefficients to match `lag_matrix`."""
    return coef.transpose(2, 0, 1).reshape(-1, coef.shape[1])


def dense(model, method, *args, **options):
    """Return [source, target, ...] of a band's mean, or at given frequencies."""
    measure = model.spectral_connectivity if args else model.connectivity
    return measure(method, *args, **options).get_data("dense")


def plain(penalty, **options):
    """The paper's penalty."""
    return mvar.GroupLasso(
        penalty, **{"whiten": None, "adapt": False, "refit": False} | options
    )


def group_norms(values, order):
    return np.linalg.norm(values.reshape(-1, order), axis=1)


def own_past_residual(x, y, target, order):
    own = x[:, target * order : (target + 1) * order]
    return y[:, target] - own @ np.linalg.lstsq(own, y[:, target])[0]


def largest_penalty(x, y, target, order):
    return group_norms(x.T @ own_past_residual(x, y, target, order), order).max()


def assert_optimal(x, y, weights, fraction, order, tol=1e-6):
    """Check the group LASSO's optimality conditions on the lag matrix."""
    for target, w in enumerate(weights.T):
        penalty = fraction * largest_penalty(x, y, target, order)
        gradients = (x.T @ (y[:, target] - x @ w)).reshape(-1, order) / penalty
        for source, (group, gradient) in enumerate(
            zip(w.reshape(-1, order), gradients, strict=True)
        ):
            if source == target:
                assert_allclose(gradient, 0, atol=tol)
            elif group.any():
                assert_allclose(gradient, group / np.linalg.norm(group), atol=2 * tol)
            else:
                assert np.linalg.norm(gradient) <= 1 + 2 * tol
