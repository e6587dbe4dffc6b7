"""Parameter descriptions that many docstrings share."""

import inspect
import re
import textwrap
from typing import TypeVar

_T = TypeVar("_T")

_PARAMETERS = {
    "inst": """inst : Raw | Epochs | ndarray | list
    The recording. An array has shape ``(n_channels, n_times)`` or
    ``(n_epochs, n_channels, n_times)``. A list holds runs to pool.""",
    "order": """order : int | str
    The number of lags, or a criterion that chooses it: ``"aic"``, ``"bic"``,
    ``"hqc"``, ``"fpe"`` or ``"cv"`` (see :func:`~mne_mvar.select_order`).""",
    "estimator": """estimator : str | estimator
    ``"glasso"``, ``"ridge"``, ``"lasso"``, ``"lassle"``, ``"ols"``,
    ``"glasso-endemann"``, ``"ridge-endemann"``, or an object such as
    :class:`~mne_mvar.GroupLasso`.""",
    "rois": """rois : dict | None
    The channels of each region of interest, by its name. Channels in no ROI stay
    out of the model.""",
    "pca": """pca : float | None
    The share of its variance that each ROI keeps, as principal components. Such a
    model offers only the measures between ROIs.""",
    "picks": """picks : str | list | slice | None
    Channel names, types or indices. ``None`` takes the good data channels. A bad
    channel is taken only when it is picked by name or index.""",
    "span": """tmin, tmax : float | None
    The span to use, in seconds on the ``times`` axis of each run, ends included.""",
    "during": """during : str | list of str | None
    Descriptions of annotations. Only the spans that they cover are used.""",
    "reject_by_annotation": """reject_by_annotation : bool
    Leave out the spans under ``BAD_`` annotations. Joins are respected either way.""",
    "array": """sfreq : float | None
    The sampling rate in Hz. For arrays only, which need it.
ch_names : list of str | None
    The names of an array's rows. For arrays only.""",
    "preprocess": """difference : bool
    Model the first differences of the signals, which removes slow drifts.
subtract_evoked : bool
    Subtract from each epoch the mean of the epochs with its event code.""",
    "method": """method : str
    The measure. Between channels: ``"pdc"``, ``"pdc_inflow"``, ``"gpdc"``,
    ``"ipdc"``, ``"dtf"``, ``"ffdtf"``, ``"ddtf"``, ``"dc"``, ``"cohy"``, ``"coh"``,
    ``"imcoh"``, ``"pcoh"``, ``"gc"``, ``"gc_net"`` or ``"gc_tr"``. Between ROIs:
    ``"bgpdc"``, ``"bpdc"`` or ``"bgc"``.""",
    "band": """fmin, fmax : float | None
    The band to average over, in Hz. ``fmax=None`` is the Nyquist frequency.""",
    "freqs": """freqs : array-like | None
    The frequencies in Hz. ``None`` is 129 from 0 to the Nyquist frequency.""",
    "measure_rois": """rois : dict | None
    The ROIs of a measure between ROIs, if not those of the fit.""",
    "on_unstable": """on_unstable : str
    For a measure that needs stability, whether an unstable time or epoch is an
    error (``"raise"``) or gives NaN (``"nan"``). A single model always raises.""",
    "model_inst": """inst : Raw | Epochs | ndarray | list
    Data with the model's channels and sampling rate. An array holds just those
    channels, in the model's order.""",
    "n_jobs": """n_jobs : int | None
    The number of threads, or -1 for all cores. ``None`` takes as many as NumPy
    uses, or what :class:`joblib.parallel_config` says. Results do not depend on it.""",
    "cache_dir": """cache_dir : path-like | None
    A folder for finished pieces of the work, from which an interrupted run resumes.""",
    "rng": """rng : int | numpy.random.Generator | None
    The seed or source of random numbers.""",
    "unused_rng": """rng : int | numpy.random.Generator | None
    Has no effect: folds are not drawn at random, so the result is always the same.""",
    "overwrite": """overwrite : bool
    Replace the file if it exists.""",
    "show": """show : bool
    Show the figure.""",
    "verbose": """verbose : bool | str | int | None
    The log level during this call, as in MNE.""",
}


def fill_doc(documented: _T) -> _T:
    """Replace each line ``%(name)s`` of a docstring with the shared description."""
    if documented.__doc__:
        documented.__doc__ = re.sub(
            r"^( *)%\((\w+)\)s$",
            lambda line: textwrap.indent(_PARAMETERS[line[2]], line[1]),
            inspect.cleandoc(documented.__doc__),
            flags=re.MULTILINE,
        )
    return documented
