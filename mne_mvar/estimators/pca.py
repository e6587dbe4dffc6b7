"""Principal components within each region of interest (Endemann, Eq. 7)."""

import numpy as np

from ..utils.typing import Array


def roi_components(
    covariance: Array, members: list[Array], share: float
) -> tuple[Array, list[int]]:
    """Find the fewest components of each ROI that keep ``share`` of its variance.

    Returns orthonormal rows of shape (n_components, n_channels), ROI by ROI, and the
    number that each ROI has.
    """
    blocks = []
    for channels in members:
        values, vectors = np.linalg.eigh(covariance[channels[:, None], channels])
        values, vectors = values[::-1], vectors.T[::-1]
        # A direction with no variance is never kept, even for a share of 1.
        count = np.count_nonzero(values > 1e-12 * values[0])
        if share < 1:
            count = min(
                count, 1 + np.searchsorted(values.cumsum(), share * values.sum())
            )
        vectors = vectors[:count]
        signs = np.sign(vectors[np.arange(count), np.abs(vectors).argmax(axis=1)])
        blocks.append(np.zeros((count, len(covariance))))
        blocks[-1][:, channels] = vectors * signs[:, None]
    return np.concatenate(blocks), [len(block) for block in blocks]
