"""Ridge regression."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from ..utils.checks import check_count, check_option
from ..utils.parallel import Result, run_tasks
from ..utils.typing import Array
from .base import OWN_PAST, Curves, Estimator, Resources, Solution, check_penalties
from .moments import Moments, Regression
from .ols import factorize
from .whitening import Whitened, whiten_groups

#: The default candidates of each scaling, as powers of ten.
_RANGES = {
    "whitened": (2, -4),
    "length": (1, -7),
    "target_norm": (3, -5),
    "trace": (-1, -10),
    "singular_value": (2, -6),
}


class Ridge(Estimator):
    """Ridge regression: minimise ``‖y − Xw‖² + γ‖w‖²`` for each target.

    Parameters
    ----------
    penalty : float | list of float | None
        The factor in ``γ = penalty * scale``. Each target takes the best of a list
        by cross-validation. ``None`` is a wide list, in steps of half a decade.
    scaling : str
        The scale. ``"whitened"`` is the number of rows, with each source's lags in
        an orthonormal basis, so that the fit ignores channel scales. The other four
        are Fortier's, on data divided by one number to a mean variance of 1:
        ``"length"`` (the number of rows), ``"target_norm"`` (``‖y‖``), ``"trace"``
        (of ``XᵀX``) and ``"singular_value"`` (the largest of ``X``).
    own_past : str
        Whether a target's own lags are ``"free"`` of the penalty, ``"penalized"``
        like the rest, or ``"excluded"`` from the model.
    cv : int
        The number of folds, which are contiguous in time, or whole epochs.

    Notes
    -----
    ``"ridge"`` names the defaults, and ``"ridge-endemann"`` is
    ``Ridge(1e-4, scaling="trace", own_past="penalized")``.
    """

    def __init__(
        self,
        penalty: float | Sequence[float] | None = None,
        *,
        scaling: str = "whitened",
        own_past: str = "free",
        cv: int = 5,
    ) -> None:
        self.penalty = penalty
        self.scaling = scaling
        self.own_past = own_past
        self.cv = cv

    def _candidates(self) -> Array:
        if self.penalty is not None:
            return check_penalties(self.penalty)
        high, low = _RANGES[self.scaling]
        return np.logspace(high, low, 2 * (high - low) + 1)

    def _n_folds(self) -> int:
        check_option("scaling", self.scaling, _RANGES)
        check_option("own_past", self.own_past, OWN_PAST)
        return check_count("cv", self.cv, 2) if len(self._candidates()) > 1 else 1

    def _is_least_squares(self) -> bool:
        return not self._candidates().any()

    def _cross_validate(self, moments: Moments, resources: Resources) -> Curves:
        whitened, scales = self._prepare(moments)
        return self._curves(whitened, scales, resources)

    def _solve(
        self, moments: Moments, resources: Resources, start: Array | None
    ) -> Solution:
        whitened, scales = self._prepare(moments)
        penalty, curves = np.repeat(self._candidates(), moments.n_channels), None
        if self._n_folds() > 1:
            curves = self._curves(whitened, scales, resources)
            penalty = curves.penalties[np.nanargmin(curves.errors.sum(axis=0), axis=1)]
        total = whitened.moments.total
        if not penalty.all():
            factorize(total.xx)
        gammas = penalty * scales
        if len(np.unique(gammas)) > 8:
            path = _Path(total, moments.order, self.own_past)
            weights = path.vectors @ path.rotated_weights(gammas)
        else:
            weights = _solve_directly(total, gammas, moments.order, self.own_past)
        if self.own_past == "excluded":  # Make exact what is zero up to rounding.
            own = np.arange(moments.n_channels * moments.order)
            weights[own, own // moments.order] = 0
        return Solution(whitened.restore(weights), penalty, curves)

    def _prepare(self, moments: Moments) -> tuple[Whitened, Array]:
        """Return the moments that the penalty acts on, and each target's scale."""
        whitened = whiten_groups(moments, 1 if self.scaling == "whitened" else None)
        gram, n_rows = whitened.moments.total.xx, moments.n_rows.sum()
        variances = whitened.deviations**2
        scale = np.ones(moments.n_channels)
        if self.scaling == "target_norm":
            scale *= np.sqrt(n_rows * variances / variances.mean())
        elif self.scaling == "trace":
            scale *= np.trace(gram)
        elif self.scaling == "singular_value":
            last = [len(gram) - 1] * 2
            scale *= np.sqrt(scipy.linalg.eigvalsh(gram, subset_by_index=last)[0])
        else:
            scale *= n_rows
        return whitened, scale

    def _curves(
        self, whitened: Whitened, scales: Array, resources: Resources
    ) -> Curves:
        moments, penalties = whitened.moments, self._candidates()
        shares = 1 - moments.n_rows / moments.n_rows.sum()
        tasks = (
            (
                moments.training(fold),
                moments.held_out(fold),
                np.outer(penalties, share * scales),
                moments.order,
                self.own_past,
            )
            for fold, share in enumerate(shares)
        )
        folds = run_tasks(
            _score_fold, tasks, len(shares), label="Ridge", **resources._asdict()
        )
        errors = np.array([fold["errors"] for fold in folds])
        return Curves(penalties, errors * whitened.deviations[:, None] ** 2)


