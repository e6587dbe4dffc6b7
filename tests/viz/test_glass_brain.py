import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from brains import BARE, PLACES, grey_share, head_side, make_con, make_info, tinted
from numpy.testing import assert_allclose

from mne_mvar import plot_glass_brain

PAIR = make_con({"AB": 0.8, "BA": 0.2})


def pixels(figure):
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())


def collection(ax, gid):
    return next(item for item in ax.collections if item.get_gid() == gid)


def test_two_directions_are_two_arrows():
    image = pixels(plot_glass_brain(PAIR, make_info(), views="left", scale=2, **BARE))
    assert head_side(tinted(image, "red")) == "left"
    assert head_side(tinted(image, "blue")) == "right"
    assert grey_share(image) > 0.3


@pytest.mark.parametrize(
    ("view", "expected", "on_the_left"),
    [
        ("left", (0.06, 0.02), ""),
        ("right", (-0.06, 0.02), ""),
        ("dorsal", (-0.045, -0.06), "L"),
        ("ventral", (0.045, -0.06), "R"),
        ("caudal", (-0.045, 0.02), "L"),
        ("rostral", (0.045, 0.02), "R"),
        ((180, 90), (0.06, 0.02), ""),
    ],
)
def test_views_are_not_mirrored(view, expected, on_the_left):
    ax = plot_glass_brain(make_con({}, names="A"), make_info(), views=view).axes[0]
    assert_allclose(collection(ax, "nodes").get_offsets(), [expected], atol=1e-12)
    assert ax.get_title("left") == on_the_left


def test_nodes_alone_have_no_colour_bar():
    *views, key = plot_glass_brain(PAIR, make_info(), threshold=0.9).axes
    assert [len(collection(ax, "nodes").get_offsets()) for ax in views] == [3, 1, 4, 4]
    assert not collection(views[0], "edges").get_paths()
    assert not key.child_axes


def test_names_stay_text():
    names = [r"$\oops$", "<b>A'1", "=Ж / 2", "_x"]
    info = make_info(dict(zip(names, PLACES.values(), strict=True)))
    groups = {name: [name] for name in names}
    figure = plot_glass_brain(
        make_con({}, names=names), info, views="dorsal", groups=groups
    )
    figure.canvas.draw()  # which would fail on the formula
    assert [text.get_text() for text in figure.axes[0].texts] == names
    assert [
        text.get_text() for text in figure.axes[1].get_legend().get_texts()
    ] == names


def test_own_axes_get_the_key_within_the_figure():
    figure, axes = plt.subplots(1, 2, layout="constrained", figsize=(7, 3.5))
    con = make_con({"AB": 0.8}, {"AB": 0.4})
    views = ["left", "dorsal"]
    assert plot_glass_brain(con, make_info(), views=views, axes=axes) is figure
    figure.canvas.draw()
    (bar,) = [inner for ax in axes for key in ax.child_axes for inner in key.child_axes]
    assert bar.get_xlim() == pytest.approx((0, 0.6))
    assert bar.get_xlabel() == "squared gPDC"
    assert bar.get_tightbbox().y0 >= 0
    assert axes[0].get_title() == "left, 0 to 0.5 s"
    with pytest.raises(ValueError, match="4 views but 1 axes"):
        plot_glass_brain(con, make_info(), axes=axes[0])
    with pytest.raises(ValueError, match="'dorsal'.*got 'top'"):
        plot_glass_brain(con, make_info(), views="top")


def test_flat_and_web_pictures_never_load_vtk(tmp_path):
    code = (
        "import sys, brains, mne_mvar;"
        "inputs = brains.make_con({'AB': 1}), brains.make_info();"
        "mne_mvar.plot_glass_brain(*inputs, show=False);"
        "mne_mvar.save_brain_html(sys.argv[1], *inputs);"
        "assert 'vtkmodules' not in sys.modules"
    )
    command = [sys.executable, "-c", code, tmp_path / "brain.html"]
    assert subprocess.run(command, cwd=Path(__file__).parents[1]).returncode == 0
