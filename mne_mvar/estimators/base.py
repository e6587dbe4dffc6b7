"""What every static estimator takes and gives."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from ..utils.typing import Array, FileName
from .moments import Moments

OWN_PAST = ("free", "penalized", "excluded")


class Resources(NamedTuple):
    """How a fit may run. None of this changes its result."""

    n_jobs: int | None = None
    cache_dir: FileName | None = None


class Curves(NamedTuple):
    """The outcome of cross-validation."""

    penalties: Array  #: The candidates, from the strongest.
    #: Held-out squared errors as (fold, target, penalty). NaN where not tried.
    errors: Array


@dataclass
class Solution:
    """Coefficients, and how they were chosen."""

    weights: Array  #: Of shape (predictor, target).
    penalty: Array | None = None  #: For each target.
    curves: Curves | None = None
    #: For each target, whether the solver met its tolerance.
    converged: Array = field(default_factory=lambda: np.ones((), bool))


class Estimator(BaseEstimator):
    """Settings that turn `Moments` into coefficients.

    A new estimator implements the four methods below, and gets a row in the registry.
    """

    def _n_folds(self) -> int:
        """Check the settings, and return the folds they need: 1 for none."""
        raise NotImplementedError

    def _is_least_squares(self) -> bool:
        """Tell whether the fit needs full rank, and more rows than coefficients."""
        raise NotImplementedError

    def _cross_validate(self, moments: Moments, resources: Resources) -> Curves:
        """Score each candidate penalty on each fold."""
        raise NotImplementedError

    def _solve(
        self, moments: Moments, resources: Resources, start: Array | None
    ) -> Solution:
        """Fit all rows. ``start`` holds the weights of a similar problem, if any."""
        raise NotImplementedError


def check_penalties(penalty: object) -> Array:
    """Return one penalty or several as a descending array."""
    try:
        values = np.array(penalty, float, ndmin=1)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if (
        values.ndim != 1
        or not values.size
        or not np.all((values >= 0) & (values < np.inf))
    ):
        raise ValueError(
            "penalty must be None, a number that is at least 0, or a list of such "
            f"numbers; got {penalty!r}."
        )
    return np.unique(values)[::-1].copy()
