"""Granger tests straight from a recording."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..estimators.base import Estimator, Resources
from ..estimators.deviance import NestedFits
from ..estimators.registry import get_estimator
from ..models.granger_test import GrangerTest, check_estimator, run_granger_test
from ..models.mvar import MVAR
from ..recording.recording import Recording, open_recording
from ..utils.checks import check_option
from ..utils.corrections import CORRECTIONS
from ..utils.docs import fill_doc
from ..utils.messages import verbose
from ..utils.typing import Array, Inst, Picks, Rois, Verbose
from .checks import check_length
from .folds import gather_moments
from .order import resolve_order
from .prepare import check_pca, describe_fit, find_space
from .varx import fit_varx, solve


@verbose
@fill_doc
def granger_test(
    inst: Inst,
    order: int | str,
    *,
    exog: Any = None,
    exog_order: int | None = None,
    basis: int | Array | None = None,
    boxcar: str | Sequence[str] | None = None,
    estimator: Any = "ols",
    correction: str | None = None,
    rois: Rois | None = None,
    pca: float | None = None,
    between_rois: bool | None = None,
    during: str | Sequence[str] | None = None,
    picks: Picks = None,
    tmin: float | None = None,
    tmax: float | None = None,
    reject_by_annotation: bool = True,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    difference: bool = False,
    subtract_evoked: bool = False,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> GrangerTest:
    """Test whether each channel's past helps to predict each other channel.

    Every test is conditional on all other channels, and on any inputs. The p-values
    assume an order that is high enough to leave white residuals.

    Parameters
    ----------
    %(inst)s
    %(order)s
    exog : str | tuple | ndarray | list | dict | None
        Inputs to model and test, as in :func:`fit_varx`.
    exog_order : int | None
        The length of their filters in samples. Needed with ``exog``.
    basis : int | ndarray | None
        The functions that make up each filter, as in :func:`fit_varx`.
    boxcar : str | list of str | None
        The inputs whose events are 1 for as long as they last.
    estimator : str | estimator
        ``"ols"`` or a :class:`ScaledRidge`. After any other, p-values do not hold.
    correction : str | None
        For multiple comparisons: ``"fdr"``, ``"bonferroni"`` or ``"holm"``.
    %(rois)s
    %(pca)s
    between_rois : bool | None
        Whether the nodes are ROIs or channels. ``None`` takes ROIs if there are any.
    %(during)s
    %(picks)s
    %(span)s
    %(reject_by_annotation)s
    %(array)s
    %(preprocess)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    test : GrangerTest
        Deviances, p-values and effect sizes.
    """
    estimator, pca = get_estimator(estimator), check_pca(pca, rois)
    span: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "during": during}
    span["reject_by_annotation"] = reject_by_annotation
    settings = describe_fit(estimator, span)
    check_estimator(settings)
    check_option("correction", correction, CORRECTIONS)
    options: dict[str, Any] = span | {
        "picks": picks,
        "rois": rois,
        "difference": difference,
    }
    options |= {"sfreq": sfreq, "ch_names": ch_names}
    if exog is None:
        if any(option is not None for option in (exog_order, basis, boxcar)):
            raise ValueError("exog_order, basis and boxcar describe inputs. Pass exog.")
        recording = open_recording(inst, subtract_evoked=subtract_evoked, **options)
        n_lags = resolve_order(recording, order, pca, Resources(n_jobs), estimator)
        model, fits = _fit_without_inputs(recording, n_lags, estimator, pca, settings)
        return run_granger_test(model, fits, correction, None, between_rois)

    if exog_order is None:
        raise ValueError("Pass exog_order, the length of the inputs' filters.")
    if subtract_evoked:
        raise ValueError(
            "subtract_evoked would remove the responses that exog is to explain. Use "
            "one or the other."
        )
    options |= {"estimator": estimator, "pca": pca, "basis": basis, "boxcar": boxcar}
    varx = fit_varx(inst, exog, order, exog_order, n_jobs=n_jobs, **options)
    return varx.granger_test(correction=correction, between_rois=between_rois)


def _fit_without_inputs(
    recording: Recording,
    order: int,
    estimator: Estimator,
    pca: float | None,
    settings: dict[str, Any],
) -> tuple[MVAR, NestedFits | None]:
    fewest = len(recording.rois or {}) if pca else len(recording.ch_names)
    check_length(recording.segments, order, estimator, fewest)
    moments = gather_moments(recording, order)
    space = find_space(recording, moments.covariance, pca, needs_full_rank=True)
    check_length(recording.segments, order, estimator, len(space.names))
    moments = space.reduce(moments)
    if recording.evoked:
        moments = replace(moments, n_records=_count_evoked_means(recording, order))
    result, fits = solve(estimator, moments, moments.n_predictors, Resources())
    model = MVAR(*space.restore(result["coef"], result["noise_cov"]), recording.sfreq)
    return space.label(model, moments.n_rows.sum(), settings, result), fits


def _count_evoked_means(recording: Recording, order: int) -> int:
    """Count the intercepts that subtracting fits: one for each event and time."""
    used = {
        key: np.zeros(mean.shape[1], bool) for key, mean in recording.evoked.items()
    }
    for run, epoch, start, stop, _ in recording.segments:
        used[run, recording.runs[run].event_codes[epoch]][start + order : stop] = True
    return sum(int(samples.sum()) for samples in used.values())
