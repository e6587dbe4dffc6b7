"""SciPy's symmetric and triangular BLAS routines, for compiled code.

Numba offers general products only, which do twice the work on a symmetric matrix.
Arrays are C-contiguous float64, and only the lower triangle of a symmetric or
triangular one counts. Fortran sees their transposes, so sides and triangles swap.
"""

import numpy as np

from ...utils.compiled import bind_routine, compiled
from ...utils.typing import Array

_dsymm = bind_routine("blas", "dsymm", 12)
_dsyrk = bind_routine("blas", "dsyrk", 10)
_dtrmm = bind_routine("blas", "dtrmm", 11)
_dpotrf = bind_routine("lapack", "dpotrf", 5)
_dtrtri = bind_routine("lapack", "dtrtri", 6)
_LEFT, _RIGHT, _UPPER, _NO = (np.array([c], np.uint8) for c in b"LRUN")
_ZERO, _ONE = np.zeros(1), np.ones(1)


@compiled
def _sizes(matrix: Array) -> tuple[Array, Array]:
    """Return the numbers of rows and columns, as Fortran takes them."""
    sizes = np.empty(2, np.int32)
    sizes[0], sizes[1] = matrix.shape
    return sizes[:1], sizes[1:]


# fmt: off
@compiled
def times_symmetric(matrix: Array, symmetric: Array) -> Array:
    """Return ``matrix @ symmetric``."""
    rows, columns = _sizes(matrix)
    product = np.empty(matrix.shape)
    _dsymm(
        _LEFT.ctypes, _UPPER.ctypes, columns.ctypes, rows.ctypes,
        _ONE.ctypes, symmetric.ctypes, columns.ctypes, matrix.ctypes, columns.ctypes,
        _ZERO.ctypes, product.ctypes, columns.ctypes,
    )
    return product


@compiled
def add_gram(symmetric: Array, matrix: Array, weight: float) -> None:
    """Add ``weight * matrix.T @ matrix`` to ``symmetric``."""
    rows, columns = _sizes(matrix)
    factor = weight * _ONE
    _dsyrk(
        _UPPER.ctypes, _NO.ctypes, columns.ctypes, rows.ctypes,
        factor.ctypes, matrix.ctypes, columns.ctypes,
        _ONE.ctypes, symmetric.ctypes, columns.ctypes,
    )


@compiled
def apply_triangle(triangle: Array, matrix: Array) -> None:
    """Replace ``matrix`` with ``triangle @ matrix``."""
    rows, columns = _sizes(matrix)
    _dtrmm(
        _RIGHT.ctypes, _UPPER.ctypes, _NO.ctypes, _NO.ctypes,
        columns.ctypes, rows.ctypes,
        _ONE.ctypes, triangle.ctypes, rows.ctypes, matrix.ctypes, columns.ctypes,
    )


@compiled
def cholesky(symmetric: Array) -> None:
    """Replace a matrix with its Cholesky factor, or with NaN if it has none."""
    size, failed = _sizes(symmetric)
    _dpotrf(_UPPER.ctypes, size.ctypes, symmetric.ctypes, size.ctypes, failed.ctypes)
    if failed[0]:
        symmetric.fill(np.nan)


@compiled
def whitener(symmetric: Array) -> None:
    """Replace a matrix with the inverse of its Cholesky factor."""
    cholesky(symmetric)
    size, failed = _sizes(symmetric)
    _dtrtri(
        _UPPER.ctypes, _NO.ctypes, size.ctypes, symmetric.ctypes, size.ctypes,
        failed.ctypes,
    )
# fmt: on
