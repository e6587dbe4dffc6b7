"""Awkward input meets the same response at every function that takes a recording."""

import pickle
import warnings

import mne
import numpy as np
import pytest
from known import SFREQ, chain
from numpy.testing import assert_allclose

import mne_mvar as mvar

TONE = np.random.default_rng(5).standard_normal((12, 200))


def gpdc(model):
    return model.connectivity("gpdc", fmin=5, fmax=15).get_data()


ENTRY_POINTS = {
    "mvar_connectivity": lambda x, **k: mvar.mvar_connectivity(
        x, 2, clean=False, **k
    ).get_data(),
    "fit_mvar": lambda x, **k: gpdc(mvar.fit_mvar(x, "bic", **k)),
    "fit_mvar_epochs": lambda x, **k: gpdc(
        mvar.fit_mvar_epochs(x, 2, estimator="ridge", **k)
    ),
    "fit_mvar_windows": lambda x, **k: gpdc(mvar.fit_mvar_windows(x, 2, 1, **k)),
    "fit_tvmvar": lambda x, **k: gpdc(mvar.fit_tvmvar(x, 2, decim=20, **k)),
    "fit_varx": lambda x, **k: gpdc(
        mvar.fit_varx(x, TONE, 2, 3, estimator="ridge", **k)
    ),
    "select_order": lambda x, **k: mvar.select_order(x, 4, **k).scores,
    "granger_test": lambda x, **k: mvar.granger_test(x, 2, **k).effect_size.get_data(),
}
pytestmark = pytest.mark.parametrize("run", ENTRY_POINTS.values(), ids=ENTRY_POINTS)


@pytest.fixture
def data():
    return chain().simulate(200, n_epochs=12, rng=0).get_data()


def as_epochs(data, names="ABC", types="eeg"):
    events = np.c_[np.arange(len(data)) * 1000, [0] * len(data), [1] * len(data)]
    info = mne.create_info(list(names), SFREQ, types)
    return mne.EpochsArray(data, info, events, verbose="error")


def test_units_offsets_and_channel_scales(run, data):
    gains = np.array([1e-6, 1e-13, 40])[:, None]
    assert_allclose(
        run(as_epochs(gains * (data + 100))), run(as_epochs(data)), atol=1e-6
    )


def test_other_channels_stay_out_and_the_input_is_unchanged(run, data):
    epochs = as_epochs(
        data[:, [0, 0, 1, 1, 2]], "AxByC", ["eeg", "eog", "eeg", "eeg", "eeg"]
    )
    epochs.info["bads"] = ["y"]
    before = pickle.dumps(epochs)
    assert_allclose(run(epochs), run(data, sfreq=SFREQ), atol=1e-12)
    assert pickle.dumps(epochs) == before


@pytest.mark.parametrize(
    "place, value, message",
    [
        (np.s_[3, 1, 50], np.nan, r"B is nan at 0\.500 s.*epoch 3"),
        (np.s_[:, 2], 7.0, "Flat channels: C"),
        (np.s_[:, 2], None, "duplicates: A and C"),
    ],
)
def test_faulty_channels_are_named(run, data, place, value, message):
    data[place] = data[:, 0] if value is None else value
    with pytest.raises(ValueError, match=message):
        run(as_epochs(data))


def test_lost_rank_is_reported(run, data):
    referenced = as_epochs(data - data.mean(axis=1, keepdims=True))
    with pytest.raises((ValueError, RuntimeWarning), match="rank 2 of 3"):
        run(referenced)


def test_narrow_band_is_reported(run, data):
    narrow = as_epochs(data).filter(8, 12, method="iir", verbose="error")
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(RuntimeWarning, match="fmin and fmax"),
    ):
        run(narrow)


def test_bad_spans_do_not_matter(run, data):
    epochs = []
    for junk in (0, np.nan):
        data[4, :, 110:120] = junk
        epochs.append(as_epochs(data.copy()))
        epochs[-1].set_annotations(
            mne.Annotations([epochs[-1].events[4, 0] / SFREQ + 1.1], [0.1], "BAD_")
        )
    assert_allclose(run(epochs[1]), run(epochs[0]), atol=1e-12)


def test_transposed_array(run, data):
    with pytest.raises(ValueError, match="Transpose"):
        run(data.mT, sfreq=SFREQ)
