"""Driven networks and their fits, written out the slow way."""

import numpy as np
import scipy.signal

SFREQ = 50.0


def driven_network(seed=0, n_times=1500, n=4, n_inputs=2):
    """Return data, inputs, A (2 lags) and B (5 lags). The links are 0→1 and 1→2."""
    rng = np.random.default_rng(seed)
    coef = np.array([0.5 * np.eye(n), -0.2 * np.eye(n)])
    coef[0, 1, 0], coef[1, 2, 1] = 0.4, 0.3
    exog_coef = np.zeros((5, n, n_inputs))
    exog_coef[:, 0, 0] = [0.3, 1, 0.6, -0.4, 0.1]
    exog_coef[:, -1, -1] = [0, 0, 0.5, 1, 0.5]
    inputs = scipy.signal.lfilter([1], [1, -0.3], rng.normal(size=(n_inputs, n_times)))
    data = rng.normal(size=(n, n_times))
    for t in range(4, n_times):
        data[:, t] += sum(a @ data[:, t - k] for k, a in enumerate(coef, 1))
        data[:, t] += sum(b @ inputs[:, t - k] for k, b in enumerate(exog_coef))
    return data, inputs, coef, exog_coef


def independent_channels(rng, shape, poles=(1, -0.5), shared=0.0):
    """Return unconnected signals, whose innovations have the correlation ``shared``."""
    *batch, n, n_times = shape
    noise = np.sqrt(1 - shared) * rng.normal(size=(*batch, n, n_times + 100))
    noise += np.sqrt(shared) * rng.normal(size=(*batch, 1, n_times + 100))
    return scipy.signal.lfilter([1], poles, noise)[..., 100:]


def lag_matrices(data, inputs, order, exog_order, basis=None):
    """Return the targets, and the lagged columns of each channel and input."""
    rows = np.arange(max(order, exog_order - 1), data.shape[1])[:, None]
    groups = [channel[rows - np.arange(1, order + 1)] for channel in data]
    basis = np.eye(exog_order) if basis is None else basis
    groups += [signal[rows - np.arange(exog_order)] @ basis for signal in inputs]
    return data.T[rows[:, 0]], groups


def ridge_fit(targets, groups, gamma):
    """Return the weights, the residual products S, and the bias tr(S⁻¹gᵀR⁻¹g)/2."""
    x, y = np.hstack(groups), targets - targets.mean(axis=0)
    x = x - x.mean(axis=0)
    gram, cross = x.T @ x, x.T @ y
    weights = np.linalg.solve(gram + gamma * np.diag(np.diag(gram)), cross)
    residuals, gradient = y - x @ weights, cross - gram @ weights
    products = residuals.T @ residuals
    excess = gradient.T @ np.linalg.solve(gram, gradient)
    return weights, products, np.trace(np.linalg.solve(products, excess)) / 2


def refit_deviance(targets, groups, dropped, gamma, factor):
    """Compare the full model of some targets with one that lacks some groups."""
    kept = [group for index, group in enumerate(groups) if index not in dropped]
    _, full, full_bias = ridge_fit(targets, groups, gamma)
    _, reduced, bias = ridge_fit(targets, kept, gamma)
    ratio = np.linalg.det(reduced) / np.linalg.det(full)
    return max(0, factor * np.log(ratio) - len(targets) * (bias - full_bias))
