"""A model for every sample, from a recursive filter (Pagnotta and Plomp 2018)."""

from collections.abc import Sequence
from typing import Any

import joblib
import numpy as np

from ..adaptive.base import RecursiveFilter, startup_rows
from ..adaptive.registry import FILTERS, resolve_filter
from ..adaptive.tracking import Track, past_startup, track
from ..estimators.base import Resources
from ..measures.spectra import rescale
from ..models.time_varying import TimeVaryingMVAR
from ..recording.recording import Recording, Segment, open_recording
from ..utils.checks import check_count, check_memory
from ..utils.docs import fill_doc
from ..utils.messages import logger, verbose, warn
from ..utils.typing import Array, Inst, Picks, Rng, Rois, Verbose
from .folds import gather_moments
from .order import resolve_order
from .prepare import Space, check_pca, describe_fit, find_space

#: A filter whose errors are this many times the signals' variance is fitting noise.
_WORST_ERROR = 2.0


@verbose
@fill_doc
def fit_tvmvar(
    inst: Inst,
    order: int | str,
    *,
    estimator: Any = "smoother",
    trials: str | None = None,
    decim: int = 1,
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
    rng: Rng = None,
    verbose: Verbose = None,
) -> TimeVaryingMVAR:
    """Fit a model whose coefficients change from sample to sample.

    The default estimator has nothing to tune and no delay, but it looks ahead in time.
    The others use only the past, and lag behind a change.

    A time has no estimate, and is NaN, during a filter's start-up, where no trial has a
    clean sample with a clean past, and from a divergence on, which comes with a
    warning. The model's ``valid`` marks the other times.

    Parameters
    ----------
    inst : Raw | Epochs | ndarray | list
        One continuous recording, or epochs that share their times. An array has shape
        ``(n_channels, n_times)`` or ``(n_epochs, n_channels, n_times)``.
    %(order)s
    estimator : str | estimator
        ``"smoother"``, ``"glkf"``, ``"rls"``, ``"mvaar"``, ``"dekf"``, ``"stok"``, or
        an object with other settings: :class:`~mne_mvar.KalmanSmoother`,
        :class:`~mne_mvar.GLKF`, :class:`~mne_mvar.RLS`, :class:`~mne_mvar.MVAAR`,
        :class:`~mne_mvar.DEKF` or :class:`~mne_mvar.STOK`.
    trials : "multi" | "single" | None
        Run one filter over all epochs at once, or one on each epoch and average their
        coefficients. ``None`` takes ``"multi"`` where the filter has it.
    decim : int
        Keep the estimate of every ``decim``-th sample, from the first. The filter still
        sees every sample.
    %(rois)s
    %(pca)s
    %(during)s
    %(picks)s
    %(span)s
    %(reject_by_annotation)s
    %(array)s
    %(preprocess)s
    %(n_jobs)s
    rng : int | numpy.random.Generator | None
        Has no effect: the filters draw nothing at random.
    %(verbose)s

    Returns
    -------
    model : TimeVaryingMVAR
        The models, at the data's own times. Its ``settings["adaptation"]`` is the
        filter's constant or, if the smoother chose its process noise, the square root
        of the mean of ``settings["process_noise"]``, which is ``[lag][source]``.
    """
    estimator, trials = resolve_filter(estimator, trials)
    decim, pca = check_count("decim", decim), check_pca(pca, rois)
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
    times, history = _time_axis(recording), _clean_history(recording)
    n_lags = resolve_order(recording, order, pca, Resources(n_jobs, None))
    single = trials == "single"
    # With PCA the number of variables is not known yet, and is checked again below.
    fewest = len(recording.rois or {}) if pca else len(recording.ch_names)
    _check_length(estimator, history, n_lags, fewest, single)
    covariance = gather_moments(recording, 0).covariance
    space = find_space(recording, covariance, pca, needs_full_rank=False)
    _check_length(estimator, history, n_lags, len(space.names), single)
    _check_size(estimator, history.shape, n_lags, len(space.names), single, decim)

    names = {name: kind() for name, kind in FILTERS.items()}
    settings = describe_fit(estimator, span, names) | {"trials": trials, "decim": decim}
    if isinstance(order, str):
        settings["order_criterion"] = order
    logger.info(
        f"Running {settings['estimator']} at order {n_lags} ({trials}-trial) through "
        f"{history.shape[1]} × {len(times)} samples of {len(space.names)} signals"
    )
    data, spread = _read_standardized(space, history)
    basis = _independent_basis(data, space.rank) if estimator._needs_full_rank else None
    data = data if basis is None else data @ basis
    result = track(
        estimator,
        data,
        history >= n_lags,
        n_lags,
        single=single,
        decim=decim,
        n_jobs=n_jobs,
    )
    caveat = estimator._caveat(1 if single else data.shape[1], n_lags * data.shape[2])
    _report(result, estimator, times, caveat)

    coef, noise_cov = result.coef, result.noise_cov
    if basis is not None:
        coef, noise_cov = basis @ coef @ basis.T, basis @ noise_cov @ basis.T
    coef, noise_cov = space.restore(*rescale(coef, noise_cov, spread))
    model = TimeVaryingMVAR(coef, noise_cov, recording.sfreq, times[::decim])
    settings |= {"adaptation": estimator.adaptation} | result.chosen
    return space.label(model, recording.n_rows(n_lags), settings)


