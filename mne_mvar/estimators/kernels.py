"""Compiled linear algebra on the leading part of preallocated arrays."""

from typing import cast

import numpy as np

from ..utils.compiled import bind_routine, inner
from ..utils.typing import Array

# For a plain 0 or 1 as an argument, numba would compile the callee once more.
ZERO, ONE = cast(int, np.int64(0)), cast(int, np.int64(1))
_dtrsm = bind_routine("blas", "dtrsm", 11)
_dsyrk = bind_routine("blas", "dsyrk", 10)
_dpotrf = bind_routine("lapack", "dpotrf", 5)
_LEFT, _UPPER, _TRANSPOSE, _NO = (np.array([c], np.uint8) for c in b"LUTN")
_PLUS, _MINUS = np.ones(1), -np.ones(1)
#: A row depends on the earlier ones if they leave less than this share of it open.
_DEPENDENT = 1e-11


@inner
def dot(first: Array, second: Array, size: int) -> float:
    """Multiply the first ``size`` entries of two vectors."""
    total = 0.0
    for i in range(size):
        total += first[i] * second[i]
    return total


@inner
def subtract_rows(
    out: Array, size: int, matrix: Array, first: int, factors: Array, count: int
) -> None:
    """Subtract ``factors @ matrix[first : first + count, :size]`` from ``out``."""
    k = 0
    while k + 4 <= count:  # Four rows at once save most of the traffic on ``out``.
        a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        p, q = matrix[first + k], matrix[first + k + 1]
        r, s = matrix[first + k + 2], matrix[first + k + 3]
        for i in range(size):
            out[i] -= a * p[i] + b * q[i] + c * r[i] + d * s[i]
        k += 4
    while k < count:
        a, p = factors[k], matrix[first + k]
        for i in range(size):
            out[i] -= a * p[i]
        k += 1


@inner
def cholesky_solve(factor: Array, vector: Array, size: int) -> None:
    """Replace v by (LLᵀ)⁻¹v."""
    for i in range(size):
        vector[i] = (vector[i] - dot(factor[i], vector, i)) / factor[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        subtract_rows(vector, i, factor, i, vector[i:], ONE)


@inner
def cholesky_rows(matrix: Array, first: int, size: int) -> None:
    """Extend a Cholesky factor in place, over the rows ``first:size``.

    A row that depends on the earlier ones gets an infinite pivot, which gives its
    variable the weight zero.
    """
    for i in range(first, size):
        row = matrix[i]
        for j in range(i):
            row[j] = (row[j] - dot(row, matrix[j], j)) / matrix[j, j]
        rest = row[i] - dot(row, row, i)
        row[i] = np.sqrt(rest) if rest > _DEPENDENT * row[i] > 0 else np.inf


# fmt: off
@inner
def _cholesky_blocked(matrix: Array, first: int, size: int) -> bool:
    """Do as `cholesky_rows` does, with LAPACK, or fail at a dependent row."""
    diagonal = np.empty(size)
    for i in range(first, size):
        diagonal[i] = matrix[i, i]
    # Fortran sees the transpose, so it works on the upper triangle.
    counts = np.empty(4, np.int32)
    counts[0], counts[1], counts[2] = first, size - first, matrix.shape[1]
    old, new, stride, failed = counts[:1], counts[1:2], counts[2:3], counts[3:]
    side, corner = matrix[first], matrix[first][first:]
    _dtrsm(
        _LEFT.ctypes, _UPPER.ctypes, _TRANSPOSE.ctypes, _NO.ctypes,
        old.ctypes, new.ctypes,
        _PLUS.ctypes, matrix.ctypes, stride.ctypes, side.ctypes, stride.ctypes,
    )
    _dsyrk(
        _UPPER.ctypes, _TRANSPOSE.ctypes, new.ctypes, old.ctypes,
        _MINUS.ctypes, side.ctypes, stride.ctypes,
        _PLUS.ctypes, corner.ctypes, stride.ctypes,
    )
    _dpotrf(_UPPER.ctypes, new.ctypes, corner.ctypes, stride.ctypes, failed.ctypes)
    for i in range(first, size):
        failed[0] += not matrix[i, i] ** 2 > _DEPENDENT * diagonal[i]
    return failed[0] == 0
# fmt: on


@inner
def factor_submatrix(
    factor: Array, matrix: Array, indices: Array, first: int, size: int
) -> None:
    """Extend to ``size`` rows the Cholesky factor of a principal submatrix."""
    for blocked in (size > 48 and size > first, False):
        for i in range(first, size):
            source, target = matrix[indices[i]], factor[i]
            for j in range(i + 1):
                target[j] = source[indices[j]]
        if not blocked:
            cholesky_rows(factor, first, size)
            return
        if _cholesky_blocked(factor, first, size):
            return
