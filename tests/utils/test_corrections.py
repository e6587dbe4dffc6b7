import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.stats.multitest import multipletests

from mne_mvar.utils.corrections import CORRECTIONS, correct_pvalues


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("fdr", "fdr_bh"), ("bonferroni", "bonferroni"), ("holm", "holm")],
)
@given(seed=st.integers(0, 1000), n=st.integers(2, 8))
def test_matches_statsmodels_and_skips_nan(ours, theirs, seed, n):
    p = np.round(np.random.default_rng(seed).random((n, n)) ** 4, 3)  # With ties.
    np.fill_diagonal(p, np.nan)
    before, tested = p.copy(), ~np.eye(n, dtype=bool)
    adjusted = correct_pvalues(p, ours)
    expected = multipletests(p[tested], method=theirs, is_sorted=False)[1]
    assert_allclose(adjusted[tested], expected)
    assert np.isnan(np.diag(adjusted)).all()
    assert_array_equal(p, before)


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize("p", [0.02, [], [np.nan], [np.nan, 0.02]])
def test_one_test_or_none_needs_no_correction(correction, p):
    assert_array_equal(correct_pvalues(p, correction), p)


def test_bad_input():
    with pytest.raises(ValueError, match="correction must be one of"):
        correct_pvalues([0.1], "sidak")
    with pytest.raises(ValueError, match="between 0 and 1; got 1.5"):
        correct_pvalues([0.1, 1.5], "fdr")
