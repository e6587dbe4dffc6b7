"""The basis of each source's lags, which defines what a penalty measures."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..utils.typing import Array
from .moments import Moments


class Whitened(NamedTuple):
    """Moments in the new basis, with targets of unit variance, and the way back."""

    moments: Moments
    maps: list[Array]  #: From each group's columns to its new ones.
    deviations: Array  #: Of the original targets.

    def restore(self, weights: Array) -> Array:
        """Turn weights of the new variables into weights of the original ones."""
        return scipy.sparse.block_diag(self.maps).T @ weights * self.deviations

    def express(self, weights: Array) -> Array:
        """Undo `restore`."""
        inverses = [np.linalg.inv(matrix) for matrix in self.maps]
        return scipy.sparse.block_diag(inverses).T @ weights / self.deviations


def whiten_groups(moments: Moments, strength: float | None) -> Whitened:
    """Map each group by C^(−strength/2), where C is the correlation of its columns.

    With 1, the norm of a group's new weights is the size of its contribution to the
    prediction. With 0, it is the norm of its coefficients for standardised signals.
    With None, channels keep their relative scales too.
    """
    n, n_rows = moments.n_channels, moments.n_rows.sum()
    deviations = np.sqrt(np.diag(moments.covariance))
    maps = []
    for group, (start, stop) in enumerate(pairwise(n + moments.group_starts)):
        covariance = moments.products[:, start:stop, start:stop].sum(axis=0) / n_rows
        variance = np.diag(covariance).mean()
        if strength is None and group < n:
            variance = np.mean(deviations**2)
        matrix = np.eye(stop - start)
        if strength:
            values, vectors = np.linalg.eigh(covariance / variance)
            # The floor keeps rounding noise in filtered data from being blown up.
            matrix = (vectors * np.maximum(values, 1e-9) ** (-strength / 2)).T
        maps.append(matrix / np.sqrt(variance))
    return Whitened(moments.map_groups(maps, 1 / deviations), maps, deviations)
