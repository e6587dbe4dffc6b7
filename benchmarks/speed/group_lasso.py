"""Endemann's cross-validated group LASSO, around the solvers of adelie and skglm.

Each peer gets all that can be shared: the lag matrix, the folds' Gram matrices for
the refits, and the least-squares fits. Its targets run on one thread, a sample of
them is timed, and it is credited with perfect use of two threads. None of our folds
violates optimality by more than 0.1% of the penalty. Half of adelie's may, and skglm's
are solved to 1%.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

ORDER, N_FOLDS = 8, 5
CV_TOL = 1e-3  # That of "glasso-endemann".
FRACTIONS = np.arange(10, 0, -1) / 25
Answer = dict[str, np.ndarray]


class Rows(NamedTuple):
    """Some rows of the regression, with their mean products."""

    x: np.ndarray
    y: np.ndarray
    gram: np.ndarray
    cross: np.ndarray


#: From rows, a target, descending penalties and whether to be exact, to weights.
Solver = Callable[[Rows, int, np.ndarray, bool], np.ndarray]


def regression(data: np.ndarray) -> Rows:
    """Build the centred lag matrix, source by source."""
    data = data / data.std()
    rows = np.arange(ORDER, data.shape[1])[:, None]
    x = np.hstack([signal[rows - np.arange(1, ORDER + 1)] for signal in data])
    y = data.T[ORDER:]
    x, y = np.asfortranarray(x - x.mean(axis=0)), y - y.mean(axis=0)
    return Rows(x, y, x.T @ x / len(x), x.T @ y / len(x))


def largest_penalty(rows: Rows, target: int) -> float:
    """Return the largest group gradient once the own lags are fitted."""
    own = np.arange(len(rows.gram)) // ORDER == target
    gradient = rows.cross[:, target] - rows.gram @ _refit(rows, target, own)
    return np.linalg.norm(gradient.reshape(-1, ORDER), axis=1).max()


def objective(rows: Rows, target: int, fraction: float, weights: np.ndarray) -> float:
    """Evaluate the penalised objective."""
    norms = np.delete(np.linalg.norm(weights.reshape(-1, ORDER), axis=1), target)
    error = np.mean((rows.y[:, target] - rows.x @ weights) ** 2)
    return error / 2 + fraction * largest_penalty(rows, target) * norms.sum()


def violation(rows: Rows, target: int, penalty: float, weights: np.ndarray) -> float:
    """Return the largest violation of optimality, relative to the penalty."""
    gradient = (rows.cross[:, target] - rows.gram @ weights).reshape(
        -1, ORDER
    ) / penalty
    groups = weights.reshape(-1, ORDER)
    norms = np.linalg.norm(groups, axis=1)
    gaps = np.linalg.norm(
        gradient - groups / np.maximum(norms, 1e-300)[:, None], axis=1
    )
    return np.delete(gaps - (norms == 0), target).max()


def _refit(rows: Rows, target: int | slice, used: np.ndarray) -> np.ndarray:
    weights = np.zeros_like(rows.cross[:, target])
    factor = scipy.linalg.cho_factor(rows.gram[np.ix_(used, used)], check_finite=False)
    weights[used] = scipy.linalg.cho_solve(factor, rows.cross[used, target])
    return weights


def _spread(n_channels: int, count: int) -> list[int]:
    return [int((index + 0.5) * n_channels / count) for index in range(count)]


def cross_validate(data: np.ndarray, solve: Solver, n_targets: int) -> Answer:
    """Run the procedure for evenly spread targets, and scale its time up to all."""
    start, whole = time.perf_counter(), regression(data)
    n_rows, folds = len(whole.x), []
    for fold in range(N_FOLDS):
        held = slice(fold * n_rows // N_FOLDS, (fold + 1) * n_rows // N_FOLDS)
        x, y = whole.x[held], whole.y[held]
        rest = [np.asfortranarray(np.delete(part, held, axis=0)) for part in whole[:2]]
        gram = (n_rows * whole.gram - x.T @ x) / len(rest[0])
        training = Rows(*rest, gram, (n_rows * whole.cross - x.T @ y) / len(rest[0]))
        dense = _refit(training, slice(None), np.ones(len(gram), bool))
        folds.append((training, x, y, np.sum((y - x @ dense) ** 2, axis=0)))
    shared, start = time.perf_counter() - start, time.perf_counter()

    targets = _spread(len(data), n_targets)
    chosen, solutions, paths = [], [], []
    for target in targets:
        penalties, errors = FRACTIONS * largest_penalty(whole, target), np.zeros(11)
        for training, x, y, dense_errors in folds:
            path = solve(training, target, penalties, False)
            paths.append((training, target, penalties, path))
            refits = np.array([_refit(training, target, w != 0) for w in path])
            errors[:10] += np.sum((y[:, [target]] - x @ refits.T) ** 2, axis=0)
            errors[10] += dense_errors[target]
        best = int(np.argmax(errors <= errors.min() * (1 + 1e-9)))
        chosen.append(np.r_[FRACTIONS, 0][best])
        solutions.append(solve(whole, target, penalties[: best + 1], True)[-1])
        _refit(whole, target, solutions[-1] != 0)
    seconds = shared + (time.perf_counter() - start) * len(data) / n_targets
    gaps = [
        violation(rows, target, penalty, weights)
        for rows, target, penalties, path in paths
        for penalty, weights in zip(penalties, path, strict=True)
    ]
    return {
        "seconds": seconds / 2,
        "targets": np.array(targets),
        "penalty": np.array(chosen),
        "weights": np.array(solutions),
        "violations": np.percentile(gaps, [50, 100]),
    }


def _adelie(
    rows: Rows, target: int, penalties: np.ndarray, exact: bool, gram: bool, tol: float
) -> np.ndarray:
    import adelie

    n = rows.y.shape[1]
    options = {
        "groups": ORDER * np.arange(n),
        # The covariance method fails on a group with no penalty at all.
        "penalty": np.where(np.arange(n) == target, 1e-9 * gram, 1),
        "lmda_path": penalties,
        "tol": tol / 1000 if exact else tol,
        "early_exit": False,
        "progress_bar": False,
    }
    if gram:
        state = adelie.gaussian_cov(
            rows.gram.T, rows.cross[:, target].copy(), **options
        )
    else:
        response = adelie.glm.gaussian(rows.y[:, target].copy())
        state = adelie.grpnet(rows.x, response, intercept=False, **options)
    return state.betas.toarray()[-len(penalties) :]


def _with_adelie(data: np.ndarray, gram: bool, n_targets: int) -> Answer:
    """Find adelie's loosest tolerance that is typically as good as ours; time that."""
    rows = regression(data)
    for tol in np.logspace(-7, -14, 15):
        gaps = []
        for target in _spread(len(data), n_targets):
            penalties = FRACTIONS * largest_penalty(rows, target)
            path = _adelie(rows, target, penalties, False, gram, tol)
            gaps += map(partial(violation, rows, target), penalties, path)
        if np.median(gaps) < CV_TOL:
            break
    return cross_validate(data, partial(_adelie, gram=gram, tol=tol), n_targets)


