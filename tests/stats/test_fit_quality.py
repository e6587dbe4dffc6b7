import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mne_mvar as mvar
from mne_mvar.models.varx import VARX


def ar1(pole):
    return mvar.MVAR([[[pole]]], [[1]], 100)


def test_goodness_of_fit_is_the_squared_pole():
    data = ar1(0.8).simulate(20_000, rng=0)
    assert mvar.goodness_of_fit(ar1(0.8), data) == pytest.approx(64, abs=2)
    # The error of the opposite pole has the variance 1 + 3·0.8².
    assert mvar.goodness_of_fit(ar1(-0.8), data) == pytest.approx(-192, abs=6)


def test_consistency_of_a_wrong_pole_has_a_closed_form():
    data, lags = ar1(0.8).simulate(40_000, rng=0), np.arange(6)
    distance = np.linalg.norm(0.8**lags - 0.4**lags) / np.linalg.norm(0.8**lags)
    found = mvar.percent_consistency(ar1(0.4), data, n_lags=5, rng=1)
    assert found == pytest.approx(100 * (1 - distance), abs=2)


@given(st.floats(-12, 6), st.floats(-100, 100))
def test_units_and_offsets_do_not_matter(model, raw, exponent, offset):
    data = raw.get_data()[:, :200]
    changed = (data + offset) * 10**exponent
    assert_allclose(
        mvar.goodness_of_fit(model, changed, average=False),
        mvar.goodness_of_fit(model, data, average=False),
    )


def test_a_time_varying_model_is_followed_through_time():
    poles = np.repeat([0.9, -0.9], 100)
    data = np.random.default_rng(0).standard_normal((60, 1, 200))
    for time in range(1, 200):
        data[..., time] += poles[time] * data[..., time - 1]
    coef, times = poles.reshape(-1, 1, 1, 1), np.arange(200) / 100
    right, wrong = (mvar.TimeVaryingMVAR(c, [[1]], 100, times) for c in (coef, -coef))
    assert mvar.goodness_of_fit(right, data) == pytest.approx(81, abs=3)
    assert mvar.percent_consistency(right, data, rng=0) > 85
    assert mvar.percent_consistency(wrong, data, tmax=0.9, rng=0) < 0


def test_inputs_count_as_explained():
    stimulus = np.sin(np.arange(4000) / 3)[None]
    truth = VARX([[[0.0]]], [[[2.0]]], [[1]], 100)
    data = truth.simulate(4000, stimulus, rng=0).get_data()[:1]
    assert mvar.goodness_of_fit(truth, data, exog=stimulus) == pytest.approx(
        66.7, abs=2
    )
    assert mvar.percent_consistency(truth, data, exog=stimulus, rng=0) > 95


def test_bad_spans_are_left_out(model, raw):
    spoiled = raw.get_data()
    spoiled[:, 1000:] = np.nan
    spoiled = mne.io.RawArray(spoiled, raw.info)
    spoiled.set_annotations(mne.Annotations(10, 5, "BAD_"))
    expected = mvar.goodness_of_fit(model, raw, tmax=9.99)
    assert mvar.goodness_of_fit(model, spoiled) == pytest.approx(expected)


def test_refusals(model, raw):
    with pytest.raises(TypeError, match="model comes first"):
        mvar.goodness_of_fit(raw, model)
    with pytest.raises(ValueError, match="Flat channels: B"):
        mvar.goodness_of_fit(model, raw.get_data() * [[1], [0], [1], [1]] + 0.1)
    with pytest.raises(ValueError, match="needs a stable model"):
        mvar.percent_consistency(ar1(1.01), raw.get_data()[:1])
    exploding = mvar.EpochsMVAR([[[[3.0]]]], [[1]], 100)
    with pytest.raises(ValueError, match="diverged"):
        mvar.percent_consistency(exploding, raw.get_data()[None, :1])
