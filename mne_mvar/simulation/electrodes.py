"""Grids and depth shafts in plausible places on fsaverage5."""

from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from ..anatomy.surfaces import load_surfaces
from ..utils.typing import Array

#: Rough centres of regions of the left hemisphere, in mm.
_LATERAL = {
    "superiorfrontal": (-14, 26, 52),
    "rostralmiddlefrontal": (-34, 44, 18),
    "caudalmiddlefrontal": (-36, 12, 46),
    "parstriangularis": (-46, 32, 2),
    "parsopercularis": (-48, 14, 12),
    "precentral": (-44, -8, 44),
    "postcentral": (-46, -24, 46),
    "supramarginal": (-54, -38, 32),
    "superiorparietal": (-24, -62, 54),
    "inferiorparietal": (-42, -68, 28),
    "superiortemporal": (-54, -14, 0),
    "middletemporal": (-58, -30, -12),
    "inferiortemporal": (-52, -36, -26),
    "lateraloccipital": (-32, -88, -2),
}
_DEEP = {
    "hippocampus": (-26, -22, -14),
    "insula": (-36, -2, 2),
    "caudalanteriorcingulate": (-6, 20, 28),
    "amygdala": (-22, -4, -20),
    "lateralorbitofrontal": (-22, 30, -16),
    "posteriorcingulate": (-6, -20, 38),
    "fusiform": (-32, -48, -16),
    "precuneus": (-8, -56, 38),
}
#: Each grid's name, centre and long axis.
_GRIDS = {
    "TG": ((-60, -26, -6), (0, 1, -0.35)),
    "FG": ((-44, 24, 30), (0, 1, -0.6)),
    "PG": ((-44, -52, 46), (0, 1, 0.5)),
}
_SIDES = {"lh": ("L", 1), "rh": ("R", -1)}
_GRID_SIZE, _SHAFT_SIZE = 32, 8


class Contact(NamedTuple):
    """One electrode contact, with its position in metres."""

    name: str
    kind: str
    position: Array
    roi: str


def place_contacts(n_channels: int, rng: np.random.Generator) -> list[Contact]:
    """Put half of the contacts on grids and half on shafts, the left side first."""
    hulls = {
        hemi: ConvexHull(1000 * surface.vertices).equations
        for hemi, surface in load_surfaces().items()
    }
    n_on_grids = n_channels // 2
    sites = [(hemi, name) for hemi in _SIDES for name in _GRIDS]
    sites = sites[: -(-n_on_grids // _GRID_SIZE)]
    contacts = []
    for index, (hemi, name) in enumerate(sites):
        count = len(range(index, n_on_grids, len(sites)))
        points = _grid(name, count, _SIDES[hemi][1], hulls[hemi])
        contacts += _label(points, name, "ecog", hemi, _LATERAL)
    targets = cycle([(hemi, target) for target in _DEEP for hemi in _SIDES])
    counts = np.diff([*range(n_on_grids, n_channels, _SHAFT_SIZE), n_channels])
    for index, (hemi, target) in enumerate(islice(targets, len(counts))):
        # Later shafts to the same target scatter more, so that they lie apart.
        scatter = rng.normal(0, 1 if index < 2 * len(_DEEP) else 4, 3)
        points = _shaft(_DEEP[target] + scatter, _SIDES[hemi][1], hulls[hemi])
        name = f"D{index // 2 + 1}_"
        contacts += _label(
            points[: counts[index]], name, "seeg", hemi, _LATERAL | _DEEP
        )
    return contacts


def _grid(name: str, count: int, mirror: int, hull: Array) -> Array:
    """Drape a grid over the hemisphere's envelope. It gets denser as it grows."""
    centre, along = (np.multiply(vector, (mirror, 1, 1)) for vector in _GRIDS[name])
    inside = np.array([-20 * mirror, -18, 12])
    normal = (centre - inside) / np.linalg.norm(centre - inside)
    across = np.cross(normal, along)
    across /= np.linalg.norm(across)
    n_columns = int(np.ceil(np.sqrt(2 * count)))
    cells = np.array(np.divmod(np.arange(count), n_columns), float).T
    cells = (cells - cells.max(axis=0) / 2) * min(9, 68 / n_columns)
    flat = centre + cells @ [across, np.cross(across, normal)]
    return _exit_points(inside, flat - inside, hull)


def _shaft(target: Array, mirror: int, hull: Array) -> Array:
    """Space contacts from a deep target to just under the lateral surface."""
    target = target * (mirror, 1, 1)
    entry = _exit_points(target, np.array([[-mirror, 0, 0.15]]), hull)[0]
    return np.linspace(target, 0.1 * target + 0.9 * entry, _SHAFT_SIZE)


def _exit_points(origin: Array, directions: Array, hull: Array) -> Array:
    """Find where rays from within a convex hull leave it."""
    speeds = np.maximum(directions @ hull[:, :3].T, 1e-12)
    reach = (-(hull[:, :3] @ origin + hull[:, 3]) / speeds).min(axis=1)
    return origin + reach[:, None] * directions


def _label(
    points: Array,
    name: str,
    kind: str,
    hemi: str,
    regions: dict[str, tuple[int, int, int]],
) -> list[Contact]:
    """Name contacts, and give each the region with the nearest centre."""
    letter, mirror = _SIDES[hemi]
    centres = np.multiply(list(regions.values()), (mirror, 1, 1))
    nearest = np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1)
    return [
        Contact(
            f"{letter}{name}{number}",
            kind,
            point / 1000,
            f"{list(regions)[region]}-{hemi}",
        )
        for number, (point, region) in enumerate(zip(points, nearest, strict=True), 1)
    ]
