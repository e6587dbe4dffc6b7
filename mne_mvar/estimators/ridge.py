"""Ridge regression."""

from collections.abc import Sequence
from itertools import chain
from operator import call

import numpy as np
import scipy.linalg

from ..utils.checks import check_count, check_option
from ..utils.parallel import Result, run_tasks
from ..utils.typing import Array
from .base import OWN_PAST, Curves, Estimator, Resources, Solution, check_penalties
from .moments import Moments, Regression
from .ols import least_squares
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
        by cross-validation. ``None`` goes down in steps of half a decade, until the
        held-out error of every target has risen.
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
        return self._search(*self._prepare(moments), resources, fit=False)[0]

    def _solve(
        self, moments: Moments, resources: Resources, start: Array | None
    ) -> Solution:
        whitened, scales = self._prepare(moments)
        n, order, total = moments.n_channels, moments.order, whitened.moments.total
        penalty, curves = np.repeat(self._candidates(), n), None
        spectra: list[Result] = []
        if self._n_folds() > 1:
            curves, spectra = self._search(whitened, scales, resources, fit=True)
            penalty = curves.penalties[np.nanargmin(curves.errors.sum(axis=0), axis=1)]
        gammas = penalty * scales
        if spectra or np.ptp(gammas):
            spectrum = spectra[0] if spectra else _decompose(total.xx)
            weights = _Path(spectrum, total, order, self.own_past).weights(gammas)
        else:
            weights = _solve_directly(total, gammas[0], order, self.own_past)
        if self.own_past == "excluded":  # Make exact what is zero up to rounding.
            own = np.arange(n * order)
            weights[own, own // order] = 0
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

    def _search(
        self, whitened: Whitened, scales: Array, resources: Resources, *, fit: bool
    ) -> tuple[Curves, list[Result]]:
        """Score the folds and, to fit afterwards, decompose all rows beside them."""
        moments, penalties = whitened.moments, self._candidates()
        shares = 1 - moments.n_rows / moments.n_rows.sum()
        settings = (moments.order, self.own_past, self.penalty is None)
        folds = (
            (
                _score_fold,
                moments.training(k),
                moments.products[k],
                np.outer(penalties, share * scales),
                *settings,
            )
            for k, share in enumerate(shares)
        )
        tasks = chain(folds, [(_decompose, moments.total.xx)] * fit)
        results = list(
            run_tasks(
                call, tasks, len(shares) + fit, label="Ridge", **resources._asdict()
            )
        )
        scored, spectra = results[: len(shares)], results[len(shares) :]
        errors = np.array([fold["errors"] for fold in scored])
        return Curves(penalties, errors * whitened.deviations[:, None] ** 2), spectra


def _decompose(gram: Array) -> Result:
    values, vectors = np.linalg.eigh(gram)
    return {"values": np.maximum(values, 0), "vectors": vectors}


class _Path:
    """Solutions for every target and penalty, from one eigendecomposition."""

    def __init__(
        self, spectrum: Result, regression: Regression, order: int, own_past: str
    ) -> None:
        self.values, self.vectors = spectrum["values"], spectrum["vectors"]
        self.cross = regression.xy.T @ self.vectors
        n = len(regression.yy)
        self.own = np.ascontiguousarray(self.vectors[: n * order]).reshape(n, order, -1)
        self.own_past = own_past

    def weights(self, gammas: Array) -> Array:
        """Solve with each target's γ, as (predictor, target)."""
        return self.vectors @ self.rotated(gammas)

    def rotated(self, gammas: Array) -> Array:
        """Solve in the basis of the eigenvectors."""
        inverse = 1 / (self.values + gammas[:, None])
        rotated = inverse * self.cross
        if self.own_past != "penalized":
            for own, scale, row, gamma in zip(
                self.own, inverse, rotated, gammas, strict=True
            ):
                columns = own * scale
                row += (
                    _own_shift(columns @ own.T, own @ row, gamma, self.own_past)
                    @ columns
                )
        return rotated.T


def _own_shift(block: Array, weights: Array, gamma: float, own_past: str) -> Array:
    """Find the rank-p correction that frees or removes a target's own lags.

    With K = (XᵀX + γI)⁻¹, ``block`` is K[own, own] and ``weights`` the own part of
    the plain solution. Adding K[:, own] times the result corrects it (Woodbury).
    """
    if own_past == "excluded":
        return -np.linalg.solve(block, weights)
    # The excess over 1 keeps a target whose own lags are collinear solvable.
    return np.linalg.solve(
        (1 + 1e-12) * np.eye(len(block)) - gamma * block, gamma * weights
    )


def _score_fold(
    training: Regression,
    held_out: Array,
    gammas: Array,
    order: int,
    own_past: str,
    stop_early: bool,
) -> Result:
    path = _Path(_decompose(training.xx), training, order, own_past)
    singular = path.values[0] < 1e-13 * path.values[-1]
    targets, predictors = np.hsplit(_equivalent_rows(held_out), [gammas.shape[1]])
    predictors = predictors @ path.vectors
    errors = np.full(gammas.shape, np.nan)
    for step, row in enumerate(gammas):
        if row.all() or not singular:
            errors[step] = np.sum(
                (targets - predictors @ path.rotated(row)) ** 2, axis=0
            )
        # A clear rise for every target is overfitting, which a weaker penalty worsens.
        if stop_early and np.all(errors[step] > 1.05 * errors[: step + 1].min(axis=0)):
            break
    return {"errors": errors.T}


def _equivalent_rows(products: Array) -> Array:
    """Return the fewest rows that have these products: few, for a short fold."""
    scale = np.sqrt(np.maximum(np.diag(products), np.finfo(float).tiny))
    scaled = (products / scale / scale[:, None]).T
    factor, pivots, rank, _ = scipy.linalg.lapack.dpstrf(scaled, overwrite_a=1)
    return np.triu(factor[:rank])[:, np.argsort(pivots)] * scale


def _solve_directly(
    total: Regression, gamma: float, order: int, own_past: str
) -> Array:
    """Solve for one γ, with a Cholesky factor."""
    shifted = total.xx + gamma * np.eye(len(total.xx))
    weights = least_squares(total._replace(xx=shifted))
    if own_past != "penalized":
        inverse = least_squares(total._replace(xx=shifted, xy=np.eye(len(shifted))))
        for target, column in enumerate(weights.T):
            own = slice(target * order, (target + 1) * order)
            column += inverse[:, own] @ _own_shift(
                inverse[own, own], column[own], gamma, own_past
            )
    return weights
