"""Misses, false alarms and peak delay, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_mvar import MVAR, TimeVaryingMVAR, score_tracking

SAMPLES = np.arange(100)
BUMP = np.exp(-(((SAMPLES - 50) / 8) ** 2))


def pair(forward, backward=0.0, *, names="AB", decim=1, start=0.0):
    """With no past of its own, a node's inflow PDC is b²/(1 + b²) at any frequency."""
    coef = np.zeros((100, 1, 2, 2))
    coef[:, 0, 1, 0], coef[:, 0, 0, 1] = forward, backward
    coef[np.isnan(coef).any(axis=(1, 2, 3))] = np.nan
    times = start + SAMPLES[::decim] / 100
    return TimeVaryingMVAR(coef[::decim], np.eye(2), 100, times, ch_names=list(names))


def test_the_truth_scores_zero_and_nothing_misses_all():
    assert score_tracking(pair(BUMP), pair(BUMP)) == (0, 0, 0)
    assert score_tracking(pair(0), pair(BUMP))[:2] == pytest.approx((1, 0))


def test_errors_are_relative_to_the_true_connections():
    # The PDC is 0.2 where it should be 0.5, and 0.1 where it should be 0.
    scores = score_tracking(pair(1 / 2, 1 / 3), pair(1))
    assert scores.misses == pytest.approx(0.3**2 / 0.5**2)
    assert scores.false_alarms == pytest.approx(0.1**2 / 0.5**2)
    assert np.isnan(scores.peak_delay)


@given(st.integers(-20, 20))
def test_a_late_peak_has_a_positive_delay_in_seconds(shift):
    scores = score_tracking(pair(np.roll(BUMP, shift)), pair(BUMP))
    assert scores.peak_delay == pytest.approx(shift / 100, abs=1e-12)


def test_a_flat_peak_counts_by_its_middle():
    boxes = (np.abs(SAMPLES - 40) <= 10) | (SAMPLES > 90)
    assert score_tracking(pair(BUMP), pair(boxes)).peak_delay == pytest.approx(0.1)


def test_channels_are_matched_by_name_and_times_by_value():
    assert score_tracking(pair(0, BUMP, names="BA", decim=5), pair(BUMP)) == (0, 0, 0)


def test_only_times_in_the_span_with_an_estimate_count():
    estimate = np.select([SAMPLES < 10, SAMPLES > 80], [np.nan, 1], BUMP)
    assert score_tracking(pair(estimate), pair(BUMP), tmax=0.8) == (0, 0, 0)
    assert score_tracking(pair(estimate), pair(BUMP), tmax=0.81).misses > 0


def test_a_full_network_has_no_false_alarms_to_count():
    assert np.isnan(score_tracking(pair(BUMP), pair(BUMP, 0.2)).false_alarms)


@pytest.mark.parametrize(
    ("truth", "options", "message"),
    [
        (pair(0), {}, "no connection"),
        (pair(BUMP, names="AC"), {}, "channels B, C"),
        (pair(BUMP, start=0.5), {}, "only from 0.5 to 1.49 s"),
        (pair(BUMP), {"tmin": 2}, "No time from tmin=2"),
        (pair(BUMP), {"method": "cohy"}, "real measure"),
    ],
)
def test_models_that_cannot_be_compared_are_refused(truth, options, message):
    with pytest.raises(ValueError, match=message):
        score_tracking(pair(BUMP), truth, **options)


def test_a_static_model_is_refused():
    with pytest.raises(TypeError, match="truth must be a TimeVaryingMVAR; got MVAR"):
        score_tracking(pair(BUMP), MVAR(np.zeros((1, 2, 2)), np.eye(2), 100))
