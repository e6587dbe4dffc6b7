"""Whether to give up a channel, or the times at which it is bad."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..utils.typing import Array
from .intervals import size, union


def costly_channels(
    intervals: Mapping[str, Array], n_times: int, max_loss: float
) -> list[str]:
    """Return the channels without which more data (channels × clean time) are kept.

    ``intervals`` holds every channel's bad samples, out of ``n_times``. No channel
    goes unless together they cover more than the share ``max_loss``.
    """
    if size(union(intervals.values())) <= max_loss * n_times:
        return []
    spoils, lengths = _incidence(list(intervals.values()))
    kept = _eliminate(spoils, lengths, n_times)
    kept = _polish(kept, spoils, lengths, n_times)
    return [name for name, keep in zip(intervals, kept, strict=True) if not keep]


def _incidence(sets: list[Array]) -> tuple[Any, Array]:
    """Cut time at every edge. Return who spoils each part, and the parts' lengths."""
    edges = np.unique(np.concatenate(sets))
    rows = [
        sparse.csr_array(np.searchsorted(bad.ravel(), [edges[:-1]], side="right") % 2)
        for bad in sets
    ]
    return sparse.vstack(rows, format="csr"), np.diff(edges)


def _eliminate(spoils: Any, lengths: Array, n_times: int) -> Array:
    """Drop channel after channel, the worst first, and return the best set seen.

    Channels that share an artifact free no time until the last of them goes, so the
    search shares out the blame, and does not stop at the first loss.
    """
    kept = np.ones(spoils.shape[0], bool)
    best, most = kept.copy(), -1
    while kept.any():
        culprits = kept @ spoils
        data_kept = kept.sum() * (n_times - lengths[culprits > 0].sum())
        if data_kept > most:
            best, most = kept.copy(), data_kept
        if not culprits.any():
            break
        blame = spoils @ (lengths / np.maximum(culprits, 1))
        kept[np.argmax(blame * kept)] = False
    return best


def _polish(kept: Array, spoils: Any, lengths: Array, n_times: int) -> Array:
    """Drop or take back single channels, for as long as that keeps more data."""
    kept = kept.copy()
    while True:
        culprits = kept @ spoils
        clean = n_times - lengths[culprits > 0].sum()
        if_dropped = (kept.sum() - 1) * (clean + spoils @ (lengths * (culprits == 1)))
        if_added = (kept.sum() + 1) * (clean - spoils @ (lengths * (culprits == 0)))
        data_kept = np.where(kept, if_dropped, if_added)
        if data_kept.max() <= kept.sum() * clean:
            return kept
        kept[np.argmax(data_kept)] ^= True
