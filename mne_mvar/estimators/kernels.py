"""Compiled linear algebra on the leading part of preallocated arrays."""

from typing import cast

import numpy as np

from ..utils.compiled import compiled
from ..utils.typing import Array

# For a plain 0 or 1 as an argument, numba would compile the callee once more.
ZERO, ONE = cast(int, np.int64(0)), cast(int, np.int64(1))


@compiled
def dot(first: Array, second: Array, size: int) -> float:
    """Multiply the first ``size`` entries of two vectors."""
    total = 0.0
    for i in range(size):
        total += first[i] * second[i]
    return total


@compiled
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


@compiled
def cholesky_solve(factor: Array, vector: Array, size: int) -> None:
    """Replace v by (LLᵀ)⁻¹v."""
    for i in range(size):
        vector[i] = (vector[i] - dot(factor[i], vector, i)) / factor[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        subtract_rows(vector, i, factor, i, vector[i:], ONE)


@compiled
def cholesky_rows(matrix: Array, first: int, size: int) -> None:
    """Extend a Cholesky factor in place, over the rows ``first:size``.

    A row that depends on the earlier ones gets an infinite pivot, which gives its
    variable the weight zero.
    """
    for start in range(first, size, 4):
        stop = min(start + 4, size)
        done = start if stop == start + 4 else 0
        if done:  # Four new rows share each pass over an old one.
            p, q = matrix[start], matrix[start + 1]
            r, s = matrix[start + 2], matrix[start + 3]
            for j in range(start):
                row = matrix[j]
                a = b = c = d = 0.0
                for k in range(j):
                    a += p[k] * row[k]
                    b += q[k] * row[k]
                    c += r[k] * row[k]
                    d += s[k] * row[k]
                inverse = 1 / row[j]
                p[j], q[j] = (p[j] - a) * inverse, (q[j] - b) * inverse
                r[j], s[j] = (r[j] - c) * inverse, (s[j] - d) * inverse
        for i in range(start, stop):
            row = matrix[i]
            for j in range(done, i):
                row[j] = (row[j] - dot(row, matrix[j], j)) / matrix[j, j]
            rest = row[i] - dot(row, row, i)
            row[i] = np.sqrt(rest) if rest > 1e-11 * row[i] > 0 else np.inf
