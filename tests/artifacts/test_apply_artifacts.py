import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_mvar import find_artifacts


@pytest.fixture(params=[None, 1e9], ids=["no date", "dated"])
def raw(request, make_raw, add):
    """A cropped Raw with marks of its own, a noisy channel and a spike at 22.5 s."""
    raw = make_raw(duration=67, first_samp=1234).set_meas_date(request.param)
    raw.crop(7)
    raw[3] = 4 * raw[3][0]
    add(raw, 1, 22.5, np.full(5, 80))
    raw.info["bads"] = ["A9"]
    return raw.set_annotations(mne.Annotations([5, 40], [1, 2], ["BAD_user", "task"]))


def largest_unmarked(raw):
    return np.abs(raw.get_data("A1", reject_by_annotation="omit")).max()


def test_apply_adds_to_the_marks_of_a_copy(raw):
    artifacts = find_artifacts(raw)
    clean = artifacts.apply(raw)
    assert clean.info["bads"] == ["A9", "A3"]
    assert list(clean.annotations.description) == ["BAD_user", "BAD_excursion", "task"]
    assert_array_equal(clean.annotations.onset[[0, 2]], raw.annotations.onset)
    assert largest_unmarked(clean) < 6 < largest_unmarked(raw)
    assert (raw.info["bads"], len(raw.annotations)) == (["A9"], 2)
    again = artifacts.apply(clean)
    assert (again.info["bads"], len(again.annotations)) == (["A9", "A3"], 3)


def test_annotations_suit_set_annotations(raw):
    raw.set_annotations(find_artifacts(raw).annotations)
    assert largest_unmarked(raw) < 6


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: raw.resample(111),
        lambda raw: raw.crop(10, 30),
        lambda raw: raw.crop(22.5, 30),
        lambda raw: raw.pick(["A1", "A2"]),
    ],
    ids=["resampled", "cropped", "cropped in the span", "picked"],
)
def test_apply_follows_the_recording(raw, change):
    changed = change(raw.copy())
    clean = find_artifacts(raw).apply(changed)
    assert largest_unmarked(clean) < 6 < largest_unmarked(changed)


def test_a_span_outlasts_its_channel(raw):
    clean = find_artifacts(raw).apply(raw).drop_channels("A1")
    assert "BAD_excursion" in clean.annotations.description


def test_a_file_stays_unloaded_and_its_marks_can_be_saved(raw, tmp_path):
    raw.save(tmp_path / "dirty_raw.fif")
    raw = mne.io.read_raw(tmp_path / "dirty_raw.fif")
    clean = find_artifacts(raw).apply(raw)
    assert not raw.preload and not clean.preload
    clean.save(tmp_path / "clean_raw.fif")
    assert largest_unmarked(mne.io.read_raw(tmp_path / "clean_raw.fif")) < 6


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda raw: raw.set_meas_date(5e8), ValueError, "meas_date"),
        (lambda raw: raw.rename_channels({"A3": "B"}), ValueError, "bad channels A3"),
        (lambda raw: mne.concatenate_raws([raw, raw.copy()]), ValueError, "beyond"),
        (mne.make_fixed_length_epochs, TypeError, "found in Raw data; got Epochs"),
        (lambda raw: raw.get_data(), TypeError, "RawArray"),
    ],
)
def test_another_recording_is_refused(raw, change, error, message):
    artifacts = find_artifacts(raw)
    with pytest.raises(error, match=message):
        artifacts.apply(change(raw))


@pytest.mark.parametrize("preload", [True, False])
def test_whole_epochs_are_dropped(raw, preload):
    events = mne.make_fixed_length_events(raw, duration=2)
    epochs = mne.Epochs(raw, events, tmin=-0.5, tmax=1.4, preload=preload)
    n_given = len(epochs.events)
    artifacts = find_artifacts(epochs)
    assert epochs.selection[artifacts.bad_epochs].tolist() == [11]
    assert artifacts.spans[0]["onset"] == pytest.approx(0.4, abs=0.03)
    assert len(artifacts.annotations) == 0
    assert len(epochs.events) == n_given

    clean = artifacts.apply(epochs)
    assert clean.preload == preload
    assert clean.info["bads"] == ["A9", "A3"]
    assert np.abs(clean.get_data("A1")).max() < 6
    assert (clean.drop_log[3], clean.drop_log[11]) == (
        ("BAD_user",),
        ("BAD_excursion",),
    )
    assert_allclose(artifacts.summary["time_kept"], len(clean) / (len(clean) + 1))


def test_apply_follows_the_epochs(raw):
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    artifacts = find_artifacts(epochs)
    some = epochs[[20, 10, 4]].resample(100)
    assert some.selection.tolist() == [21, 11, 5]
    assert artifacts.apply(some).selection.tolist() == [21, 5]
    with pytest.raises(ValueError, match="other epochs"):
        artifacts.apply(mne.make_fixed_length_epochs(raw, 3))


def test_a_channel_pays_for_the_whole_epochs_that_it_spoils():
    data = np.random.default_rng(0).standard_normal((30, 20, 1000))
    data[[3, 9, 17], 5, 500] = 60
    data[20, 6, 500] = 60
    artifacts = find_artifacts(data, sfreq=250)
    assert artifacts.reasons == {"5": "its excursions would cost 10.0% of the time"}
    assert artifacts.bad_epochs == [20]
