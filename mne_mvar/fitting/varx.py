"""One model of a recording and of the inputs that drive it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..estimators.base import Estimator, Resources
from ..estimators.basis import check_basis, project_inputs
from ..estimators.deviance import NestedFits
from ..estimators.moments import Moments
from ..estimators.ols import OLS, CollinearError
from ..estimators.registry import estimate, get_estimator
from ..estimators.scaled_ridge import ScaledRidge
from ..models.varx import VARX
from ..recording.events import Labels
from ..recording.inputs import Inputs, Layout, hold_events, open_inputs, parse_exog
from ..recording.recording import Segment, open_recording
from ..utils.checks import check_count
from ..utils.docs import fill_doc
from ..utils.messages import list_names, logger, verbose
from ..utils.parallel import Result
from ..utils.typing import Array, FileName, Inst, Picks, Rng, Rois, Verbose
from .checks import check_convergence, check_length, check_stability
from .folds import gather_moments, rough_offset
from .input_checks import blame_input, check_independence, check_size, check_variation
from .order import resolve_order
from .prepare import Space, check_pca, describe_fit, find_space


@verbose
@fill_doc
def fit_varx(
    inst: Inst,
    exog: Any,
    order: int | str,
    exog_order: int,
    *,
    estimator: Any = "ols",
    basis: int | Array | None = None,
    boxcar: str | Sequence[str] | None = None,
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
    n_jobs: int | None = None,
    cache_dir: FileName | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> VARX:
    """Fit responses to inputs and recurrent connectivity together (Nentwich et al.).

    No lag, of a channel or of an input, crosses an epoch's edge, a ``BAD_`` span or
    a join.

    Parameters
    ----------
    %(inst)s
    exog : str | tuple | ndarray | list | dict
        One input, a list of inputs, or a dict of them by name. An input is:

        - the name of a channel, which then stays out of the model. A stim channel
          gives an impulse at each onset, and ``(channel, code)`` at those of a code;
        - a description of annotations, or an event name of Epochs, for an impulse at
          each. In a dict, a list of names makes one input of them all;
        - an array with a value for every sample of ``inst``, whatever ``tmin`` and
          ``tmax`` are: ``(n_times,)`` or ``(n_inputs, n_times)``, and for epochs
          ``(n_times,)``, ``(n_epochs, n_times)`` or ``(n_epochs, n_inputs, n_times)``.
          A list of runs takes a list of arrays.
    order : int | str
        The number of lags of the channels, or a criterion of :func:`select_order`,
        which chooses it without the inputs.
    exog_order : int
        The length of each input's filter in samples: the lags 0 to ``exog_order - 1``.
    estimator : str | estimator
        ``"ols"``, a :class:`ScaledRidge`, or any estimator of :func:`fit_mvar`. Only
        the first two allow Granger tests.
    basis : int | ndarray | None
        The number of Gaussian bumps that make up each filter, or any functions as an
        array of shape ``(exog_order, n_functions)``. ``None`` leaves every lag free.
    boxcar : str | list of str | None
        The inputs whose events are 1 for as long as they last, not impulses.
    %(rois)s
    %(pca)s
    %(during)s
    %(picks)s
    %(span)s
    %(reject_by_annotation)s
    %(array)s
    difference : bool
        Model the first differences of channels and inputs alike, which removes slow
        drifts. Responses still are those of the signals themselves.
    %(n_jobs)s
    %(cache_dir)s
    %(unused_rng)s
    %(verbose)s

    Returns
    -------
    model : VARX
        The model.
    """
    estimator, pca = get_estimator(estimator), check_pca(pca, rois)
    exog_order = check_count("exog_order", exog_order)
    functions = check_basis(basis, exog_order)
    span: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "during": during}
    span["reject_by_annotation"] = reject_by_annotation
    options = {"rois": rois, "sfreq": sfreq, "ch_names": ch_names}
    inputs = _open(inst, exog, boxcar, picks, difference=difference, **options, **span)
    resources = Resources(n_jobs, cache_dir)
    n_lags = resolve_order(inputs.recording, order, pca, resources, estimator)
    settings = describe_fit(estimator, span)
    settings["basis"] = None if functions is None else functions.shape[1]
    if isinstance(order, str):
        settings["order_criterion"] = order

    space, moments = _prepare(inputs, n_lags, exog_order, functions, estimator, pca)
    logger.info(
        f"Fitting {settings['estimator']} at order {n_lags} to {moments.n_channels} "
        f"signals and {moments.n_rows.sum() / inputs.recording.sfreq:.1f} s, with "
        f"{exog_order} lags of {list_names(inputs.names)}"
    )
    n_lagged = moments.n_channels * n_lags + len(inputs.names) * exog_order
    try:
        result, fits = solve(estimator, moments, n_lagged, resources)
    except CollinearError:
        blame_input(inputs, moments)
        raise
    check_convergence(result["converged"], space.names)
    model = _assemble(space, inputs, result, functions)
    model._fits = fits
    check_stability(space.label(model, moments.n_rows.sum(), settings, result))
    return model


def solve(
    estimator: Estimator, moments: Moments, n_lagged: int, resources: Resources
) -> tuple[Result, NestedFits | None]:
    """Run an estimator. If it allows Granger tests, keep its factor for them."""
    if not isinstance(estimator, OLS | ScaledRidge):
        return estimate(estimator, moments, resources), None
    n, n_rows = moments.n_channels, moments.n_rows.sum()
    result: Result = {"converged": np.ones(n, bool)}
    gamma = 0.0
    if isinstance(estimator, ScaledRidge):
        gamma = estimator._gamma(n_rows, n_lagged)
        result["penalty"] = np.full(n, float(estimator.penalty))
    fits = NestedFits(moments, gamma)
    result["weights"] = weights = fits.full.weights
    result["coef"] = moments.as_coef(weights)
    result["noise_cov"] = fits.full.residual_products / n_rows
    return result, fits


def _open(inst: Inst, exog: Any, boxcar: Any, picks: Picks, **options: Any) -> Inputs:
    """Open a recording and its inputs, which are not among its channels."""
    recording = open_recording(inst, picks=picks, **options)
    layouts = [Layout.of(run) for run in recording.runs]
    sources = hold_events(parse_exog(exog, layouts), boxcar)
    used = {n for s in sources.values() if isinstance(s, Labels) for n in s.names}
    if overlap := [name for name in recording.ch_names if name in used]:
        kept = [name for name in recording.ch_names if name not in used]
        if not kept:
            raise ValueError("Every picked channel is an input. Pick some to model.")
        logger.info(f"Left out, as inputs: {list_names(overlap, len(overlap))}")
        recording = open_recording(inst, picks=kept, **options)
    if taken := [name for name in sources if name in recording.ch_names]:
        raise ValueError(
            f"The input {taken[0]!r} has the name of a channel. Give it another."
        )
    return open_inputs(recording, sources)


def _prepare(
    inputs: Inputs,
    order: int,
    exog_order: int,
    basis: Array | None,
    estimator: Estimator,
    pca: float | None,
) -> tuple[Space, Moments]:
    """Return the variables to model and their moments, once all is checked."""
    recording = inputs.recording
    width = exog_order if basis is None else basis.shape[1]

    def check_rows(n_variables: int) -> None:
        check_length(recording.segments, order, estimator, n_variables)
        check_size(inputs, order, exog_order, width, estimator, n_variables)

    check_rows(len(recording.rois or {}) if pca else len(recording.ch_names))
    moments = _gather(inputs, order, exog_order, estimator._n_folds())
    check_variation(inputs, moments)
    if basis is not None:
        moments = project_inputs(moments, basis)
    check_independence(inputs, moments)
    plain = estimator._is_least_squares()
    space = find_space(recording, moments.covariance, pca, needs_full_rank=plain)
    check_rows(len(space.names))
    return space, space.reduce(moments)


def _gather(inputs: Inputs, order: int, exog_order: int, n_folds: int) -> Moments:
    offsets: dict[int, Array] = {}

    def read_centred(chunk: Segment) -> Array:
        values = inputs.read(chunk)
        return values - offsets.setdefault(chunk.record, rough_offset(values))

    return gather_moments(
        inputs.recording,
        order,
        n_folds,
        input_lags=exog_order,
        read_inputs=read_centred,
    )


def _assemble(
    space: Space, inputs: Inputs, result: Result, basis: Array | None
) -> VARX:
    """Build the model, in the data's units and with one coefficient for each lag."""
    order, n, _ = result["coef"].shape
    filters = result["weights"][n * order :].reshape(len(inputs.names), -1, n)
    if basis is not None:
        filters = basis @ filters
    if space.components is None:
        filters = filters * space.scales
    coef, noise_cov = space.restore(result["coef"], result["noise_cov"])
    model = VARX(coef, filters.transpose(1, 2, 0), noise_cov, space.recording.sfreq)
    model.exog_names = inputs.names
    model._labels = {
        name: source
        for name, source in inputs.sources.items()
        if isinstance(source, Labels)
    }
    return model
