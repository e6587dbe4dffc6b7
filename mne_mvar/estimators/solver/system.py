"""The predictors' products over some rows, as the solver reads them."""

from typing import NamedTuple

import numpy as np

from ...utils.lapack import lapack
from ...utils.typing import Array
from ..moments import Moments
from ..whitening import innovation_shares

#: A column depends on others if they leave less than this of its group's mean square.
_DEPENDENT = 1e-11


class Matrix(NamedTuple):
    """A symmetric matrix in both precisions."""

    double: Array
    single: Array
    floors: Array  #: The least squared Cholesky pivot of an independent column.


class System(NamedTuple):
    """What all targets share on one set of rows."""

    starts: Array  #: The first column of each group, and the end of the last.
    sequence: Array  #: The groups, in the order that sweeps shuffle.
    n_rows: int
    gram: Matrix
    inverse: Matrix | None = None  #: For refits that keep most columns.


class Fold(NamedTuple):
    """The products on either side of one split."""

    training: System
    held_out: Array  #: Xᵀ[Y X].


def whole_system(moments: Moments, starts: Array) -> System:
    """Prepare all rows."""
    # Ranking the channels keeps their order in the recording out of the results.
    ranks = np.argsort(np.argsort(innovation_shares(moments)))
    sources = np.minimum(starts[:-1] // moments.order, len(ranks))
    sequence = np.argsort(np.r_[ranks, len(ranks)][sources], kind="stable")
    gram = _gram(moments.total.xx, starts)
    return System(starts.astype(np.int64), sequence, moments.n_rows.sum(), gram)


def split_system(whole: System, moments: Moments, *, refit: bool) -> list[Fold]:
    """Prepare each fold."""
    n, folds = moments.n_channels, []
    for products, n_held_out in zip(moments.products, moments.n_rows, strict=True):
        gram = _gram(whole.gram.double - products[n:, n:], whole.starts)
        n_rows = whole.n_rows - n_held_out
        # Only refits of a large problem with plenty of rows ever keep most columns.
        large = refit and 200 < moments.n_predictors < n_rows / 2
        inverse = _invert(gram) if large else None
        training = whole._replace(n_rows=n_rows, gram=gram, inverse=inverse)
        folds.append(Fold(training, products[n:]))
    return folds


def _gram(matrix: Array, starts: Array) -> Matrix:
    sizes = np.diff(starts)
    means = np.add.reduceat(np.diag(matrix), starts[:-1]) / sizes
    floors = _DEPENDENT * np.repeat(np.maximum(means, 0), sizes)
    matrix = np.ascontiguousarray(matrix)
    return Matrix(matrix, matrix.astype(np.float32), floors)


def _invert(gram: Matrix) -> Matrix | None:
    """Return the inverse, or None if refits through it would be inaccurate."""
    size, inverse = len(gram.double), gram.double.copy()
    floors = np.maximum(1e-6 * np.diag(gram.double), 100 * gram.floors)
    failed = lapack("dpotrf", b"L", size, inverse, size)
    if failed or np.any(np.diag(inverse) ** 2 < floors):
        return None
    lapack("dpotri", b"L", size, inverse, size)
    for row in range(size):
        inverse[row, :row] = inverse[:row, row]
    return Matrix(inverse, inverse.astype(np.float32), np.zeros(size))
