import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mne_mvar.artifacts.intervals import complement, runs_of, size, union
from mne_mvar.artifacts.tradeoff import costly_channels

pairs = st.lists(st.tuples(st.integers(0, 100), st.integers(0, 100)), max_size=3)


def as_mask(intervals):
    mask = np.zeros(100, bool)
    for start, stop in intervals:
        mask[start:stop] = True
    return mask


def as_intervals(listed):
    return union([np.array(listed, int).reshape(-1, 2)])


@given(pairs)
def test_intervals_agree_with_masks(listed):
    intervals, mask = as_intervals(listed), as_mask(listed)
    assert intervals.tolist() == runs_of(mask).tolist()
    assert size(intervals) == mask.sum()
    assert (
        complement(intervals, 20, 70).tolist() == (runs_of(~mask[20:70]) + 20).tolist()
    )


@given(st.lists(pairs, min_size=2, max_size=6))
def test_no_single_change_keeps_more_data(listed):
    masks = np.array([as_mask(channel) for channel in listed])
    dropped = costly_channels(dict(enumerate(map(as_intervals, listed))), 100, 0)
    kept = ~np.isin(range(len(masks)), dropped)

    def data_kept(keep):
        return keep.sum() * np.sum(~masks[keep].any(axis=0))

    others = [np.ones_like(kept), *(kept ^ np.eye(len(kept), dtype=bool))]
    assert data_kept(kept) >= max(map(data_kept, others))


def test_channels_that_share_an_artifact_go_together():
    listed = [[(0, 60)]] * 2 + [[(70, 72)]] + [[]] * 5
    masks = np.array([as_mask(channel) for channel in listed])
    best = max(
        map(np.array, itertools.product([False, True], repeat=8)),
        key=lambda keep: keep.sum() * np.sum(~masks[keep].any(axis=0)),
    )
    dropped = costly_channels(dict(enumerate(map(as_intervals, listed))), 100, 0.01)
    assert dropped == np.flatnonzero(~best).tolist() == [0, 1]


def test_no_channel_goes_while_the_loss_is_small():
    intervals = {row: as_intervals([]) for row in range(200)}
    intervals[7] = as_intervals([(0, 10)])
    assert costly_channels(intervals, 1000, 0.01) == []
    assert costly_channels(intervals, 1000, 0.009) == [7]
