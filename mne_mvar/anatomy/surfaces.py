"""Pial surfaces, from a FreeSurfer subject or from the fsaverage template."""

from pathlib import Path
from typing import NamedTuple

import mne
import nibabel
import numpy as np

from ..utils.messages import list_names
from ..utils.typing import Array, FileName

_SIDES = {"lh": "left", "rh": "right"}


class Surface(NamedTuple):
    """The mesh of one hemisphere."""

    #: Shape ``(n_vertices, 3)``, in metres, in FreeSurfer's surface RAS.
    vertices: Array
    #: Shape ``(n_faces, 3)``: the vertices of each triangle.
    faces: Array
    #: Shape ``(n_vertices,)``, positive in sulci.
    curvature: Array | None


def is_template(subject: str | None) -> bool:
    """Tell whether a subject is fsaverage, whose surface RAS is MNI space."""
    return subject is None or subject in {f"fsaverage{n}" for n in ("", 3, 4, 5, 6)}


def subject_folder(subject: str | None, subjects_dir: FileName | None) -> Path:
    """Return the FreeSurfer folder of a subject."""
    if not isinstance(subject, str):
        raise TypeError(f"subject must name a FreeSurfer subject; got {subject!r}.")
    root = mne.utils.get_subjects_dir(subjects_dir)
    if root is None or not root.is_dir():
        raise FileNotFoundError(
            f"Cannot look for the subject {subject!r} in subjects_dir={subjects_dir}. "
            "Pass the folder that holds the FreeSurfer subjects, or set SUBJECTS_DIR."
        )
    if not (root / subject).is_dir():
        present = sorted(path.name for path in root.iterdir() if path.is_dir())
        raise FileNotFoundError(
            f"{root} has no subject {subject!r}. Its folders are: "
            f"{list_names(present) or 'none'}. Check subject and subjects_dir."
        )
    return root / subject


def load_surfaces(
    subject: str | None = None, subjects_dir: FileName | None = None
) -> dict[str, Surface]:
    """Return the pial surfaces, under ``"lh"`` and ``"rh"``.

    The fsaverage5 that nilearn ships stands for ``subject=None``, and for
    ``"fsaverage"`` and ``"fsaverage5"`` when ``subjects_dir`` lacks them.
    """
    if subject is None:
        return _fsaverage5()
    try:
        folder = subject_folder(subject, subjects_dir) / "surf"
        return {hemi: _read_pial(folder, hemi) for hemi in _SIDES}
    except FileNotFoundError:
        if subject in ("fsaverage", "fsaverage5"):
            return _fsaverage5()
        raise


def _read_pial(folder: Path, hemi: str) -> Surface:
    # FreeSurfer 7 makes lh.pial a link to lh.pial.T1, and copies often lose links.
    candidates = [folder / f"{hemi}.pial", folder / f"{hemi}.pial.T1"]
    pial = next((path for path in candidates if path.is_file()), None)
    if pial is None:
        raise FileNotFoundError(
            f"{candidates[0]} is missing. FreeSurfer's recon-all makes it."
        )
    vertices, faces = nibabel.freesurfer.read_geometry(pial)
    curvature = None
    if (curv := folder / f"{hemi}.curv").is_file():
        curvature = nibabel.freesurfer.read_morph_data(curv).astype(float)
    return Surface(vertices / 1000, faces.astype(np.int64), curvature)


def _fsaverage5() -> dict[str, Surface]:
    from nilearn.datasets import fetch_surf_fsaverage

    files = fetch_surf_fsaverage("fsaverage5")
    surfaces = {}
    for hemi, side in _SIDES.items():
        vertices, faces = nibabel.load(files[f"pial_{side}"]).agg_data()
        curvature = nibabel.load(files[f"curv_{side}"]).agg_data()
        surfaces[hemi] = Surface(
            vertices.astype(float) / 1000,
            faces.astype(np.int64),
            curvature.astype(float),
        )
    return surfaces
