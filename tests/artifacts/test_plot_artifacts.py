import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

from mne_mvar import find_artifacts


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(("epoched", "place"), [(False, 31), (True, 15)])
def test_the_figure_shows_what_goes(make_raw, add, epoched, place):
    raw = make_raw(n_channels=30).rename_channels({"A3": r"$\bad{$"})
    raw[3], raw[8] = 4 * raw[3][0], 0
    add(raw, 1, 31, np.full(5, 60))
    inst = mne.make_fixed_length_epochs(raw, 2) if epoched else raw
    fig = find_artifacts(inst, max_loss=1).plot()
    fig.canvas.draw()
    outliers, costs, excursions, _ = fig.axes
    assert [text.get_text() for text in outliers.texts] == [r"$\bad{$"]
    assert [text.get_text() for text in costs.texts] == ["A8"]
    assert legend(excursions) == ["BAD_excursion", "seeg", "threshold"]
    [shade] = excursions.collections[0].get_paths()
    assert shade.vertices[:, 0].min() < place < shade.vertices[:, 0].max()
    times, peaks = excursions.lines[0].get_data()
    assert times[np.nanargmax(peaks)] == pytest.approx(place, abs=0.2)


def test_given_axes_are_used_and_skipped_steps_are_said(make_raw):
    artifacts = find_artifacts(make_raw(sfreq=128), outlier_z=None, excursion_sd=None)
    fig, axes = plt.subplots(4)
    assert artifacts.plot(axes=axes, show=False) is fig
    texts = [[text.get_text() for text in ax.texts] for ax in axes]
    assert texts == [["Skipped"], [], ["Skipped"], ["Skipped"]]
    with pytest.raises(ValueError, match="needs 4"):
        artifacts.plot(axes=axes[0])
