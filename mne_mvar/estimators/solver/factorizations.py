"""LAPACK and BLAS for compiled code, on the leading part of preallocated arrays.

Fortran sees each matrix transposed, so its upper triangle is our lower one.
"""

import numpy as np

from ...utils.compiled import bind_routine, inner
from ...utils.typing import Array

_strsm, _dtrsm = (bind_routine("blas", f"{kind}trsm", 11) for kind in "sd")
_strsv, _dtrsv = (bind_routine("blas", f"{kind}trsv", 8) for kind in "sd")
_ssyrk, _dsyrk = (bind_routine("blas", f"{kind}syrk", 10) for kind in "sd")
_spotrf, _dpotrf = (bind_routine("lapack", f"{kind}potrf", 5) for kind in "sd")
_dsyev = bind_routine("lapack", "dsyev", 9)
_LEFT, _UPPER, _TRANSPOSE, _NO, _VECTORS = (np.array([c], np.uint8) for c in b"LUTNV")


# fmt: off
@inner
def eigh_in_place(matrix: Array, size: int, values: Array) -> None:
    """Replace a symmetric matrix by its eigenvectors, as rows. The values ascend."""
    counts, work = np.empty(4, np.int32), np.empty(3 * size)
    counts[0], counts[1], counts[2] = size, matrix.shape[1], len(work)
    _dsyev(
        _VECTORS.ctypes, _UPPER.ctypes, counts.ctypes, matrix.ctypes, counts[1:].ctypes,
        values.ctypes, work.ctypes, counts[2:].ctypes, counts[3:].ctypes,
    )


@inner
def extend_cholesky(factor: Array, first: int, size: int) -> bool:
    """Factor the rows ``first:size`` in place, and tell whether that succeeded."""
    counts, signs = np.empty(4, np.int32), np.empty(2, factor.dtype)
    counts[0], counts[1], counts[2] = first, size - first, factor.shape[1]
    signs[0], signs[1] = 1, -1
    old, new, stride = counts.ctypes, counts[1:].ctypes, counts[2:].ctypes
    side, corner = factor[first].ctypes, factor[first][first:].ctypes
    upper, plus, minus = _UPPER.ctypes, signs.ctypes, signs[1:].ctypes
    solve = (
        _LEFT.ctypes, upper, _TRANSPOSE.ctypes, _NO.ctypes, old, new,
        plus, factor.ctypes, stride, side, stride,
    )
    update = (
        upper, _TRANSPOSE.ctypes, new, old, minus, side, stride, plus, corner, stride
    )
    if factor.itemsize == 4:
        _strsm(*solve)
        _ssyrk(*update)
        _spotrf(upper, new, corner, stride, counts[3:].ctypes)
    else:
        _dtrsm(*solve)
        _dsyrk(*update)
        _dpotrf(upper, new, corner, stride, counts[3:].ctypes)
    return counts[3] == 0


@inner
def cholesky_solve(factor: Array, vector: Array, size: int) -> None:
    """Replace v by (LLᵀ)⁻¹v."""
    counts = np.empty(3, np.int32)
    counts[0], counts[1], counts[2] = size, factor.shape[1], 1
    for direction in (_TRANSPOSE, _NO):
        arguments = (
            _UPPER.ctypes, direction.ctypes, _NO.ctypes, counts.ctypes,
            factor.ctypes, counts[1:].ctypes, vector.ctypes, counts[2:].ctypes,
        )
        if factor.itemsize == 4:
            _strsv(*arguments)
        else:
            _dtrsv(*arguments)
# fmt: on
