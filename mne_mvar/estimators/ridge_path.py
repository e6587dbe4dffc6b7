"""Ridge solutions for every target and penalty, from one reduction of XᵀX."""

import numpy as np
import scipy.linalg

from ..utils.lapack import lapack
from ..utils.parallel import Result
from ..utils.typing import Array
from .moments import Regression


def tridiagonalize(gram: Array) -> Result:
    """Write ``gram`` as VᵀTV, with an orthogonal ``basis`` V and a tridiagonal T.

    Then T + γI is as easy to solve as a diagonal matrix would be, and this takes
    little more than half the time of an eigendecomposition.
    """
    size, basis = len(gram), np.array(gram, order="C")
    (diagonal, beside, reflectors), work = np.zeros((3, size)), np.empty(64 * size)
    lapack(
        "dsytrd", b"L", size, basis, size, diagonal, beside, reflectors, work, work.size
    )
    lapack("dorgtr", b"L", size, basis, size, reflectors, work, work.size)
    return {"basis": basis, "diagonal": diagonal, "beside": beside[:-1]}


class RidgePath:
    """The solutions of one regression, given `tridiagonalize` of its XᵀX."""

    def __init__(
        self, reduction: Result, regression: Regression, order: int, own_past: str
    ) -> None:
        self.basis, self.own_past = reduction["basis"], own_past
        self.bands = reduction["diagonal"], reduction["beside"]
        n, size = len(regression.yy), len(self.basis)
        # For each target, Xᵀy and the unit vectors of its own lags, in that basis.
        n_own = 0 if own_past == "penalized" else order
        self.sides = np.empty((n, 1 + n_own, size))
        self.sides[:, 0] = regression.xy.T @ self.basis.T
        self.sides[:, 1:] = self.basis.T[: n * n_own].reshape(n, n_own, size)

    def is_singular(self) -> bool:
        """Tell whether the regression needs a penalty."""
        values = scipy.linalg.eigvalsh_tridiagonal(*self.bands)
        return bool(values[0] < 1e-13 * values[-1])

    def weights(self, gammas: Array) -> Array:
        """Solve with each target's γ, as (predictor, target)."""
        return self.basis.T @ self.rotated(gammas)

    def rotated(self, gammas: Array) -> Array:
        """Solve in the basis. A γ that is lost in rounding may leave NaN."""
        n, count, size = self.sides.shape
        solved, (diagonal, beside) = self.sides.copy(), self.bands
        for sides, gamma in zip(solved, gammas, strict=True):
            if lapack(
                "dptsv", size, count, diagonal + gamma, beside.copy(), sides, size
            ):
                sides[:] = np.nan
        rotated = solved[:, :1]
        if count > 1:
            own = self.sides[:, 1:] @ solved.mT
            shifts = own_shifts(own[:, :, 1:], own[:, :, :1], gammas, self.own_past)
            rotated = rotated + shifts.mT @ solved[:, 1:]
        return rotated.reshape(n, size).T


def own_shifts(blocks: Array, weights: Array, gammas: Array, own_past: str) -> Array:
    """Find the rank-p corrections that free or remove each target's own lags.

    With K = (XᵀX + γI)⁻¹, ``blocks`` holds K[own, own] and ``weights`` the own part of
    the plain solution, as a column. Adding K[:, own] times the result corrects it
    (Woodbury).
    """
    if own_past == "excluded":
        return -np.linalg.solve(blocks, weights)
    # The excess over 1 keeps a target whose own lags are collinear solvable.
    identity, gammas = (1 + 1e-12) * np.eye(blocks.shape[-1]), gammas[:, None, None]
    return np.linalg.solve(identity - gammas * blocks, gammas * weights)


def score_fold(
    training: Regression,
    held_out: Array,
    gammas: Array,
    order: int,
    own_past: str,
    stop_early: bool,
) -> Result:
    """Score ``gammas``, given as (penalty, target), as errors by (target, penalty)."""
    path = RidgePath(tridiagonalize(training.xx), training, order, own_past)
    targets, predictors = np.hsplit(_equivalent_rows(held_out), [gammas.shape[1]])
    predictors = predictors @ path.basis.T
    errors = np.full(gammas.shape, np.nan)
    for step, row in enumerate(gammas):
        if row.all() or not path.is_singular():
            residuals = targets - predictors @ path.rotated(row)
            errors[step] = np.sum(residuals**2, axis=0)
        # A clear rise for every target is overfitting, which a weaker penalty worsens.
        if stop_early and np.all(errors[step] > 1.05 * errors[: step + 1].min(axis=0)):
            break
    return {"errors": errors.T}


def _equivalent_rows(products: Array) -> Array:
    """Return the fewest rows that have these products: few, for a short fold."""
    size = len(products)
    scale = np.sqrt(np.maximum(np.diag(products), np.finfo(float).tiny))
    factor = np.divide(products, scale, order="C")
    factor /= scale[:, None]
    pivots, rank = np.empty(size, np.intc), np.empty(1, np.intc)
    lapack("dpstrf", b"L", size, factor, size, pivots, rank, -1.0, np.empty(2 * size))
    return np.triu(factor[: rank[0]])[:, np.argsort(pivots)] * scale
