"""Which channels and samples a recording gives."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import SFREQ, as_raw, chain
from numpy.testing import assert_allclose, assert_array_equal

import mne_mvar as mvar
from mne_mvar.recording.recording import open_recording


def counter(n_times=1000, **options):
    """A Raw whose samples are their own numbers."""
    return as_raw(np.arange(n_times) * np.ones((2, 1)), **options)


def spans(inst, **options):
    return [(s.start, s.stop) for s in open_recording(inst, **options).segments]


@given(
    st.lists(st.tuples(st.integers(0, 940), st.integers(1, 50)), max_size=6),
    st.integers(0, 500),
    st.sampled_from([None, 1e9]),
)
def test_clean_samples_are_those_that_mne_keeps(marks, first_samp, meas_date):
    raw = counter(first_samp=first_samp).set_meas_date(meas_date)
    onsets, durations = np.reshape(marks, (-1, 2)).T / SFREQ
    raw.set_annotations(mne.Annotations(onsets, durations, "bad thing"))
    recording = open_recording(raw)
    kept = np.hstack([recording.read(segment) for segment in recording.segments])
    assert_array_equal(kept, raw.get_data(reject_by_annotation="omit", verbose="error"))
    assert spans(raw, reject_by_annotation=False) == [(0, 1000)]


def test_during_limits_and_instants():
    raw = counter().set_annotations(
        mne.Annotations(
            [1, 3, 7, 2, 8], [2, 2, 2, 0.5, 0], ["sleep"] * 3 + ["BAD_", "BAD_pop"]
        )
    )
    assert spans(raw, during="sleep") == [
        (100, 200),
        (250, 500),
        (700, 800),
        (800, 900),
    ]
    assert spans(raw, during=["sleep"], tmin=4, tmax=7.5) == [(400, 500), (700, 751)]
    assert spans(counter(), tmax=10) == [(0, 1000)]
    with pytest.raises(ValueError, match="'wake'.*BAD_, sleep"):
        spans(raw, during="wake")
    with pytest.raises(ValueError, match="from 0 to 9.99 s"):
        spans(raw, tmax=12)
    with pytest.raises(ValueError, match="No data are left"):
        spans(raw, tmin=2.1, tmax=2.2)


def test_joins_hold_even_without_rejection():
    joined = mne.concatenate_raws([counter(300), counter(200)])
    assert spans(joined, reject_by_annotation=False) == [(0, 300), (300, 500)]
    parts = [chain().simulate(300, rng=seed) for seed in (0, 1)]
    pooled = mvar.fit_mvar(parts, 2, estimator="ols")
    assert_allclose(
        mvar.fit_mvar(mne.concatenate_raws(parts), 2, estimator="ols").coef, pooled.coef
    )


@pytest.mark.parametrize("meas_date", [None, 1e9])
def test_annotations_of_epochs(meas_date):
    raw = counter(first_samp=70).set_meas_date(meas_date)
    raw.set_annotations(mne.Annotations([3.1], [0.2], "BAD_"))
    events = np.array([[170, 0, 1], [370, 0, 1]])
    epochs = mne.Epochs(
        raw, events, tmin=-0.2, tmax=0.5, baseline=None, reject_by_annotation=False
    )
    recording = open_recording(epochs)
    ends = [recording.read(s)[0, [0, -1]].tolist() for s in recording.segments]
    assert ends == [[80, 150], [280, 309], [330, 350]]
    assert spans(epochs, tmin=0, tmax=0.05) == [(20, 26)] * 2


def test_picks():
    raw = as_raw(np.zeros((5, 9)), list("abcde"), ["eeg", "mag", "eog", "eeg", "seeg"])
    raw.info["bads"] = ["d"]
    for picks, expected in [
        (None, "abe"),
        ("eeg", "a"),
        (["meg", "eog"], "bc"),
        ("all", "abce"),
        (["d", "a"], "da"),
        ([-1, 0], "ea"),
        (slice(1, 3), "bc"),
    ]:
        assert open_recording(raw, picks=picks).ch_names == list(expected)
    for picks, message in [
        ("z", "no channel named z"),
        ("ecog", "No good"),
        ([7], "index 7"),
        (["a", "a"], "repeats a"),
    ]:
        with pytest.raises(ValueError, match=message):
            open_recording(raw, picks=picks)


def test_runs_are_matched_by_name():
    first, second = chain().simulate(200, rng=0), chain().simulate(200, rng=1)
    expected = mvar.fit_mvar([first, second], 2, estimator="ols")
    mixed = second.copy().reorder_channels(list("CAB"))
    assert_allclose(
        mvar.fit_mvar([first, mixed], 2, estimator="ols").coef, expected.coef
    )
    mixed.info["bads"] = ["B"]
    assert open_recording([first, mixed]).ch_names == ["A", "C"]
    with pytest.raises(ValueError, match="Not every run has the channels C"):
        open_recording([first, second.copy().pick(["A", "B"])])
    with pytest.raises(ValueError, match="rates differ"):
        open_recording([first, second.resample(50)])


def test_rois_choose_the_channels(capsys):
    raw = chain().simulate(50, rng=0)
    raw.info["bads"] = ["B"]
    with mne.use_log_level("info"):
        recording = open_recording(raw, rois={"x": ["C"], "y": ["B"]})
    assert (recording.ch_names, recording.rois) == (["C"], {"x": ["C"]})
    assert "in no ROI: A" in capsys.readouterr().out
    with pytest.raises(ValueError, match="A more than once"):
        open_recording(raw, rois={"x": ["A"], "y": ["A"]})


def test_projectors_count_once_applied():
    raw = chain().simulate(500, rng=0)
    expected = mvar.fit_mvar(raw, 2, estimator="ols")
    raw.set_eeg_reference(projection=True, verbose="error")
    assert_array_equal(mvar.fit_mvar(raw, 2, estimator="ols").coef, expected.coef)
    assert not raw.proj
    with pytest.raises(ValueError, match="rank 2 of 3"):
        mvar.fit_mvar(raw.apply_proj(verbose="error"), 2, estimator="ols")


def test_differences_and_evoked_responses():
    epochs = chain().simulate(60, n_epochs=20, rng=0)
    epochs.events[::2, 2] = 2
    data = epochs.get_data()
    induced = data.copy()
    for half in (induced[::2], induced[1::2]):
        half -= half.mean(axis=0)
    for options, prepared in [
        ({"difference": True}, np.diff(data)),
        ({"subtract_evoked": True}, induced),
    ]:
        model = mvar.fit_mvar(epochs, 2, estimator="ols", **options)
        direct = mvar.fit_mvar(prepared, 2, estimator="ols", sfreq=SFREQ)
        assert_allclose(model.coef, direct.coef, atol=1e-12)
        assert_allclose(
            model.residuals(epochs)[..., 3:],
            direct.residuals(prepared)[..., -57:],
            atol=1e-12,
        )
        assert_allclose(
            (model.predict(epochs) + model.residuals(epochs))[..., 3:], data[..., 3:]
        )
    with pytest.raises(ValueError, match="at least two epochs"):
        mvar.fit_mvar(chain().simulate(100, rng=0), 2, subtract_evoked=True)


@pytest.mark.parametrize(
    "inst, options, message",
    [
        (np.zeros((2, 50)), {}, "Pass sfreq"),
        (np.zeros(50), {"sfreq": 1}, "must have shape"),
        (np.zeros((2, 50), complex), {"sfreq": 1}, "real numbers"),
        (np.zeros((2, 50)), {"sfreq": 1, "ch_names": ["a", "a"]}, "2 different names"),
        ("recording.fif", {}, "got str"),
        ([], {}, "empty"),
    ],
)
def test_bad_input(inst, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        open_recording(inst, **options)
