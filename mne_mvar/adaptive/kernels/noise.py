"""The loop behind the noise covariance."""

import numpy as np

from ...utils.compiled import compiled
from ...utils.typing import Array
from .steps import add, scale


@compiled
def running_products(errors: Array, steps: Array, stops: Array, decay: float) -> Array:
    """Return S after each number of steps in ``stops``, where S ← decay·S + EᵀE.

    ``steps`` lists the times to visit, and ``stops`` does not decrease.
    """
    n_channels = errors.shape[2]
    sums = np.zeros((len(stops), n_channels, n_channels))
    total, n_done = np.zeros((n_channels, n_channels)), 0
    for index in range(len(stops)):
        for time in steps[n_done : stops[index]]:
            scale(total, decay)
            add(total, np.dot(errors[time].T, errors[time]), 1.0)
        n_done = stops[index]
        add(sums[index], total, 1.0)
    return sums
