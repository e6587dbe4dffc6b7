import mne
import nibabel
import numpy as np
import pytest

from mne_mvar import rois_from_montage
from mne_mvar.recording.channels import check_rois

LUT = {3: "front", 7: "back", 9: "white matter"}
POINTS = {
    "A1": [0.01, 0.009, 0],
    "A2": [0.01, -0.009, 0],
    "A3": [0.01, 0.0025, 0],
    "A4": [0.01, 0, 0],
    "A5": [0.05, 0, 0],
}
ROIS = {"front": ["A1", "A3"], "back": ["A2"]}


def by_channel(rois):
    return {name: roi for roi, names in rois.items() for name in names}


@pytest.fixture
def atlas(tmp_path):
    """Slabs along y, in flipped and permuted voxels of 2 mm; white within 3 mm."""
    volume = np.full((21, 21, 21), 9, np.int16)
    volume[:9], volume[12:] = 3, 7
    affine = np.array([[0, 2, 0, -20], [-2, 0, 0, 20], [0, 0, 2, -20], [0, 0, 0, 1.0]])
    nibabel.save(
        nibabel.Nifti1Image(volume, affine), fname := tmp_path / "slabs.nii.gz"
    )
    return fname


@pytest.mark.filterwarnings("ignore:__array__ implementation:DeprecationWarning:mne")
def test_implant_agrees_with_mne(implant):
    def from_mne(dist):
        return mne.get_montage_volume_labels(
            implant.montage, **implant.anatomy, aseg="aparc+aseg", dist=dist
        )[0]

    inside = {name: label for name, (label,) in from_mne(0).items()}
    own_voxel = rois_from_montage(
        implant.montage, **implant.anatomy, max_distance=0, exclude=None
    )
    assert by_channel(own_voxel) == {n: r for n, r in inside.items() if r != "Unknown"}

    rois = rois_from_montage(implant.info, **implant.anatomy, trans=implant.trans)
    found, near = by_channel(check_rois(rois, implant.info.ch_names)), from_mne(3)
    assert all(roi in near[name] for name, roi in found.items())
    assert all(found[n] == r for n, r in inside.items() if r.startswith("ctx"))
    assert not any("White" in roi for roi in rois)


def test_a_nifti_copy_gives_the_same_rois(implant, tmp_path):
    folder = implant.anatomy["subjects_dir"] / "sample_ecog" / "mri"
    image = nibabel.load(folder / "aparc+aseg.mgz")
    copy = nibabel.Nifti1Image(np.asarray(image.dataobj, np.int16), image.affine)
    nibabel.save(nibabel.as_closest_canonical(copy), fname := tmp_path / "copy.nii")
    lut = {value: name for name, value in mne.read_freesurfer_lut()[0].items()}
    options = {**implant.anatomy, "aseg": fname, "lut": lut}
    with pytest.raises(ValueError, match="Say which space copy.nii is in"):
        rois_from_montage(implant.montage, **options)
    rois = rois_from_montage(implant.montage, **options, atlas_frame="ras")
    assert rois == rois_from_montage(implant.montage, **implant.anatomy)


def test_an_mni_atlas_for_a_patient(implant, atlas, placed):
    to_mri = mne.transforms.invert_transform(mne.read_talxfm(**implant.anatomy))
    points = {n: mne.transforms.apply_trans(to_mri, xyz) for n, xyz in POINTS.items()}
    options = {"aseg": atlas, "lut": LUT, "atlas_frame": "mni_tal"}
    assert (
        rois_from_montage(placed(points, "mri"), **implant.anatomy, **options) == ROIS
    )


@pytest.mark.parametrize(
    "text",
    [
        "index\tname\tcolor\n3\tfront\t#f00\n7\tback\t#0f0\n9\twhite matter\t#00f\n",
        "#No. Label R G B A\n\n3  front  1 2 3 0\n7  back  4 5 6 0\n9  WM  7 8 9 0\n",
        '3,front\n7,"back"\n9,white matter\n',
    ],
)
def test_label_tables(atlas, placed, write, text):
    info = placed(POINTS, "mni_tal")
    assert rois_from_montage(info, None, aseg=atlas, lut=write(text)) == ROIS


def test_channels_with_no_position_are_named(atlas, placed):
    info = placed(POINTS, "mni_tal", extra=["B1"])
    with pytest.warns(RuntimeWarning, match="no position are in no ROI: B1"):
        assert rois_from_montage(info, None, aseg=atlas, lut=LUT) == ROIS


@pytest.mark.parametrize(
    "options, message",
    [
        ({"lut": None}, "needs its label table"),
        ({"lut": {3: "front"}}, "values with no label: 7, 9"),
        ({"max_distance": 2}, "in metres.*at most 0.1"),
        ({"exclude": ["auto", "front", "back"]}, "no region left"),
        ({}, "No channel is within 2 mm of a region; the nearest is 30.3 mm"),
    ],
)
def test_errors_name_the_cause(atlas, placed, options, message):
    info = placed({"A5": POINTS["A5"]}, "mni_tal")
    with pytest.raises(ValueError, match=message):
        rois_from_montage(info, None, aseg=atlas, **{"lut": LUT, **options})


def test_a_probability_map_is_refused(placed, tmp_path):
    image = nibabel.Nifti1Image(np.full((3, 3, 3), 0.4), np.eye(4))
    nibabel.save(image, fname := tmp_path / "map.nii")
    with pytest.raises(ValueError, match="one whole number per voxel"):
        rois_from_montage(placed(POINTS, "mni_tal"), None, aseg=fname, lut=LUT)


def test_a_missing_volume_lists_those_present(implant):
    with pytest.raises(FileNotFoundError, match="folder has aparc\\+aseg.mgz"):
        rois_from_montage(implant.montage, **implant.anatomy, aseg="wmparc")
