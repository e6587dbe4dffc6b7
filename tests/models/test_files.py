"""Models and results survive their files, and bad files get clear errors."""

import pickle

import h5py
import mne
import numpy as np
import pandas as pd
import pytest
from known import SFREQ, random_model
from mne_connectivity import read_connectivity
from numpy.testing import assert_array_equal, assert_equal

import mne_mvar as mvar

NAMES = ["L'1", "<b>", "$x$/y", "=1+1", "左 a"]
ROIS = {"n/a": NAMES[:3], "é/2": NAMES[3:]}


@pytest.fixture(scope="module")
def epochs():
    metadata = pd.DataFrame(
        {
            "rt": [np.pi, np.nan, 1e-20],
            "word": ["a", None, "左"],
            "hit": [True, False, True],
            "level": pd.Categorical(
                ["low", "high", "low"], ["low", "high"], ordered=True
            ),
            "count": pd.array([1, None, 3], "Int64"),
        }
    )
    data = random_model(0, n=5, radius=0.6).simulate(150, n_epochs=3, rng=0).get_data()
    events = np.c_[[5, 300, 900], [0] * 3, [7, 2, 7]]
    info = mne.create_info(NAMES, SFREQ, "seeg")
    return mne.EpochsArray(
        data, info, events, -0.2, {"a/b": 7, "c": 2}, metadata=metadata, verbose="error"
    )


@pytest.fixture(scope="module", params=["static", "pca", "epochs", "windows", "filter"])
def model(request, epochs):
    options = {"rois": ROIS, "verbose": "error"}
    return {
        "static": lambda: mvar.fit_mvar(epochs, 2, **options),
        "pca": lambda: mvar.fit_mvar(epochs, 2, pca=0.8, **options),
        "epochs": lambda: mvar.fit_mvar_epochs(epochs, 2, estimator="ridge", **options),
        "windows": lambda: mvar.fit_mvar_windows(epochs, 2, 0.6, step=0.3, **options),
        "filter": lambda: mvar.fit_tvmvar(epochs, 2, decim=20, **options),
    }[request.param]()


def assert_same_model(found, expected):
    assert type(found) is type(expected)
    for name in set(vars(expected)) - {"spectral_radius"}:
        if isinstance(getattr(expected, name), pd.DataFrame):
            pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name))
        else:
            assert_equal(getattr(found, name), getattr(expected, name), err_msg=name)


def test_models_come_back_whole(model, tmp_path):
    model.save(tmp_path / "a-mvar.h5")
    assert_same_model(mvar.read_mvar(tmp_path / "a-mvar.h5"), model)
    assert_same_model(pickle.loads(pickle.dumps(model)), model)


@pytest.mark.parametrize("method", ["bgpdc", "cohy"])
def test_results_come_back_whole(model, method, tmp_path):
    method = "bgc" if model.components is not None and method == "cohy" else method
    for index, con in enumerate(
        [
            model.connectivity(method),
            model.spectral_connectivity(method, [3, 40, 9, 11.5]),
        ]
    ):
        con.save(tmp_path / f"{index}.h5")
        found = read_connectivity(tmp_path / f"{index}.h5")
        assert (type(found), list(found.names), found.method) == (
            type(con),
            con.names,
            method,
        )
        pd.testing.assert_frame_equal(
            mvar.to_data_frame(found), mvar.to_data_frame(con)
        )
        assert (found.attrs["rois"], found.attrs["settings"]) == (
            con.attrs["rois"],
            con.attrs["settings"],
        )
        if con.is_epoched:
            assert_array_equal(found.events, model.events)
            assert found.event_id == model.event_id
            assert found.metadata["hit"].tolist() == [True, False, True]


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    path = tmp_path / "a-mvar.h5"
    random_model(0).save(path)
    before = path.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        random_model(1).save(path)

    def interrupt(*args, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(h5py.Group, "create_dataset", interrupt)
    with pytest.raises(KeyboardInterrupt):
        random_model(1).save(path, overwrite=True)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_foreign_newer_and_missing_files(tmp_path):
    path = tmp_path / "a.h5"
    with pytest.raises(FileNotFoundError):
        mvar.read_mvar(path)
    random_model(0).connectivity("pdc").save(path)
    with pytest.raises(ValueError, match="holds something else.*read_connectivity"):
        mvar.read_mvar(path)
    random_model(0).save(path, overwrite=True)
    with h5py.File(path, "a") as file:
        file.attrs["version"] = 99
    with pytest.raises(ValueError, match="version 99.*Upgrade"):
        mvar.read_mvar(path)


@pytest.mark.parametrize("change", ["link", "huge", "shape"])
def test_tampered_files(tmp_path, change):
    path = tmp_path / "a.h5"
    random_model(0).save(path)
    with h5py.File(path, "a") as file:
        del file["scales"]
        if change == "link":
            file["scales"] = h5py.ExternalLink("other.h5", "scales")
        elif change == "huge":
            file.create_dataset("scales", (10**11,), float, chunks=True)
        else:
            file["scales"] = np.ones(3)
    with pytest.raises(ValueError, match="damaged"):
        mvar.read_mvar(path)


def test_any_damage_gives_the_right_model_or_a_clear_error(model, tmp_path):
    model.save(tmp_path / "whole.h5")
    content, rng = (tmp_path / "whole.h5").read_bytes(), np.random.default_rng(0)
    n_refused = 0
    for attempt in range(150):
        damaged = np.frombuffer(content, np.uint8).copy()
        if attempt % 5:
            damaged[rng.integers(len(damaged), size=attempt % 5)] ^= 1 << rng.integers(
                8, dtype=np.uint8
            )
        else:
            damaged = damaged[: rng.integers(len(damaged))]
        (tmp_path / "damaged.h5").write_bytes(damaged.tobytes())
        try:
            found = mvar.read_mvar(tmp_path / "damaged.h5")
        except ValueError as error:
            assert "damaged or cut short" in str(error)
            n_refused += 1
        else:
            assert_same_model(found, model)
    assert n_refused > 75
