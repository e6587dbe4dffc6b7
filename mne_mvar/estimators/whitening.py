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
    """Apply `group_maps` to the moments."""
    return apply_maps(moments, group_maps(moments, strength))


def apply_maps(moments: Moments, maps: list[Array]) -> Whitened:
    """Change the basis of each group, and standardise the targets."""
    deviations = np.sqrt(np.diag(moments.covariance))
    return Whitened(moments.map_groups(maps, 1 / deviations), maps, deviations)


def group_maps(moments: Moments, strength: float | None) -> list[Array]:
    """Return C^(−strength/2) / σ for each source.

    σ² is the source's error variance given its own past, and C the covariance of its
    lags over σ². With a strength of 1, the norm of the new weights is the size of the
    source's contribution to the prediction. With None, all channels get the same
    scale factor. An input's columns end up as large as a typical channel's.
    """
    n, gram = moments.n_channels, moments.total.xx
    blocks = [
        gram[start:stop, start:stop] / moments.n_rows.sum()
        for start, stop in pairwise(moments.group_starts)
    ]
    if strength is None:
        variances = [np.trace(moments.covariance) / n] * n
    else:
        variances = list(own_past_variances(moments))
    variances += [np.diag(block).mean() for block in blocks[n:]]
    maps = [
        matrix_power(block / variance, -(strength or 0) / 2) / np.sqrt(variance)
        for block, variance in zip(blocks, variances, strict=True)
    ]
    sizes = [np.mean(np.diag(m @ b @ m)) for m, b in zip(maps, blocks, strict=True)]
    for group in range(n, len(maps)):
        maps[group] *= np.sqrt(np.median(sizes[:n]) / sizes[group])
    return maps


def diagonalize(moments: Moments, maps: list[Array]) -> list[Array]:
    """Rotate each group's basis, so that its new columns are uncorrelated.

    That changes no norm. A group too collinear to survive it stays as it is.
    """
    rotated, starts = list(maps), moments.group_starts
    for size in {len(matrix) for matrix in maps}:
        groups = [group for group, matrix in enumerate(maps) if len(matrix) == size]
        stack = np.array([maps[group] for group in groups])
        columns = starts[groups, None] + np.arange(size)
        blocks = moments.total.xx[columns[:, :, None], columns[:, None]]
        values, vectors = np.linalg.eigh(stack @ blocks @ stack.mT)
        for index in np.flatnonzero(values[:, 0] > 1e-10 * values[:, -1]):
            rotated[groups[index]] = vectors[index].T @ stack[index]
    return rotated


def own_past_variances(moments: Moments) -> Array:
    """Return each channel's mean squared error when it is predicted from itself."""
    total, channels = moments.total, np.arange(moments.n_channels)[:, None]
    own = moments.order * channels + np.arange(moments.order)
    cross, power = total.xy[own, channels], np.diag(total.yy)
    inverse = np.linalg.pinv(total.xx[own[:, :, None], own[:, None]], hermitian=True)
    explained = np.einsum("ci,cij,cj->c", cross, inverse, cross)
    return np.maximum(power - explained, 1e-12 * power) / moments.n_rows.sum()


def innovation_shares(moments: Moments) -> Array:
    """Return the share of each channel's variance that its own past leaves open."""
    return own_past_variances(moments) / np.diag(moments.covariance)


def matrix_power(matrix: Array, exponent: float) -> Array:
    """Raise a covariance matrix to a power."""
    if not exponent:
        return np.eye(len(matrix))
    values, vectors = np.linalg.eigh(matrix)
    # The floor keeps rounding noise in filtered data from being blown up.
    return (vectors * np.maximum(values, 1e-10 * values[-1]) ** exponent) @ vectors.T
