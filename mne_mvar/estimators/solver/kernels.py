"""Compiled products of vectors with some rows of a matrix."""

from typing import cast

import numpy as np

from ...utils.compiled import compiled, leaf
from ...utils.typing import Array

# For a plain 0 as an argument, numba would compile the callee once more.
ZERO = cast(int, np.int64(0))


@leaf
def dot(first: Array, second: Array, size: int) -> float:
    """Multiply the first ``size`` entries of two vectors."""
    total = 0.0
    for i in range(size):
        total += first[i] * second[i]
    return total


@leaf
def subtract_rows(out: Array, rows: Array, factors: Array) -> None:
    """Subtract ``factors @ rows`` from ``out``. Spare factors are ignored."""
    n_whole = len(rows) // 4 * 4
    for k in range(0, n_whole, 4):  # Four at once save most of the traffic on ``out``.
        a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        p, q, r, s = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        for i in range(len(out)):
            out[i] -= a * p[i] + b * q[i] + c * r[i] + d * s[i]
    for k in range(n_whole, len(rows)):
        a, p = factors[k], rows[k]
        for i in range(len(out)):
            out[i] -= a * p[i]


@leaf
def subtract_from_each(out: Array, which: Array, rows: Array, factors: Array) -> None:
    """Subtract ``factors[k] @ rows`` from each ``out[which[k]]``."""
    # In pairs, which load each entry of the rows once for both.
    n_paired, n_whole = len(which) // 2 * 2, len(rows) // 4 * 4
    for index in range(0, n_paired, 2):
        one, other = out[which[index]], out[which[index + 1]]
        for k in range(0, n_whole, 4):
            u, v = factors[index][k:], factors[index + 1][k:]
            a, b, c, d, e, f, g, h = u[0], u[1], u[2], u[3], v[0], v[1], v[2], v[3]
            for i in range(len(one)):
                p, q, r, s = rows[k, i], rows[k + 1, i], rows[k + 2, i], rows[k + 3, i]
                one[i] -= a * p + b * q + c * r + d * s
                other[i] -= e * p + f * q + g * r + h * s
    for index in range(len(which)):
        done = n_whole if index < n_paired else 0
        subtract_rows(out[which[index]], rows[done:], factors[index][done:])


@compiled
def subtract_products(out: Array, vectors: Array, matrix: Array, starts: Array) -> None:
    """Subtract ``vectors @ matrix`` from ``out``, passing over groups of zeros."""
    which, factors = np.empty(len(vectors), np.int64), np.empty(vectors.shape)
    _subtract_groups(out, vectors, matrix, starts, which, factors)


@leaf
def _subtract_groups(
    out: Array,
    vectors: Array,
    matrix: Array,
    starts: Array,
    which: Array,
    factors: Array,
) -> None:
    for group in range(len(starts) - 1):
        first, stop, count = starts[group], starts[group + 1], 0
        for index in range(len(vectors)):
            own = vectors[index][first:stop]
            if dot(own, own, len(own)) != 0:
                which[count] = index
                for k in range(len(own)):
                    factors[count, k] = own[k]
                count += 1
        subtract_from_each(out, which[:count], matrix[first:stop], factors)
