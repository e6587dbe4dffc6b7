"""The variables that a model is fitted to, and the labels that it gets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..estimators.moments import Moments, signal_rank
from ..estimators.pca import roi_components
from ..estimators.registry import ESTIMATORS
from ..measures.spectra import rescale
from ..models.base import Model
from ..recording.recording import Recording
from ..utils.checks import check_number
from ..utils.messages import logger
from ..utils.typing import Array, Rois
from .checks import check_bandwidth, check_duplicates, check_rank

_M = TypeVar("_M", bound=Model)


@dataclass(frozen=True)
class Space:
    """A recording's channels on a common scale, or their ROI components."""

    recording: Recording
    scales: Array
    components: Array | None
    component_rois: list[str] | None
    rank: int
    pca: float | None

    @property
    def names(self) -> list[str]:
        """A name for each variable, for messages."""
        return self.component_rois or self.recording.ch_names

    @property
    def forward(self) -> Array | None:
        """The matrix from channels to variables, or None if they are the same."""
        if self.components is not None:
            return self.components / self.scales
        return np.diag(1 / self.scales) if np.ptp(self.scales) else None

    def reduce(self, moments: Moments) -> Moments:
        """Turn the channels' moments into the variables'."""
        return moments if self.forward is None else moments.map_channels(self.forward)

    def restore(self, coef: Array, noise_cov: Array) -> tuple[Array, Array]:
        """Return a fit of the variables in the data's units."""
        if self.components is None and np.ptp(self.scales):
            return rescale(coef, noise_cov, self.scales)
        return coef, noise_cov

    def label(
        self,
        model: _M,
        n_samples: int,
        settings: Mapping[str, Any],
        tuning: Mapping[str, Array] | None = None,
    ) -> _M:
        """Give a new model the channels, ROIs and settings of its fit.

        ``settings`` must be plain JSON. ``tuning`` is an estimator's result.
        """
        recording = self.recording
        runs = recording.runs
        model.ch_names, model.rois = recording.ch_names, recording.rois
        if not runs[0].is_array:
            model.ch_types = recording.ch_types
        else:  # A data type, so that a simulation can be fitted again.
            model.ch_types = ["eeg"] * len(recording.ch_names)
        model.scales, model.rank = self.scales, self.rank
        model.components, model.component_rois = self.components, self.component_rois
        model.n_samples = int(n_samples)
        model.settings = {
            **settings,
            "pca": self.pca,
            "difference": recording.difference,
            "subtract_evoked": bool(recording.evoked),
            "n_epochs": sum(run.n_epochs for run in runs)
            if recording.epoched
            else None,
            "left_out": [
                n for n in runs[0].info["ch_names"] if n not in model.ch_names
            ],
        }
        for name in ("penalty", "cv_penalties", "cv_errors"):
            setattr(model, name, (tuning or {}).get(name))
        return model


def check_pca(pca: float | None, rois: Rois | None) -> float | None:
    """Return the share of variance to keep, if any."""
    if pca is not None and rois is None:
        raise ValueError("pca works within ROIs. Pass rois too.")
    return None if pca is None else check_number("pca", pca, 0, 1, above=True)


def find_space(
    recording: Recording, covariance: Array, pca: float | None, *, needs_full_rank: bool
) -> Space:
    """Check a recording's channels, and choose the variables to model."""
    check_duplicates(covariance, recording.ch_names)
    check_bandwidth(recording)
    scales = _unit_scales(recording.units, np.diag(covariance))
    covariance = covariance / scales / scales[:, None]
    components = owners = None
    if pca is not None and recording.rois is not None:
        index = recording.ch_names.index
        members = [
            np.array(list(map(index, names))) for names in recording.rois.values()
        ]
        components, counts = roi_components(covariance, members, pca)
        owners = np.repeat(list(recording.rois), counts).tolist()
        covariance = components @ covariance @ components.T
        logger.info(
            f"ROI PCA keeps {len(components)} components of {len(scales)} channels"
        )
    rank = signal_rank(covariance)
    check_rank(rank, len(covariance), needs_full_rank)
    return Space(recording, scales, components, owners, rank, pca)


def _unit_scales(units: Array, variances: Array) -> Array:
    """Give channels of different physical units the same mean variance."""
    kinds, kind = np.unique(units, return_inverse=True)
    if len(kinds) == 1:
        return np.ones(len(units))
    return np.sqrt(np.bincount(kind, variances) / np.bincount(kind))[kind]


def describe_fit(
    estimator: Any,
    recording_options: Mapping[str, Any],
    names: Mapping[str, Any] = ESTIMATORS,
) -> dict[str, Any]:
    """Return an estimator's name and settings, and the span fitted, as plain JSON."""
    params = {
        key: np.asarray(value).tolist() for key, value in estimator.get_params().items()
    }
    matches = (
        name
        for name, known in names.items()
        if type(known) is type(estimator) and known.get_params() == params
    )
    return {
        "estimator": next(matches, type(estimator).__name__),
        "estimator_class": type(estimator).__name__,
        "estimator_params": params,
    } | {
        key: np.asarray(recording_options.get(key)).tolist()
        for key in ("tmin", "tmax", "during", "reject_by_annotation")
    }
