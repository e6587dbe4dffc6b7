import mne
import nibabel
import numpy as np
import pytest
from mne.io.constants import FIFF
from mne.transforms import apply_trans, invert_transform
from numpy.testing import assert_allclose

from mne_mvar.anatomy.frames import check_near_brain, mri_positions
from mne_mvar.anatomy.surfaces import load_surfaces

POINTS = {"A1": [0.03, 0.01, 0.02], "A2": [0.04, 0.01, 0.03]}


def test_patient_surfaces_are_mnes_in_metres(implant):
    surfaces = load_surfaces(**implant.anatomy)
    folder = implant.anatomy["subjects_dir"] / "sample_ecog" / "surf"
    for hemi, surface in surfaces.items():
        vertices, faces = mne.read_surface(folder / f"{hemi}.pial")
        assert_allclose(surface.vertices * 1000, vertices)
        assert_allclose(surface.faces, faces)
        assert surface.curvature.shape == (len(vertices),)


@pytest.mark.parametrize("subject", [None, "fsaverage", "fsaverage5"])
def test_template_needs_no_files(subject, tmp_path):
    surfaces = load_surfaces(subject, tmp_path)
    assert surfaces["lh"].vertices.shape == (10242, 3)
    assert -0.08 < surfaces["lh"].vertices[:, 0].mean() < -0.02
    assert 0.02 < surfaces["rh"].vertices[:, 0].mean() < 0.08


def test_missing_subject_lists_those_present(tmp_path):
    (tmp_path / "sub-01").mkdir()
    with pytest.raises(FileNotFoundError, match="no subject 'sub-1'.*sub-01"):
        load_surfaces("sub-1", tmp_path)
    with pytest.raises(FileNotFoundError, match="lh.pial is missing"):
        load_surfaces("sub-01", tmp_path)


def test_every_frame_lands_on_the_same_points(implant, placed, tmp_path):
    names, folder = implant.info.ch_names, implant.anatomy["subjects_dir"]
    header = nibabel.load(folder / "sample_ecog" / "mri" / "T1.mgz").header
    voxels = apply_trans(np.linalg.inv(header.get_vox2ras_tkr()), implant.points * 1000)
    head = np.array([ch["loc"][:3] for ch in implant.info["chs"]])
    mni = mne.head_to_mni(head, "sample_ecog", implant.trans, folder)
    frames = {
        "mri": implant.points,
        "mni_tal": mni / 1000,
        "ras": apply_trans(header.get_vox2ras(), voxels) / 1000,
    }
    for frame, points in frames.items():
        info = placed(dict(zip(names, points, strict=True)), frame)
        found = mri_positions(info, names, **implant.anatomy)
        assert_allclose(found, implant.points, atol=1e-6)
    implant.trans.save(fname := tmp_path / "implant-trans.fif")
    for trans in (implant.trans, invert_transform(implant.trans), fname):
        found = mri_positions(implant.info, names, trans=trans, **implant.anatomy)
        assert_allclose(found, implant.points, atol=1e-6)


def test_mni_points_moved_by_fiducials_come_back(tmp_path):
    montage = mne.channels.make_dig_montage(POINTS, coord_frame="mni_tal")
    montage.add_mni_fiducials(tmp_path)
    info = mne.create_info(list(POINTS), 100.0, "ecog").set_montage(montage)
    found = mri_positions(info, list(POINTS), trans="fsaverage")
    assert_allclose(found, list(POINTS.values()), atol=1e-6)


def test_scalp_eeg_needs_no_transform_on_the_template():
    montage = mne.channels.make_standard_montage("fsaverage_1020")
    info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
    found = mri_positions(info, montage.ch_names)
    # The montage's fiducials differ a little from those of fsaverage's transform.
    assert_allclose(found, list(montage.get_positions()["ch_pos"].values()), atol=2e-3)
    check_near_brain(found, info.ch_names, load_surfaces(), info.get_channel_types())


def test_meg_sensors_pass_through_the_head_frame():
    info = mne.create_info(["MEG1"], 100.0, "mag")
    info["chs"][0]["loc"][:3] = [0, 0, 0.1]
    shift = mne.transforms.translation
    info["dev_head_t"] = mne.Transform("meg", "head", shift(0, 0, 0.04))
    trans = mne.Transform("head", "mri", mne.transforms.rotation(y=np.pi / 2))
    found = mri_positions(info, ["MEG1"], trans=trans)
    assert_allclose(found, [[0.14, 0, 0]], atol=1e-7)


def test_bipolar_channels_lie_midway_and_unplaced_ones_nowhere(placed):
    info = placed(POINTS, "mni_tal", extra=["B1"])
    found = mri_positions(info, ["A1-A2", "B1", "A2"])
    assert_allclose(found, [[0.035, 0.01, 0.025], [np.nan] * 3, POINTS["A2"]])
    with pytest.raises(ValueError, match="None of the channels B1 has a position"):
        mri_positions(info, ["B1"])
    with pytest.raises(ValueError, match="no channel named C1"):
        mri_positions(info, ["C1"])


@pytest.mark.parametrize(
    "scale, frame, trans, message",
    [
        (1000, "mri", None, "millimetres taken for metres"),
        (0.001, "mri", None, "metres taken for millimetres"),
        (1, "head", None, "head frame, and there is no transform"),
        (1, "head", mne.Transform("meg", "head"), "must link the head and MRI"),
    ],
)
def test_errors_name_the_cause(placed, scale, frame, trans, message):
    info = placed({k: scale * np.array(v) for k, v in POINTS.items()}, frame)
    with pytest.raises(ValueError, match=message):
        mri_positions(info, list(POINTS), trans=trans)


def test_unknown_frame_is_refused(placed):
    info = placed(POINTS, "mri")
    info["chs"][0]["coord_frame"] = FIFF.FIFFV_COORD_UNKNOWN
    with pytest.raises(ValueError, match="A1 is in an unknown coordinate frame"):
        mri_positions(info, list(POINTS))


def test_a_frame_lost_in_a_fif_file_is_not_taken_for_the_head(placed, tmp_path):
    placed(POINTS, "mni_tal", "eeg").save(fname := tmp_path / "saved-info.fif")
    with pytest.raises(ValueError, match="lose their frame"):
        mri_positions(mne.io.read_info(fname), list(POINTS))


def test_scanner_coordinates_on_the_template_warn(placed):
    with pytest.warns(RuntimeWarning, match="fit fsaverage roughly"):
        mri_positions(placed(POINTS, "ras"), list(POINTS))


def test_positions_off_the_brain_are_named(implant):
    surfaces, names = load_surfaces(**implant.anatomy), implant.info.ch_names
    types, points = implant.info.get_channel_types(), implant.points.copy()
    points[0] = np.nan
    check_near_brain(points, names, surfaces, types)
    with pytest.warns(RuntimeWarning, match="scalp EEG channels lie inside"):
        check_near_brain(points, names, surfaces, ["eeg"] * len(names))
    points[1] = [0.12, 0, 0]
    with pytest.warns(RuntimeWarning, match="1 of 394 channels lie far outside.*G2\\."):
        check_near_brain(points, names, surfaces, types)
