"""One model for a whole recording."""

from collections.abc import Sequence
from typing import Any

from ..estimators.base import Estimator, Resources
from ..estimators.registry import estimate, get_estimator
from ..models.mvar import MVAR
from ..recording.recording import Recording, open_recording
from ..utils.docs import fill_doc
from ..utils.messages import logger, verbose
from ..utils.typing import FileName, Inst, Picks, Rng, Rois, Verbose
from .checks import check_convergence, check_length, check_stability
from .folds import gather_moments
from .order import resolve_order
from .prepare import check_pca, describe_fit, find_space


@verbose
@fill_doc
def fit_mvar(
    inst: Inst,
    order: int | str,
    *,
    estimator: Any = "glasso",
    rois: Rois | None = None,
    pca: float | None = None,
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
    cache_dir: FileName | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> MVAR:
    """Fit one multivariate autoregressive model.

    No lag crosses an epoch's edge, a ``BAD_`` span or a join. Each run, and each
    stretch between joins, gets an intercept of its own.

    Parameters
    ----------
    %(inst)s
    %(order)s
    %(estimator)s
    %(rois)s
    %(pca)s
    %(during)s
    %(picks)s
    %(span)s
    %(reject_by_annotation)s
    %(array)s
    %(preprocess)s
    %(n_jobs)s
    %(cache_dir)s
    %(unused_rng)s
    %(verbose)s

    Returns
    -------
    model : MVAR
        The model.
    """
    estimator, pca = get_estimator(estimator), check_pca(pca, rois)
    span: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "during": during}
    span["reject_by_annotation"] = reject_by_annotation
    recording = open_recording(
        inst,
        picks=picks,
        rois=rois,
        sfreq=sfreq,
        ch_names=ch_names,
        difference=difference,
        subtract_evoked=subtract_evoked,
        **span,
    )
    resources = Resources(n_jobs, cache_dir)
    n_lags = resolve_order(recording, order, pca, resources, estimator)
    settings = describe_fit(estimator, span)
    if isinstance(order, str):
        settings["order_criterion"] = order
    return _fit_recording(recording, n_lags, estimator, pca, resources, settings)


def _fit_recording(
    recording: Recording,
    order: int,
    estimator: Estimator,
    pca: float | None,
    resources: Resources,
    settings: dict[str, Any],
) -> MVAR:
    # With PCA the number of variables is not known yet, and is checked again below.
    fewest = len(recording.rois or {}) if pca else len(recording.ch_names)
    check_length(recording.segments, order, estimator, fewest)
    moments = gather_moments(recording, order, estimator._n_folds())
    space = find_space(
        recording,
        moments.covariance,
        pca,
        needs_full_rank=estimator._is_least_squares(),
    )
    moments = space.reduce(moments)
    check_length(recording.segments, order, estimator, moments.n_channels)
    n_rows = moments.n_rows.sum()
    logger.info(
        f"Fitting {settings['estimator']} at order {order} to {moments.n_channels} "
        f"signals and {n_rows / recording.sfreq:.1f} s "
        f"({n_rows / moments.n_predictors:.1f} samples per coefficient)"
    )
    result = estimate(estimator, moments, resources)
    check_convergence(result["converged"], space.names)
    model = MVAR(*space.restore(result["coef"], result["noise_cov"]), recording.sfreq)
    check_stability(space.label(model, n_rows, settings, result))
    return model
