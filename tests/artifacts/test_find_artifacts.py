import json
import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_mvar import find_artifacts
from mne_mvar.artifacts.outliers import BANDS, band_z_scores
from mne_mvar.recording.recording import open_recording

SPIKE = np.full(5, 60.0)


def extents(artifacts, description):
    spans = [span for span in artifacts.spans if span["description"] == description]
    return [(span["onset"], span["onset"] + span["duration"]) for span in spans]


def tone(freq, duration, sfreq=250):
    return np.sin(2 * np.pi * freq * np.arange(round(duration * sfreq)) / sfreq)


def test_noise_is_kept(make_raw):
    artifacts = find_artifacts(make_raw(duration=150))
    assert (artifacts.bads, artifacts.spans, artifacts.notes) == ([], [], [])
    assert artifacts.summary["data_kept"] == 1


@pytest.mark.parametrize("band", BANDS)
def test_an_outlier_is_found_in_its_band(make_raw, add, band):
    raw = make_raw(n_channels=30, duration=30)
    add(raw, 4, 0, 3 * tone(np.mean(BANDS[band]), 30))
    reasons = find_artifacts(raw).reasons
    assert list(reasons) == ["A4"]
    assert f"in {band} amplitude" in reasons["A4"]


def test_z_scores_agree_with_filter_and_hilbert(eeg):
    eeg.pick("eeg")
    z_scores = band_z_scores(open_recording(eeg), 60)["alpha"]
    alpha = eeg.filter(8, 13.5, l_trans_bandwidth=0.5, h_trans_bandwidth=0.5)
    envelope = alpha.apply_hilbert(envelope=True).get_data()
    logs = np.log(envelope).reshape(30, 4, -1).mean(axis=-1)
    expected = ((logs - logs.mean(axis=0)) / logs.std(axis=0, ddof=1)).mean(axis=1)
    assert_allclose(z_scores, expected, atol=0.1)


def test_z_scores_are_averaged_over_segments(make_raw):
    raw = make_raw(duration=240)
    raw[3, : 60 * 250] = 1000 * raw[3, : 60 * 250][0]
    assert find_artifacts(raw, high_gamma_sd=None).bads == []
    assert find_artifacts(raw, segment_duration=240, high_gamma_sd=None).bads == ["A3"]


@pytest.mark.parametrize("onset", [20, 59.8], ids=["inside", "across two reads"])
def test_an_excursion_spans_its_zero_crossings_and_padding(make_raw, add, onset):
    raw = make_raw(duration=120)
    lobe = np.r_[-8, np.full(49, 6), 80, np.full(50, 6), -8]
    add(raw, 2, onset - 1 / 250, lobe)
    artifacts = find_artifacts(raw)
    assert_allclose(extents(artifacts, "BAD_excursion"), [(onset - 0.1, onset + 0.5)])
    assert artifacts.spans[0]["channels"] == ["A2"]
    assert artifacts.summary["time_kept"] == pytest.approx(1 - 0.6 / 120)
    assert find_artifacts(raw, excursion_sd=90, high_gamma_sd=None).spans == []


def test_a_channel_that_costs_more_than_it_adds_goes(make_raw, add):
    raw = make_raw()
    for onset in np.arange(2, 58, 2):
        add(raw, 5, onset, [40])
    add(raw, 6, 31, SPIKE)
    options = {"outlier_z": None, "high_gamma_sd": None}
    artifacts = find_artifacts(raw, **options)
    assert artifacts.bads == ["A5"]
    assert "excursions would cost" in artifacts.reasons["A5"]
    assert [span["channels"] for span in artifacts.spans] == [["A6"]]
    with pytest.warns(RuntimeWarning, match="0 of 20 channels.*seizure"):
        assert len(find_artifacts(raw, max_loss=1, **options).spans) == 29


