"""What a fit warns of."""

import numpy as np
import pytest
from known import SFREQ, as_raw

import mne_mvar as mvar


@pytest.mark.filterwarnings("ignore:The fitted model is unstable")
@pytest.mark.parametrize("as_array", [False, True])
def test_narrow_or_oversampled_data(seeg, as_array):
    seeg.pick(range(5))
    for raw in (seeg.copy().filter(8, 12), seeg.copy().resample(1500)):
        with pytest.warns(RuntimeWarning, match="fmin and fmax, or resample"):
            mvar.fit_mvar(
                raw.get_data() if as_array else raw,
                2,
                estimator="ridge",
                sfreq=raw.info["sfreq"],
            )


def test_an_unstable_fit():
    noise = np.random.default_rng(0).standard_normal((2, 300))
    raw = as_raw(noise + [[1], [0]] * 1.02 ** np.arange(300))
    with pytest.warns(RuntimeWarning, match=r"spectral radius is 1\.0[12]"):
        model = mvar.fit_mvar(raw, 1, estimator="ols")
    assert np.isfinite(model.connectivity("gpdc").get_data()).all()
    with pytest.raises(ValueError, match="needs a stable model.*1.0[12]"):
        model.connectivity("gc", on_unstable="nan")
    with pytest.raises(ValueError, match="Simulation needs a stable model"):
        model.simulate(10)


def test_a_pure_sine_wave_is_named():
    data = np.random.default_rng(0).standard_normal((3, 500))
    data[1] = np.sin(np.arange(500))
    with pytest.raises(ValueError, match="number 1 .* without error"):
        mvar.fit_mvar(data, 2, estimator="ols", sfreq=SFREQ)


def test_a_fit_that_cannot_fit_in_memory_is_refused():
    data = np.broadcast_to(0.0, (3000, 10**6))
    with pytest.raises(
        MemoryError, match="3000 channels at order 100.*GB.*Lower the order"
    ):
        mvar.fit_mvar(data, 100, sfreq=SFREQ)


@pytest.mark.parametrize("order", [0, -1, 2.5, True, "mdl", None])
def test_bad_orders(order):
    with pytest.raises((TypeError, ValueError), match="order"):
        mvar.fit_mvar(np.zeros((2, 100)), order, sfreq=SFREQ)
