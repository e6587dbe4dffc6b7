"""Running any filter over trials: together, or one by one and then averaged."""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..utils.parallel import Result, one_blas_thread, run_tasks
from ..utils.typing import Array
from .base import RecursiveFilter, Sweep
from .noise import local_covariance

#: The single trials of one task add to one array. Their number is fixed, so that the
#: order of the sums does not depend on ``n_jobs``.
_TRIALS_PER_TASK = 8
#: A filter has diverged when it misses a sample by this many times the largest one.
_RUNAWAY = 30.0


@dataclass(frozen=True)
class Track:
    """A filter's estimates at the kept times. A time without one is all NaN."""

    coef: Array  #: ``[time, lag, target, source]``
    noise_cov: Array  #: ``[time, channel, channel]``
    #: The mean squared error of the one-step predictions, over that of predicting zero.
    relative_error: float
    #: The index of the time at which the filter diverged, if it did.
    divergence: int | None
    #: The settings that the filter chose from the data.
    chosen: dict[str, Any]


def track(
    estimator: RecursiveFilter,
    data: Array,
    usable: Array,
    order: int,
    *,
    single: bool = False,
    decim: int = 1,
    n_jobs: int | None = None,
) -> Track:
    """Estimate the coefficients and noise covariance at every ``decim``-th time.

    ``data`` is ``[time, trial, channel]``, of zero mean and unit scale. ``usable`` is
    ``[time, trial]``, and says which samples have ``order`` clean ones before them.
    """
    data, usable = np.ascontiguousarray(data, float), np.ascontiguousarray(usable, bool)
    n_times, n_trials, n_channels = data.shape
    if usable.shape != (n_times, n_trials) or usable[:order].any():
        raise ValueError(
            f"usable must be [time, trial], and False before time {order}."
        )
    kept = np.arange(0, n_times, decim)
    counted = usable & past_startup(estimator, usable, n_channels * order, single)
    if single and n_trials > 1:
        coef, errors = _average_trials(
            estimator, data, usable, counted, order, kept, n_jobs
        )
        chosen: dict[str, Any] = {}
    else:
        coef, errors = _blank_coef(len(kept), n_channels, order), np.zeros(data.shape)
        slots = _slots(kept, counted)
        # Threads cost more than they save on small matrices.
        small = n_channels * order <= 200 and not estimator._looks_ahead
        with one_blas_thread() if small else nullcontext():
            chosen = estimator._run(Sweep(data, usable, slots, coef, errors), n_jobs)

    divergence = _find_divergence(data, errors, counted, coef, kept)
    if divergence is not None:
        # What looks ahead is spoilt at every time.
        counted[0 if estimator._looks_ahead else divergence :] = False
    errors[~counted] = 0
    valid = counted[kept].any(axis=1)
    noise_cov = np.full((len(kept), n_channels, n_channels), np.nan)
    relative_error = np.nan
    if valid.any():
        noise_cov[valid] = local_covariance(
            errors, counted, kept[valid], two_sided=estimator._looks_ahead
        )
        relative_error = float(np.vdot(errors, errors) / _squares(data)[counted].sum())
    coef[~valid] = np.nan
    coef = coef.reshape(len(kept), n_channels, order, n_channels).swapaxes(1, 2)
    return Track(coef, noise_cov, relative_error, divergence, chosen)


def past_startup(
    estimator: RecursiveFilter, usable: Array, n_coef: int, single: bool
) -> Array:
    """Tell for each time and trial whether its filter's start-up is over."""
    groups = np.hsplit(usable, usable.shape[1]) if single else [usable]
    ready = np.transpose([estimator._is_ready(group, n_coef) for group in groups])
    return np.broadcast_to(ready, usable.shape)


def _blank_coef(n_kept: int, n_channels: int, order: int) -> Array:
    return np.zeros((n_kept, n_channels, order * n_channels))


def _slots(kept: Array, counted: Array) -> Array:
    slots = np.full(len(counted), -1)
    slots[kept] = np.arange(len(kept))
    slots[~counted.any(axis=1)] = -1
    return slots


def _average_trials(
    estimator: RecursiveFilter,
    data: Array,
    usable: Array,
    counted: Array,
    order: int,
    kept: Array,
    n_jobs: int | None,
) -> tuple[Array, Array]:
    """Return the mean coefficients of the trials that count, and all their errors."""
    starts = range(0, data.shape[1], _TRIALS_PER_TASK)
    batches = [np.s_[:, start : start + _TRIALS_PER_TASK] for start in starts]
    tasks = (
        (estimator, data[batch], usable[batch], counted[batch], order, kept)
        for batch in batches
    )
    results = run_tasks(_sum_trials, tasks, len(batches), n_jobs=n_jobs, label="Trials")
    coef, errors = _blank_coef(len(kept), data.shape[2], order), np.empty(data.shape)
    # A divergence is reported later, with its time.
    with np.errstate(over="ignore", invalid="ignore"):
        for batch, result in zip(batches, results, strict=True):
            coef += result["coef"]
            errors[batch] = result["errors"]
    coef /= np.maximum(counted[kept].sum(axis=1), 1)[:, None, None]
    return coef, errors


def _sum_trials(
    estimator: RecursiveFilter,
    data: Array,
    usable: Array,
    counted: Array,
    order: int,
    kept: Array,
) -> Result:
    n_times, n_trials, n_channels = data.shape
    coef = _blank_coef(len(kept), n_channels, order)
    errors = np.zeros((n_trials, n_times, 1, n_channels))
    for trial in range(n_trials):
        samples, rows = data[:, trial, None].copy(), usable[:, trial, None].copy()
        slots = _slots(kept, counted[:, trial, None])
        estimator._run(Sweep(samples, rows, slots, coef, errors[trial]), 1)
    return {"coef": coef, "errors": errors[:, :, 0].swapaxes(0, 1)}


def _find_divergence(
    data: Array, errors: Array, counted: Array, coef: Array, kept: Array
) -> int | None:
    """Return the first time with a runaway error or a lost estimate."""
    squares = _squares(errors) / data.shape[2]
    # A comparison with NaN is False, so the negation catches it too.
    lost = ~(squares <= (_RUNAWAY * max(data.max(), -data.min())) ** 2)
    lost[kept] |= np.reshape(~np.isfinite(coef).all(axis=(1, 2)), (-1, 1))
    found = np.flatnonzero((lost & counted).any(axis=1))
    return int(found[0]) if len(found) else None


def _squares(samples: Array) -> Array:
    return np.einsum("tnc,tnc->tn", samples, samples)