def test_a_burst_is_found_beside_a_far_larger_spike(make_raw, add):
    raw = make_raw()
    add(raw, 0, 10, [1e4])
    add(raw, slice(None), 40, 2 * tone(90, 0.2))
    artifacts = find_artifacts(raw, outlier_z=None)
    [(start, stop)] = extents(artifacts, "BAD_high_gamma")
    assert 39.7 < start < 40 and 40.2 < stop < 40.5


@pytest.mark.parametrize("scale", [1e-15, 1e6])
def test_units_offsets_and_drifts_do_not_matter(make_raw, add, scale):
    raw = make_raw(duration=120)
    raw[3] = 4 * raw[3][0]
    add(raw, 1, 30, SPIKE)
    add(raw, slice(None), 80, 2 * tone(90, 0.2))
    expected = find_artifacts(raw)
    drift = 1e3 + 5 * raw.times + 20 * np.sin(2 * np.pi * raw.times / 300)
    data = scale * (raw.get_data() + np.outer(np.linspace(-1, 1, 20), drift))
    artifacts = find_artifacts(data, sfreq=250, ch_names=raw.ch_names)
    assert artifacts.bads == expected.bads == ["A3"]
    for kind in ("BAD_excursion", "BAD_high_gamma"):
        assert len(extents(expected, kind)) == 1
        assert_allclose(extents(artifacts, kind), extents(expected, kind), atol=0.05)


@pytest.mark.parametrize("freq", [49.97, 60.03])
def test_strong_line_noise_is_no_burst_at_the_ends(make_raw, add, freq):
    raw = make_raw()
    add(raw, slice(None), 0, 100 * tone(freq, 60))
    add(raw, slice(None), 40, 2 * tone(90, 0.2))
    raw.set_annotations(mne.Annotations([11.3, 22.71], 1.03, "BAD_user"))
    [span] = find_artifacts(raw, outlier_z=None).spans
    assert span["onset"] == pytest.approx(39.85, abs=0.11)


def test_channel_types_are_judged_apart(make_raw, add):
    raw = make_raw(n_channels=41, types=["eeg"] * 20 + ["mag"] * 20 + ["stim"])
    add(raw, slice(20, 40), 40, 2 * tone(90, 0.2))
    gains = np.r_[np.full(20, 1e-5), np.full(20, 1e-13), 0]
    gains[25] *= 4
    raw[:] = raw.get_data() * gains[:, None]
    artifacts = find_artifacts(raw)
    assert artifacts.bads == ["A25"]
    assert len(extents(artifacts, "BAD_high_gamma")) == 1


def test_flat_channels_hide_no_outlier(make_raw):
    raw = make_raw(n_channels=50)
    raw[0], raw[1] = 0, 7 + 1e-15 * raw[1][0]
    raw[2, 5000:] = 3
    raw[3] = 4 * raw[3][0]
    reasons = find_artifacts(raw).reasons
    assert list(reasons) == ["A0", "A1", "A2", "A3"]
    assert reasons["A0"] == reasons["A1"] == "flat"
    assert "flat stretches would cost 66.8%" in reasons["A2"]


@pytest.mark.parametrize("picks", [4, slice(None)], ids=["one", "all"])
def test_a_brief_dropout_costs_time_and_no_channel(make_raw, picks):
    raw = make_raw()
    raw[picks, 2500:2750] = 0
    artifacts = find_artifacts(raw)
    assert artifacts.bads == []
    assert len(artifacts.spans) == 1
    assert_allclose(extents(artifacts, "BAD_flat"), [(9.9, 11.1)])


def test_what_is_marked_or_not_asked_for_is_not_searched(make_raw, add):
    raw = make_raw()
    raw[0], raw.info["bads"] = np.nan, ["A0"]
    raw[1, 5100] = np.nan
    raw.set_annotations(mne.Annotations([20, 25.02], [5, 1], "BAD_user"))
    for onset in (2, 26.04, 55):
        add(raw, 2, onset, SPIKE)
    artifacts = find_artifacts(raw, tmin=5, tmax=50)
    [(start, _)] = extents(artifacts, "BAD_excursion")
    assert start == pytest.approx(26.02)
    assert artifacts.bads == []
    assert artifacts.summary["n_channels"] == 19
    assert artifacts.summary["duration"] == pytest.approx(39, abs=0.01)
    with pytest.raises(ValueError, match="A1 is nan at 20.400 s"):
        find_artifacts(raw, reject_by_annotation=False)