def adelie_on_rows(data: np.ndarray) -> Answer:
    """Use adelie's main entry point, on the lag matrix."""
    return _with_adelie(data, False, 4)


def adelie_on_gram(data: np.ndarray) -> Answer:
    """Use adelie's covariance method, on the shared Gram matrices."""
    return _with_adelie(data, True, 8)


def _skglm(rows: Rows, target: int, penalties: np.ndarray, exact: bool) -> np.ndarray:
    from skglm.datafits import QuadraticGroup
    from skglm.penalties import WeightedGroupL2
    from skglm.solvers import GroupBCD
    from skglm.utils.data import grp_converter

    indices, starts = grp_converter(ORDER, len(rows.gram))
    costs, y = 1.0 * (np.arange(rows.y.shape[1]) != target), rows.y[:, target].copy()
    weights, path = np.zeros(len(rows.gram)), []
    for penalty in penalties:
        last = exact and penalty == penalties[-1]
        solver = GroupBCD(tol=penalty * (1e-4 if last else 1e-2), fit_intercept=False)
        terms = (
            QuadraticGroup(starts, indices),
            WeightedGroupL2(penalty, costs, starts, indices),
        )
        weights = solver.solve(rows.x, y, *terms, weights.copy(), rows.x @ weights)[0]
        path.append(weights)
    return np.array(path)


def skglm(data: np.ndarray) -> Answer:
    """Use skglm's group solver, with warm starts."""
    return cross_validate(data, _skglm, 1)