class _Path:
    """Solutions for every target and penalty, from one eigendecomposition."""

    def __init__(self, regression: Regression, order: int, own_past: str) -> None:
        values, self.vectors = scipy.linalg.eigh(regression.xx, driver="evd")
        self.values = np.maximum(values, 0)
        self.cross = self.vectors.T @ regression.xy
        n = len(regression.yy)
        self.own = np.ascontiguousarray(self.vectors[: n * order]).reshape(n, order, -1)
        self.own_past = own_past

    def rotated_weights(self, gammas: Array) -> Array:
        """Solve with each target's γ, in the basis of the eigenvectors."""
        inverse = 1 / (self.values + gammas[:, None])
        weights = inverse * self.cross.T
        if self.own_past != "penalized":
            columns = self.own * inverse[:, None, :]
            own_weights = (self.own @ weights[:, :, None])[:, :, 0]
            shift = _own_shift(
                columns @ self.own.mT, own_weights, gammas, self.own_past
            )
            weights += (shift[:, None, :] @ columns)[:, 0]
        return weights.T


def _own_shift(block: Array, weights: Array, gammas: Array, own_past: str) -> Array:
    """Find the rank-p correction that frees or removes each target's own lags.

    With K = (XᵀX + γI)⁻¹, ``block`` is K[own, own] and ``weights`` the own part of
    the plain solution. Adding K[:, own] times the result corrects it (Woodbury).
    """
    if own_past == "excluded":
        return -np.linalg.solve(block, weights[:, :, None])[:, :, 0]
    gammas = gammas[:, None, None]
    # The excess over 1 keeps a target whose own lags are collinear solvable.
    system = (1 + 1e-12) * np.eye(block.shape[-1]) - gammas * block
    return np.linalg.solve(system, gammas * weights[:, :, None])[:, :, 0]


def _score_fold(
    training: Regression, held_out: Regression, gammas: Array, order: int, own_past: str
) -> Result:
    path = _Path(training, order, own_past)
    singular = path.values[0] < 1e-13 * path.values[-1]
    errors = np.full(gammas.shape, np.nan)
    for index, row in enumerate(gammas):
        if row.all() or not singular:
            weights = path.vectors @ path.rotated_weights(row)
            errors[index] = held_out.squared_errors(weights)
    return {"errors": errors.T}


def _solve_directly(
    total: Regression, gammas: Array, order: int, own_past: str
) -> Array:
    """Solve with one Cholesky factor for each distinct γ."""
    weights = np.empty_like(total.xy)
    for gamma in np.unique(gammas):
        targets = np.flatnonzero(gammas == gamma)
        factor = scipy.linalg.cho_factor(total.xx + gamma * np.eye(len(total.xx)))
        solved = scipy.linalg.cho_solve(factor, total.xy[:, targets]).T
        if own_past != "penalized":
            own = order * targets[:, None] + np.arange(order)
            each = np.arange(len(targets))[:, None]
            units = np.eye(len(total.xx))[:, own.ravel()]
            columns = scipy.linalg.cho_solve(factor, units).T.reshape(*own.shape, -1)
            block = np.take_along_axis(columns, own[:, None, :], axis=2)
            shift = _own_shift(block, solved[each, own], gammas[targets], own_past)
            solved += (shift[:, None, :] @ columns)[:, 0]
        weights[:, targets] = solved.T
    return weights
