"""A Kalman smoother that chooses its own process noise."""

import numpy as np
from scipy.linalg import solve

from ..utils.checks import check_number
from ..utils.parallel import Result, run_tasks
from ..utils.typing import Array
from .base import RecursiveFilter, Sweep
from .noise import local_variance

# The search for log10(q): a coarse grid, then ever smaller steps from the best value.
# Unlike an optimiser's, these values do not move with rounding errors in the data.
_EXPONENTS = (-11.0, -9.0, -7.0, -5.0, -3.0)
_REFINEMENTS = (1.0, 0.5, 0.25, 0.125)


class KalmanSmoother(RecursiveFilter):
    """A self-tuning Kalman smoother, the default of :func:`~mne_mvar.fit_tvmvar`.

    The model is that of :class:`~mne_mvar.GLKF`: the coefficients X follow a random
    walk, and predict the samples Z of all trials from their lags H::

        X(t) = X(t − 1) + V,    V ~ N(0, q·I)
        Z(t) = H(t)·X(t) + W,   W ~ N(0, σ²(t)·I)

    A forward filter and a backward pass give the mean of X(t) given *all* samples. So
    the estimate has no delay and no start-up, but it looks ahead: a sudden change is
    spread to both sides. σ²(t) is the mean square, around t, of the residuals of one
    least-squares fit to all the data.

    It has a multi-trial form only, which also takes one continuous recording.

    Parameters
    ----------
    adaptation : float | None
        The square root of q, from 0 to 1, for channels of unit variance. ``None``
        takes the value at which the forward filter best predicts the next sample. The
        model's ``settings`` report it.
    """

    modes = ("multi",)
    looks_ahead = True

    def __init__(self, adaptation: float | None = None) -> None:
        self.adaptation = adaptation

    def _check(self) -> None:
        if self.adaptation is not None:
            check_number("adaptation", self.adaptation, 0, 1)

    def _run(self, sweep: Sweep, n_jobs: int | None) -> dict[str, float]:
        from .kernels.smoother import run_backward, run_forward

        n_channels, n_coef = sweep.coef.shape[1:]
        noise = _measurement_noise(sweep.data, sweep.usable, n_coef // n_channels)
        if self.adaptation is None:
            # While the filter starts up, its errors say nothing about q.
            scored = super()._is_ready(sweep.usable, n_coef)
            process_noise = _choose_process_noise(sweep, noise, scored, n_jobs)
        else:
            process_noise = float(self.adaptation) ** 2
        n_rows = sweep.usable.sum()
        gains, weighted = np.zeros((n_rows, n_coef)), np.zeros((n_rows, n_channels))
        last = run_forward(sweep, noise, process_noise, gains, weighted)
        run_backward(sweep, last, process_noise, gains, weighted)
        return {"adaptation": process_noise**0.5, "process_noise": process_noise}

    def _is_ready(self, usable: Array, n_coef: int) -> Array:
        return np.full(len(usable), super()._is_ready(usable, n_coef)[-1])

    def _workspace(self, n_channels: int, n_coef: int, n_rows: int) -> int:
        return 4 * n_coef**2 + n_rows * (n_coef + 3 * n_channels)


def _measurement_noise(data: Array, usable: Array, order: int) -> Array:
    """Return σ² at each time, from the residuals of a static fit."""
    times, trials = np.nonzero(usable)
    lags = data[times[:, None] - np.arange(1, order + 1), trials[:, None]]
    lags, samples = lags.reshape(len(times), -1), data[usable]
    n_rows, n_coef = lags.shape
    # The slight ridge, and the floor below, cope with perfectly predictable signals.
    gram = lags.T @ lags + 1e-10 * n_rows * np.eye(n_coef)
    residuals = np.zeros_like(data)
    residuals[usable] = samples - lags @ solve(gram, lags.T @ samples, assume_a="pos")
    variance = local_variance(residuals, usable) * n_rows / (n_rows - n_coef)
    return np.maximum(variance, 1e-10)


def _choose_process_noise(
    sweep: Sweep, noise: Array, scored: Array, n_jobs: int | None
) -> float:
    """Return the q with the least one-step prediction error."""
    blank = sweep._replace(coef=sweep.coef[:0], errors=sweep.errors[:0])
    losses: dict[float, float] = {}

    def best_with(*exponents: float) -> float:
        tasks = [(exponent, blank, noise, scored) for exponent in exponents]
        results = run_tasks(
            _prediction_loss, tasks, len(tasks), n_jobs=n_jobs, label="Process noise"
        )
        losses.update(
            zip(exponents, (float(result["loss"]) for result in results), strict=True)
        )
        return min(losses, key=losses.__getitem__)

    best = best_with(*_EXPONENTS)
    for step in _REFINEMENTS:
        best = best_with(best - step, best + step)
    return 10.0**best


def _prediction_loss(
    exponent: float, sweep: Sweep, noise: Array, scored: Array
) -> Result:
    from .kernels.smoother import run_forward

    errors, nothing = np.zeros_like(sweep.data), np.empty((0, 0))
    run_forward(sweep._replace(errors=errors), noise, 10.0**exponent, nothing, nothing)
    # Dividing by the noise keeps a burst from deciding for the whole recording.
    squares = np.einsum("tnc,tnc->t", errors, errors) / noise
    return {"loss": np.nan_to_num(squares[scored].sum(), nan=np.inf)}
