"""Tables, flows, ROI summaries, baselines and the dominant component."""

import mne
import mne_connectivity
import numpy as np
import pytest
from known import chain
from numpy.testing import assert_allclose, assert_array_equal

import mne_mvar as mvar

NAMES, FREQS, TIMES = list("abc"), [1.0, 5], [-0.2, -0.1, 0, 0.1, 0.2]


@pytest.fixture
def values():
    """[source, target, frequency, time], as mne-connectivity has it."""
    return np.random.default_rng(0).random((3, 3, 2, 5))


@pytest.fixture
def con(values):
    return mne_connectivity.SpectroTemporalConnectivity(
        values.reshape(9, 2, 5), FREQS, TIMES, 3, NAMES, method="pdc"
    )


def test_table_and_flows(con, values):
    table = mvar.to_data_frame(con).set_index(["source", "target", "freq", "time"])
    assert len(table) == 6 * 2 * 5
    assert table.value["a", "c", 5, 0.1] == values[0, 2, 1, 3]
    flow = mvar.node_flow(con).set_index(["node", "freq", "time"]).loc["b", 1, 0.2]
    outflow, inflow = values[1, [0, 2], 0, 4].sum(), values[[0, 2], 1, 0, 4].sum()
    assert_allclose(
        flow[["outflow", "inflow", "asymmetry"]], [outflow, inflow, outflow - inflow]
    )
    assert (
        mvar.node_flow(chain().connectivity("gc")).set_index("node").asymmetry.idxmax()
        == "A"
    )


def test_listed_pairs_of_epochs():
    con = mne_connectivity.EpochConnectivity(
        np.array([[1.0, 2], [3, 4]]), 3, NAMES, ([0, 2], [1, 0])
    )
    rows = mvar.to_data_frame(con).dropna().to_numpy().tolist()
    assert rows == [
        [0, "a", "b", 1],
        [0, "c", "a", 2],
        [1, "a", "b", 3],
        [1, "c", "a", 4],
    ]


@pytest.mark.parametrize("how", ["mean", "median", "max", "sum"])
def test_summary_by_roi(con, values, how):
    summary = mvar.summarize_by_roi(con, {"pair": ["c", "a"], "one": ["b"]}, how=how)
    found, reduce = summary.get_data("dense"), getattr(np, how)
    assert (type(summary), summary.names) == (type(con), ["pair", "one"])
    assert_allclose(found[0, 1], reduce(values[[0, 2], 1], axis=0))
    assert_allclose(found[0, 0], reduce(values[[0, 2], [2, 0]], axis=0))
    assert np.isnan(found[1, 1]).all()
    with pytest.raises(ValueError, match="between ROIs already"):
        mvar.summarize_by_roi(summary, {"x": ["pair"]})


@pytest.mark.parametrize("mode", ["mean", "ratio", "percent", "zscore"])
def test_baseline_matches_mne(con, values, mode):
    expected = mne.baseline.rescale(
        values, np.array(TIMES), (None, 0), mode, verbose="error"
    )
    assert_allclose(mvar.apply_baseline(con, mode=mode).get_data("dense"), expected)
    assert_array_equal(con.get_data("dense"), values)


def test_baseline_skips_times_without_an_estimate(con, values):
    values[..., 0] = np.nan
    corrected = mvar.apply_baseline(con).get_data("dense")
    assert_allclose(corrected, values - values[..., 1:3].mean(axis=-1, keepdims=True))
    with pytest.raises(ValueError, match="between -0.1 and 0.2 s"):
        mvar.apply_baseline(con, (None, -0.15))
    with pytest.raises(ValueError, match="no times"):
        mvar.apply_baseline(chain().connectivity("pdc"))


def test_dominant_component():
    strengths, course = (
        np.array([[9, 3, 1], [6, 9, 2], [5, 4, 9.0]]),
        np.array([1, 2, np.nan, 4, 1]),
    )
    con = mne_connectivity.TemporalConnectivity(
        np.outer(strengths, course), TIMES, 3, NAMES, method="pdc"
    )
    dynamics = mvar.summarize_dynamics(con)
    assert (dynamics.pairs[0], dynamics.pairs[-1]) == (("a", "c"), ("b", "a"))
    assert_allclose(dynamics.values, np.outer(range(1, 7), course))
    assert_allclose(np.outer(dynamics.pattern, dynamics.time_course), dynamics.values)
    assert dynamics.pattern.min() > 0
    assert dynamics.explained == pytest.approx(1)
