"""The real intracranial recordings, as the benchmarks use them."""

import mne
import numpy as np

import mne_mvar


def read_intracranial(name: str) -> mne.io.BaseRaw:
    """Read "seeg" or "ecog" at 250 Hz, without the DC and EKG channels."""
    fname = mne_mvar.datasets.data_path(name) / f"sample_{name}.edf"
    raw = mne.io.read_raw(fname, verbose="error")
    raw.drop_channels([ch for ch in raw.ch_names if ch.startswith(("DC", "EKG"))])
    return raw.load_data(verbose="error").resample(250, verbose="error")


def ridge_truth(name: str, tmin: float = 0, tmax: float | None = None) -> mne_mvar.MVAR:
    """Make a known truth as Endemann et al. do: a ridge fit, with independent noise."""
    raw = read_intracranial(name)
    fit = mne_mvar.fit_mvar(raw, 8, estimator="ridge-endemann", tmin=tmin, tmax=tmax)
    noise_cov = np.diag(np.diag(fit.noise_cov))
    return mne_mvar.MVAR(fit.coef, noise_cov, 250, ch_names=fit.ch_names)
