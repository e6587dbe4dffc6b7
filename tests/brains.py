"""Small networks at known places, for the tests of the brain's pictures."""

import mne
import numpy as np
from matplotlib.colors import ListedColormap

from mne_mvar.models.wrapping import wrap

# In the MRI frame of fsaverage, in metres: back left, front left, high left, right.
PLACES = {
    "A": (-0.045, -0.06, 0.02),
    "B": (-0.045, 0.02, 0.02),
    "C": (-0.03, -0.02, 0.06),
    "D": (0.045, -0.02, 0.0),
}
# Weak edges are blue and strong ones red, and nothing else has a colour.
BARE = {
    "cmap": ListedColormap(["#0000ff", "#ff0000"]),
    "vlim": (0, 1),
    "colorbar": False,
    "show_names": False,
}


def make_info(places=PLACES, frame="mri", kind="seeg"):
    info = mne.create_info(list(places), 100.0, kind)
    code = mne.transforms.Transform(frame, frame)["from"]
    for channel, position in zip(info["chs"], places.values(), strict=True):
        channel["loc"][:3], channel["coord_frame"] = position, code
    return info


def make_con(*frames, names=tuple(PLACES), method="gpdc", **labels):
    """Build a result from ``{(source, target): value}``, or from one for each time."""
    values = np.zeros((len(frames), len(names), len(names)))
    for matrix, pairs in zip(values, frames, strict=True):
        for (source, target), value in pairs.items():
            matrix[names.index(target), names.index(source)] = value
    if len(frames) == 1:
        return wrap(values[0], names, method, **labels)
    return wrap(values, names, method, times=np.arange(len(frames)) / 2, **labels)


def tinted(image, color):
    """Return where an image is clearly ``"red"`` or ``"blue"``."""
    red, green, blue = np.moveaxis(np.asarray(image, int)[..., :3], -1, 0)
    lead = (
        red - np.maximum(green, blue)
        if color == "red"
        else blue - np.maximum(red, green)
    )
    return lead > 70


def head_side(arrow):
    """Return the end of a level arrow's pixels at which it is thickest."""
    thickness = arrow.sum(0)[arrow.any(0)]
    place = thickness.argmax() / len(thickness)
    return "left" if place < 0.2 else "right" if place > 0.8 else None


def grey_share(image):
    """Return the share of an image that has the pale grey of the cortex."""
    rgb = np.asarray(image, int)[..., :3]
    return np.mean(
        (np.ptp(rgb, axis=-1) < 4) & (rgb[..., 0] > 170) & (rgb[..., 0] < 250)
    )
