"""The real implant, and small recordings with chosen positions."""

from types import SimpleNamespace

import mne
import numpy as np
import pytest


@pytest.fixture
def implant(data_dir):
    """394 contacts in the head frame, and their positions in the patient's MRI."""
    folder = data_dir / "implant"
    info = mne.io.read_info(folder / "sample_ecog_ieeg.fif", verbose="error")
    trans = mne.coreg.estimate_head_mri_t("sample_ecog", folder)
    montage = info.get_montage()
    montage.apply_trans(trans)
    return SimpleNamespace(
        info=info,
        trans=trans,
        montage=montage,
        points=np.array(list(montage.get_positions()["ch_pos"].values())),
        anatomy={"subject": "sample_ecog", "subjects_dir": folder},
    )


@pytest.fixture
def placed():
    """Make an Info from positions by name, as a user of set_montage would."""

    def make(positions, frame, ch_type="seeg", extra=()):
        info = mne.create_info([*positions, *extra], 100.0, ch_type)
        montage = mne.channels.make_dig_montage(positions, coord_frame=frame)
        return info.set_montage(montage, on_missing="ignore", verbose="error")

    return make


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def make(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return make
