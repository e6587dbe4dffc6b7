"""The loop of :class:`~mne_mvar.GLKF`."""

from ...utils.compiled import compiled
from ..base import Sweep
from .kalman import kalman_update
from .steps import (
    add_to_diagonal,
    diagonal,
    first_coef,
    first_time,
    prediction_errors,
    read_lags,
    store,
    sum_of_squares,
)


@compiled
def run_glkf(sweep: Sweep, adaptation: float, process_noise: float) -> None:
    """Run Pagnotta's Eqs. 3 to 7. The gain needs only the trace of R."""
    coef = first_coef(sweep)
    cov = diagonal(coef.shape[1], 1.0)
    noise = float(len(coef))
    for time in range(first_time(sweep), len(sweep.data)):
        lags = read_lags(sweep, time)
        if len(lags):
            errors = prediction_errors(sweep, time, lags, coef)
            observed = sum_of_squares(errors) / max(len(lags) - 1, 1)
            noise += adaptation * (observed - noise)
            kalman_update(coef, cov, lags, errors, noise)
            store(sweep, time, coef)
        add_to_diagonal(cov, process_noise)
