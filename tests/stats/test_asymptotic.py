import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mne_mvar as mvar
from mne_mvar.stats.asymptotic import _critical_value


def test_at_zero_hertz_it_is_the_t_test_of_the_summed_lags(model, raw):
    data = raw.get_data().T
    design = np.c_[data[1:-1], data[:-2], np.ones(len(data) - 2)]
    found = mvar.pdc_threshold(model, raw, freqs=[0]).pvalue.get_data("dense")[..., 0]
    for source, target in np.argwhere(~np.eye(4, dtype=bool)):
        contrast = np.r_[np.tile(np.eye(4)[source], 2), 0]
        expected = sm.OLS(data[2:, target], design).fit().t_test(contrast).pvalue
        # The quadrature is least exact where p is near 1.
        tolerance = 1e-6 if expected < 0.8 else 0.02
        assert found[source, target] == pytest.approx(expected, rel=tolerance)


@given(st.floats(0, 1), st.integers(5, 1000))
def test_critical_value_against_sampling(ratio, dof):
    rng, weights = np.random.default_rng(0), np.array([[3 * ratio], [3]])
    values = (
        weights.T @ rng.chisquare(1, (2, 50_000)) * dof / rng.chisquare(dof, 50_000)
    )
    rate = np.mean(values > _critical_value(0.05, weights, dof))
    assert rate == pytest.approx(0.05, abs=0.004)


@pytest.mark.parametrize("method", ["pdc", "pdc_inflow", "gpdc", "ipdc"])
def test_threshold_and_pvalue_agree(model, raw, method):
    table = mvar.pdc_threshold(model, raw, method, alpha=0.3).to_data_frame()
    assert len(table) == 12 * 129
    assert_array_equal(table.statistic > table.threshold, table.pvalue < 0.3)


def test_finds_the_chain_whatever_the_scales(model, raw):
    data = raw.get_data() * [[1e-6], [1], [1e3], [1]]
    scaled = mvar.fit_mvar(data, 2, estimator="ols", sfreq=100, ch_names=raw.ch_names)
    one, other = (
        mvar.pdc_threshold(*pair, freqs=[10, 20], correction="holm").to_data_frame()
        for pair in ((model, raw), (scaled, data))
    )
    assert_allclose(one.pvalue, other.pvalue, rtol=1e-6)
    assert set((one.source + one.target)[one.pvalue < 0.05]) == {"AB", "BC"}


@pytest.mark.parametrize("evoked", [0, 6])
def test_false_positives(independent, assert_rate, evoked):
    pvalues = []
    for seed in range(12):
        epochs = independent(seed, evoked, n_channels=12)
        model = mvar.fit_mvar(epochs, 2, estimator="ols", subtract_evoked=evoked > 0)
        test = mvar.pdc_threshold(model, epochs, freqs=[20])
        pvalues += test.to_data_frame().pvalue.tolist()
    for level in (0.05, 0.5):
        assert_rate(np.less_equal(pvalues, level), level)


def test_only_for_least_squares(raw):
    with pytest.raises(ValueError, match="least squares only"):
        mvar.pdc_threshold(mvar.fit_mvar(raw, 2, estimator="ridge"), raw)
