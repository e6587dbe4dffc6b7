import mne_connectivity
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_mvar.models.wrapping import wrap
from mne_mvar.viz.edges import read_network, select_edges, total_flow

NAMES = ["A", "B", "C"]


def result(pairs, method="gpdc", fill=0.0, names=NAMES, **labels):
    """Build a result from ``{"AB": value}``, for A to B."""
    values = np.full((3, 3), fill, np.result_type(fill, *pairs.values()))
    for (source, target), value in pairs.items():
        values[names.index(target), names.index(source)] = value
    return wrap(values, names, method, **labels)


def drawn(con, read=None, **rules):
    network = read_network(con, **read or {})
    edges = select_edges(network, **rules)
    return {
        network.names[source] + network.names[target]: pytest.approx(value)
        for source, target, value in zip(*vars(edges).values(), strict=True)
    }


def test_direction_is_that_of_mne_connectivity():
    con = mne_connectivity.Connectivity(
        np.array([0.8]), 3, names=NAMES, indices=([0], [1]), method="gc"
    )
    assert drawn(con) == {"AB": 0.8}


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({}, ["BA", "CB", "AB"]),
        ({"n_edges": 2}, ["CB", "AB"]),
        ({"n_edges": 0}, []),
        ({"threshold": 0.5}, ["CB", "AB"]),
        ({"threshold": 0.9}, []),
        ({"nodes": "C"}, ["CB"]),
        ({"nodes": ["front"], "n_edges": 1}, ["AB"]),
    ],
)
def test_rules(rules, expected):
    pairs = {"AB": 0.8, "BA": 0.2, "CB": -0.5, "AA": 1, "AC": np.nan, "CA": np.inf}
    assert list(drawn(result(pairs, rois={"front": ["A"]}), **rules)) == expected


def test_masks_run_from_source_to_target():
    con = result({"AB": 0.8, "BA": 0.2})
    array = np.zeros((3, 3), bool)
    array[1, 0] = True
    pvalue = result({"BA": 0.01}, "pvalue", fill=0.2, names=NAMES[::-1])
    for mask in (array, pvalue, result({"BA": 1}, "significant")):
        assert drawn(con, {"mask": mask}) == {"BA": 0.2}
    assert drawn(con, {"mask": pvalue, "alpha": 0.001}) == {}


def test_symmetric_measures_give_each_pair_once():
    assert drawn(result({"AB": 0.5, "BA": 0.5}, "coh")) == {"AB": 0.5}
    assert drawn(result({"BA": 0.5}, "wpli")) == {"AB": 0.5}
    assert drawn(result({"AB": 0.3 + 0.4j, "BA": 0.3 - 0.4j}, "cohy")) == {"AB": 0.5}
    assert drawn(result({"AB": -0.5, "BA": 0.5}, "gc_net")) == {"BA": 0.5}
    assert drawn(result({"BA": -0.5}, "imcoh")) == {"AB": 0.5}


def test_small_pvalues_are_strong():
    con = result({"AB": 0.001, "BA": 0.1, "CA": 0}, "pvalue", fill=1.0)
    assert list(drawn(con, threshold=0.05)) == ["AB", "CA"]
    assert drawn(con)["AB"] == 3


def test_contrast_matches_nodes_by_name():
    minus = result({"AB": 0.5, "BC": 0.1}, names=NAMES[::-1])
    assert drawn(result({"AB": 0.2}), {"minus": minus}) == {
        "AB": -0.3,
        "BC": -0.1,
    }


@given(st.integers(0, 1000))
def test_picks_and_frames(seed):
    values = np.random.default_rng(seed).random((2, 4, 5, 3, 3))
    axes = {"times": np.arange(4) / 10, "freqs": np.arange(5) * 2, "epochs": {}}
    con, mean = wrap(values, NAMES, "pdc", **axes), values.mean(0)
    still = read_network(con, time=0.21, freq=(2, 6))
    assert_allclose(still.values, [mean[2, 1:4].mean(0)])
    assert still.captions == ["0.2 s, 2 to 6 Hz"]
    assert_allclose(read_network(con, animate=True).values, mean.mean(1))
    by_freq = read_network(con, time=(0.1, 0.3), animate=True)
    assert_allclose(by_freq.values, mean[1:].mean(0))
    assert by_freq.captions[1] == "0.1 to 0.3 s, 2 Hz"


def test_baseline_correction_is_named():
    con = result({"AB": -0.5, "BA": -0.5}, "imcoh", baseline_mode="percent")
    assert read_network(con).label == "imaginary coherency, relative change"
    assert drawn(con) == {"AB": -0.5, "BA": -0.5}


def test_flows():
    network = read_network(result({"AB": 0.8, "BA": 0.2, "AA": 1}))
    assert_allclose(total_flow(network, "outflow"), [[0.8, 0.2, 0]])
    assert_allclose(total_flow(network, "net_outflow"), [[0.6, -0.6, 0]])
    with pytest.raises(ValueError, match="no direction"):
        total_flow(read_network(result({}, "coh")), "net_outflow")


@pytest.mark.parametrize(
    ("method", "read", "message"),
    [
        ("pdc", {"freq": 10}, "no freq axis"),
        ("pdc", {"time": 500}, "from 0 to 1 s"),
        ("pdc", {"time": (0.2, 0.4)}, "matches no point"),
        ("pdc", {"mask": np.ones((3, 3))}, "boolean array"),
        ("pdc", {"mask": result({"AB": 0.3})}, "must hold p-values"),
        ("pdc", {"minus": result({})}, "same measure"),
        ("gpdc", {"minus": result({}, names=["A", "B", "D"])}, "lacks the nodes C"),
        ("pvalue", {}, "cannot be averaged"),
    ],
)
def test_refusals(method, read, message):
    con = wrap(np.ones((2, 3, 3)), NAMES, method, times=[0, 1])
    with pytest.raises(ValueError, match=message):
        read_network(con, **read)
