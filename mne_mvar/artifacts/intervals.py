"""Sets of samples, as arrays of shape (n_intervals, 2) that hold start and stop."""

from collections.abc import Iterable

import numpy as np

from ..utils.typing import Array


def runs_of(mask: Array) -> Array:
    """Return the intervals in which a mask is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def union(sets: Iterable[Array]) -> Array:
    """Return the samples that are in any set, as sorted intervals that do not touch."""
    intervals = np.concatenate([np.empty((0, 2), int), *sets])
    starts, stops = np.sort(intervals[intervals[:, 0] < intervals[:, 1]], axis=0).T
    gaps = starts[1:] > stops[:-1]
    return np.column_stack(
        [np.r_[starts[:1], starts[1:][gaps]], np.r_[stops[:-1][gaps], stops[-1:]]]
    )


def overlapping(intervals: Array, start: int, stop: int) -> Array:
    """Return those of some sorted intervals that have a sample in ``start:stop``."""
    first = np.searchsorted(intervals[:, 1], start, side="right")
    return intervals[first : np.searchsorted(intervals[:, 0], stop)]


def complement(intervals: Array, start: int, stop: int) -> Array:
    """Return the parts of ``start:stop`` that are outside some sorted intervals."""
    gaps = np.r_[start, overlapping(intervals, start, stop).ravel(), stop].reshape(
        -1, 2
    )
    return gaps[gaps[:, 0] < gaps[:, 1]]


def size(intervals: Array) -> int:
    """Count the samples in intervals that do not overlap."""
    return int(np.diff(intervals).sum())
