"""Checks of what a model is made of."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..measures.spectra import diagonal
from ..utils.typing import Array


def check_arrays(
    coef: Array, noise_cov: Array, batch_axes: tuple[str, ...]
) -> tuple[Array, Array]:
    """Return read-only copies. In a batch, a model with no estimate is all NaN."""
    if np.iscomplexobj(coef) or np.iscomplexobj(noise_cov):
        raise TypeError("coef and noise_cov must be real.")
    coef, noise_cov = np.array(coef, float, order="C"), np.array(noise_cov, float)
    axes = ", ".join([*batch_axes, "n_lags", "n_targets", "n_sources"])
    if (
        coef.ndim != len(batch_axes) + 3
        or coef.shape[-1] != coef.shape[-2]
        or not coef.size
    ):
        raise ValueError(
            f"coef must have shape ({axes}), with as many targets as sources; got "
            f"{coef.shape}."
        )
    expected = (*coef.shape[:-3], *coef.shape[-2:])
    if noise_cov.shape not in (expected, expected[-2:]):
        raise ValueError(
            f"noise_cov must have shape {expected}; got {noise_cov.shape}."
        )
    noise_cov = np.broadcast_to(noise_cov, expected).copy()

    missing = np.isnan(coef).all(axis=(-3, -2, -1)) & bool(batch_axes)
    noise_cov[missing] = np.nan
    finite = np.isfinite(coef).all(axis=(-3, -2, -1))
    if not np.all(missing | (finite & np.isfinite(noise_cov).all(axis=(-2, -1)))):
        raise ValueError("coef and noise_cov must be finite.")
    _check_covariance(noise_cov[~missing])
    coef.flags.writeable = noise_cov.flags.writeable = False
    return coef, noise_cov


def _check_covariance(noise_cov: Array) -> None:
    if np.all(diagonal(noise_cov) > 0):
        scale = np.sqrt(diagonal(noise_cov))
        correlation = noise_cov / scale[:, :, None] / scale[:, None, :]
        with suppress(np.linalg.LinAlgError):  # The margin allows for rounding.
            np.linalg.cholesky(correlation + 0.01 * np.eye(noise_cov.shape[-1]))
            if np.allclose(correlation, correlation.mT, atol=1e-6):
                return
    raise ValueError(
        "noise_cov must be a covariance matrix: symmetric, with a positive diagonal "
        "and no negative eigenvalue."
    )


def check_names(ch_names: Sequence[str] | None, count: int) -> list[str]:
    """Return ``count`` different names."""
    names = [str(name) for name in (range(count) if ch_names is None else ch_names)]
    if isinstance(ch_names, str) or not len(set(names)) == len(names) == count:
        raise ValueError(
            f"ch_names must hold {count} different names; got {ch_names!r}."
        )
    return names


def check_labels(model: Any) -> None:
    """Refuse a model, read from a file, whose labels do not fit its coefficients."""
    n, n_channels = model.coef.shape[-1], len(model.ch_names)
    check_names(model.ch_names, n if model.components is None else n_channels)
    members = [name for names in (model.rois or {}).values() for name in names]
    consistent = (
        len(model.ch_types) == n_channels
        and model.scales.shape == (n_channels,)
        and np.all(model.scales > 0)
        and set(members) <= set(model.ch_names)
        and 1 <= model.rank <= n
        and isinstance(model.settings, dict)
    )
    if model.components is not None:
        consistent = (
            consistent
            and model.components.shape == (len(model.component_rois), n_channels)
            and len(model.components) == n
            and set(model.component_rois) == set(model.rois)
        )
    if not consistent:
        raise ValueError("its labels do not match its coefficients")
