import mne
import nibabel
import numpy as np
import pytest

from mne_mvar import rois_from_labels
from mne_mvar.anatomy.surfaces import load_surfaces


def label(vertices, name, hemi="lh", subject="fsaverage"):
    return mne.Label(vertices, hemi=hemi, name=name, subject=subject)


def test_contacts_on_vertices_get_their_annotation(data_dir, placed):
    points, expected, labels = {}, {}, []
    for hemi, surface in load_surfaces().items():
        fname = data_dir / "fsaverage_labels" / f"{hemi}.aparc.annot"
        codes, _, names = nibabel.freesurfer.read_annot(fname)
        for code in np.unique(codes[codes >= 0]):
            name = f"{names[code].decode()}-{hemi}"
            labels.append(label(np.flatnonzero(codes == code), name, hemi))
        for vertex in np.flatnonzero(codes[:10242] > 0)[::100]:
            points[f"{hemi}{vertex}"] = surface.vertices[vertex]
            roi = f"{names[codes[vertex]].decode()}-{hemi}"
            if not roi.startswith("corpuscallosum"):
                expected.setdefault(roi, []).append(f"{hemi}{vertex}")
    info = placed(points, "mni_tal")
    assert rois_from_labels(info, labels, "fsaverage", max_distance=1e-5) == expected


def test_distance_limit_and_overlap(placed):
    vertices = load_surfaces()["lh"].vertices
    tip = vertices[:, 0].argmin()
    points = {f"A{mm}": vertices[tip] - [mm / 1000, 0, 0] for mm in (4, 6)}
    info, labels = placed(points, "mni_tal"), [label([tip], "a"), label([tip], "b")]
    assert rois_from_labels(info, labels, None) == {"a": ["A4"]}
    assert rois_from_labels(info, labels[::-1], None, max_distance=0.007) == {
        "b": ["A4", "A6"]
    }


def test_patient_labels_across_both_hemispheres(implant):
    halves = [
        label(np.arange(len(surface.vertices)), hemi, hemi, "sample_ecog")
        for hemi, surface in load_surfaces(**implant.anatomy).items()
    ]
    options = {**implant.anatomy, "trans": implant.trans, "max_distance": 0.03}
    sides = rois_from_labels(implant.info, halves, **options)
    x = dict(zip(implant.info.ch_names, implant.points[:, 0], strict=True))
    assert {name for name in x if x[name] > 0.02} <= set(sides["rh"])
    (members,) = rois_from_labels(
        implant.info, halves[0] + halves[1], **options
    ).values()
    assert members == implant.info.ch_names


@pytest.mark.parametrize(
    "labels, message",
    [
        ([label([1], "a", subject="sub-01")], "is of sub-01, and does not fit"),
        ([label([1], "a"), label([2], "a", "rh")], "a name of its own"),
        ([label([1], "unknown-lh")], "No label with vertices is left"),
    ],
)
def test_errors_name_the_cause(placed, labels, message):
    with pytest.raises(ValueError, match=message):
        rois_from_labels(placed({"A1": [0.03, 0, 0]}, "mni_tal"), labels, None)
