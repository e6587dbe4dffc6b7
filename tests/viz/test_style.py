import matplotlib.pyplot as plt
import numpy as np
import pytest

from mne_mvar.viz.style import group_colors, make_scale, node_groups, plain_text


@pytest.mark.parametrize(
    ("values", "vlim", "expected"),
    [
        ([0.2, 0.5, np.nan], (None, None), (0, 0.5, "viridis", "neither")),
        ([-0.7, 0.5], (None, None), (-0.7, 0.7, "RdBu_r", "neither")),
        ([-0.7, 0.5], (None, 0.6), (-0.6, 0.6, "RdBu_r", "min")),
        ([0.2, 0.5], (0.3, 0.4), (0.3, 0.4, "viridis", "both")),
        ([], (None, None), (0, 1, "viridis", "neither")),
    ],
)
def test_limits(values, vlim, expected):
    scale = make_scale(np.array(values), "", vlim=vlim)
    assert (scale.vmin, scale.vmax, scale.cmap.name, scale.extend) == expected


def test_groups_hold_nodes_or_rois():
    names, rois = ["a1", "b1", "a2"], {"a": ["a1", "a2", "a3"]}
    groups = {"first": ["a"], "second": "b1", "empty": ["z"]}
    assert node_groups(groups, names, rois) == {"first": [0, 2], "second": [1]}
    assert node_groups({"x": ["a"], "y": ["a1"]}, names, rois) == {
        "x": [2],
        "y": [0],
        "other": [1],
    }
    lobes = node_groups("lobe", names, {"ctx-lh-cuneus": ["a1", "a2"]})
    assert lobes == {"occipital": [0, 2], "other": [1]}


@pytest.mark.parametrize("count", [1, 7, 8, 18, 19, 70])
def test_group_colors_differ(count):
    assert len(set(group_colors(map(str, range(count))).values())) == count


def test_names_are_not_formulas():
    figure, name = plt.figure(), r"$\nonsense$ Ж"
    width = figure.text(0, 0, name, **plain_text([name])).get_window_extent().width
    assert width > figure.text(0, 0, "nonsense Ж").get_window_extent().width