def test_a_join_is_no_artifact(make_raw):
    first, second = make_raw(duration=20), make_raw(duration=20)
    second[:] = second.get_data() + 1e3
    assert find_artifacts(mne.concatenate_raws([first, second])).spans == []


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"sfreq": 128}, "high gamma band (70-110 Hz) was skipped"),
        ({"sfreq": 128}, "bursts were not sought"),
        ({"sfreq": 200}, "(70-110 Hz) was cut off at the Nyquist frequency, 100 Hz"),
        ({"sfreq": 1}, "too slow"),
        ({"duration": 0.02}, "too short"),
        ({"n_channels": 14}, "among 14, no z-score can pass 3.5"),
        ({"n_channels": 1, "duration": 2}, "among 1,"),
    ],
)
def test_what_cannot_be_checked_is_said(make_raw, options, note):
    with mne.utils.catch_logging() as log:
        artifacts = find_artifacts(make_raw(**options), verbose=True)
    assert note in " ".join(artifacts.notes)
    assert note in log.getvalue()


def test_fifteen_channels_and_three_seconds_suffice(make_raw):
    raw = make_raw(n_channels=15, duration=3)
    raw[3] = 30 * raw[3][0]
    artifacts = find_artifacts(raw)
    assert (artifacts.bads, artifacts.notes) == (["A3"], [])


def test_a_seizure_in_a_long_recording_brings_a_warning(make_raw, add):
    raw = make_raw(n_channels=4, duration=900)
    add(raw, slice(None), 500, 5 * tone(90, 15))
    with pytest.warns(RuntimeWarning, match=r"15 s of the data that follow 499\.\d s"):
        assert find_artifacts(raw).summary["time_kept"] > 0.98


def test_the_result_is_plain_data_and_the_input_is_unchanged(make_raw, add):
    raw = make_raw()
    raw[0] = 0
    add(raw, 1, 30, SPIKE)
    before = raw.get_data()
    artifacts = find_artifacts(raw)
    plain = [artifacts.reasons, artifacts.spans, artifacts.summary, artifacts.notes]
    assert json.loads(json.dumps(plain)) == plain
    assert "19 of 20" in repr(artifacts)
    assert "A0: flat\n    BAD_excursion: 1 span" in artifacts.describe()
    assert_array_equal(raw.get_data(), before)
    assert (raw.info["bads"], len(raw.annotations)) == ([], 0)


def test_memory_does_not_grow_with_a_file(make_raw, tmp_path):
    make_raw(n_channels=8, duration=1800).save(tmp_path / "long_raw.fif")
    raw = mne.io.read_raw(tmp_path / "long_raw.fif")
    tracemalloc.start()
    find_artifacts(raw)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert not raw.preload
    assert peak < 0.5 * 8 * 8 * raw.n_times


@pytest.mark.parametrize(
    "options",
    [
        {"outlier_z": 0},
        {"excursion_sd": -1},
        {"high_gamma_sd": np.nan},
        {"max_loss": 5},
        {"padding": -0.1},
        {"segment_duration": 0.1},
        {"flat_duration": 0},
    ],
)
def test_a_bad_threshold_is_named(make_raw, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        find_artifacts(make_raw(duration=1), **options)


def test_unusable_input_is_refused(make_raw):
    with pytest.raises(ValueError, match="Every picked channel is flat"):
        find_artifacts(np.ones((3, 500)), sfreq=250)
    with pytest.raises(TypeError, match="each run"):
        find_artifacts([make_raw(duration=1)] * 2)
