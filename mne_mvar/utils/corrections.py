"""Corrections of p-values for multiple comparisons."""

import numpy as np
import scipy.stats

from .checks import check_option
from .typing import Array

CORRECTIONS = (None, "fdr", "bonferroni", "holm")


def correct_pvalues(p: Array, correction: str | None) -> Array:
    """Adjust p-values of any shape as one family, of which NaN is no member.

    ``"fdr"`` (Benjamini and Hochberg) controls the false discovery rate, and
    ``"bonferroni"`` and ``"holm"`` the chance of any false positive.
    """
    check_option("correction", correction, CORRECTIONS)
    adjusted = np.array(p, float)
    tested = ~np.isnan(adjusted)
    family = adjusted[tested]
    if (outside := family[(family < 0) | (family > 1)]).size:
        raise ValueError(f"p-values must lie between 0 and 1; got {outside[0]:g}.")
    if correction == "fdr" and family.size:
        family = scipy.stats.false_discovery_control(family)
    elif correction == "bonferroni":
        family = family * family.size
    elif correction == "holm":
        family = _holm(family)
    adjusted[tested] = np.minimum(family, 1)
    return adjusted


def _holm(p: Array) -> Array:
    """Multiply each p-value by the tests still open, and keep their order."""
    ascending = np.argsort(p)
    adjusted = np.empty_like(p)
    adjusted[ascending] = np.maximum.accumulate(p[ascending] * np.arange(p.size, 0, -1))
    return adjusted