def _time_axis(recording: Recording) -> Array:
    recording.check_one_time_axis("A recursive filter")
    run = recording.runs[0]
    times = np.arange(run.n_times) / recording.sfreq if run.is_array else run.inst.times
    return times[slice(*recording.limits[0])]


def _place(recording: Recording, segment: Segment) -> tuple[slice, int]:
    """Return where a segment lies in an array of ``[time, trial]``."""
    start = recording.limits[0][0]
    earlier = sum(run.n_epochs for run in recording.runs[: segment.run])
    return slice(segment.start - start, segment.stop - start), earlier + segment.epoch


def _clean_history(recording: Recording) -> Array:
    """Count the clean samples before each ``[time, trial]``. An unclean one has -1."""
    start, stop = recording.limits[0]
    history = np.full((stop - start, sum(run.n_epochs for run in recording.runs)), -1)
    for segment in recording.segments:
        history[_place(recording, segment)] = np.arange(segment.stop - segment.start)
    return history


def _read_standardized(space: Space, history: Array) -> tuple[Array, Array]:
    """Return ``[time, trial, variable]`` at unit variance, and the scales removed."""
    recording, forward = space.recording, space.forward
    data, records = (
        np.zeros((*history.shape, len(space.names))),
        np.full_like(history, -1),
    )
    for segment in recording.segments:
        samples, place = recording.read(segment), _place(recording, segment)
        data[place] = samples.T if forward is None else samples.T @ forward.T
        records[place] = segment.record
    for record in {segment.record for segment in recording.segments}:
        inside = records == record
        data[inside] -= data[inside].mean(axis=0)
    spread = data[history >= 0].std(axis=0)
    data /= spread
    return data, spread


def _independent_basis(data: Array, rank: int) -> Array | None:
    """Return orthonormal columns that span the signals, if they have lost rank."""
    if rank == data.shape[2]:
        return None
    rows = data.reshape(-1, data.shape[2])
    return np.linalg.eigh(rows.T @ rows)[1][:, -rank:]


def _check_length(
    estimator: RecursiveFilter,
    history: Array,
    order: int,
    n_variables: int,
    single: bool,
) -> None:
    """Refuse data that end before the start-up does, and say what would fit."""

    def fits(order: int) -> bool:
        ready = past_startup(estimator, history >= order, n_variables * order, single)
        return bool(ready.any())

    if fits(order):
        return
    rows = (history >= order).sum(axis=0)
    found = (
        f"A single trial gives {rows.max()}"
        if single
        else f"The data give {rows.sum()}"
    )
    needed = startup_rows(n_variables * order)
    if (rows.max() if single else rows.sum()) >= needed:
        raise ValueError(
            f"The clean samples, {history.max() + 1} in a row at most, end before the "
            f"start-up of {estimator!r} does. Use a longer span, or a lower order."
        )
    largest = next((p for p in range(min(order, history.max()), 0, -1) if fits(p)), 0)
    remedy = (
        f"The largest order that fits is {largest}." if largest else "No order fits."
    )
    pooling = ' With trials="multi", "smoother" and "glkf" pool the trials.'
    raise ValueError(
        f"{found} usable rows at order {order}, too few for {estimator!r}: it needs "
        f"{needed} to start up {n_variables * order} coefficients for each target. "
        f"{remedy}{pooling if single and len(rows) > 1 else ''} Or use fewer channels, "
        'or fit_mvar_windows with estimator="glasso".'
    )


def _check_size(
    estimator: RecursiveFilter,
    shape: tuple[int, ...],
    order: int,
    n_variables: int,
    single: bool,
    decim: int,
) -> None:
    """Refuse a fit that would not fit in memory."""
    n_times, n_trials = shape
    n_kept = -(-n_times // decim)
    n_workers = min(n_trials, joblib.cpu_count()) if single else 1
    # The result is copied as it is scaled back, and each worker has one of its own.
    stored = (3 + n_workers) * n_kept * (order + 1) * n_variables**2
    working = 3 * n_times * n_trials * n_variables + n_workers * estimator._workspace(
        n_variables, n_variables * order, n_times * n_trials
    )
    remedy = (
        "Raise decim" if stored > working else "Fit a shorter span with tmin and tmax"
    )
    check_memory(
        8 * (stored + working),
        f"Following {n_variables} signals at order {order} through {n_kept} kept times",
        f"{remedy}, pick fewer channels, or use rois with pca.",
    )


def _report(
    result: Track, estimator: RecursiveFilter, times: Array, caveat: str | None
) -> None:
    """Say what the filter chose, and whether it can be trusted."""
    remedy = (
        "Lower its adaptation or the order, mark flat or saturated stretches as BAD_, "
        'or use estimator="smoother".'
    )
    is_empty = np.isnan(result.relative_error)
    if result.divergence is not None:
        found = f"{estimator!r} diverged at {times[result.divergence]:.3f} s"
        if is_empty:
            raise RuntimeError(f"{found}, and left no estimate. {remedy}")
        warn(f"{found}, and has no estimate from then on. {remedy}")
    elif is_empty:
        raise ValueError("No kept time has an estimate. Lower decim.")
    elif caveat:
        warn(f"{estimator!r} {caveat}")
    elif result.relative_error > _WORST_ERROR:
        warn(
            f"The prediction errors of {estimator!r} have {result.relative_error:.1f} "
            "times the variance of the signals, so its estimates are mostly noise. "
            + remedy
        )
    if result.chosen:
        logger.info(
            f"Adaptation chosen from the data: {result.chosen['adaptation']:.2g}"
        )
