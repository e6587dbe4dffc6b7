"""From a recording to its connectivity, in one call."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne

from .artifacts.find import find_artifacts
from .artifacts.result import Artifacts
from .estimators.registry import get_estimator
from .fitting.order import check_order
from .fitting.prepare import check_pca
from .fitting.static import fit_mvar
from .models.measuring import check_band, check_level
from .recording.recording import Recording, open_recording
from .recording.resampling import check_rate, resample_clean
from .recording.runs import Run
from .utils.checks import check_option
from .utils.docs import fill_doc
from .utils.messages import logger, verbose
from .utils.typing import FileName, Inst, Picks, Rng, Rois, Verbose


@verbose
@fill_doc
def mvar_connectivity(
    inst: Inst,
    order: int | str,
    *,
    method: str | None = None,
    estimator: Any = "glasso",
    rois: Rois | None = None,
    pca: float | None = None,
    clean: bool = True,
    resample: float | None = None,
    fmin: float = 0,
    fmax: float | None = None,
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
) -> Any:
    """Reject artifacts, resample, fit a model and compute its connectivity.

    This is the pipeline of Endemann et al. To keep the model, or to set the
    thresholds of the rejection, call :func:`~mne_mvar.find_artifacts` and
    :func:`~mne_mvar.fit_mvar` yourself.

    Parameters
    ----------
    %(inst)s
    %(order)s
    method : str | None
        A measure of :meth:`MVAR.connectivity <mne_mvar.MVAR.connectivity>`. ``None``
        is ``"bgpdc"`` with ``rois``, and ``"gpdc"`` without.
    %(estimator)s
    %(rois)s
    %(pca)s
    clean : bool
        Leave out the channels and times that :func:`~mne_mvar.find_artifacts` finds
        in each run, even channels that are picked by name. The log says what went. Its
        first step compares amplitudes within a channel type, so pass ``False`` for
        source time courses and for channels with arbitrary gains.
    resample : float | None
        A lower sampling rate in Hz, at which ``order`` then counts its lags. Each
        clean stretch is resampled on its own, after the search for artifacts, so
        nothing leaks out of a ``BAD_`` span or across a join.
    %(band)s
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
    con : mne_connectivity.Connectivity
        The mean over the band, by ``[source, target]``. ``con.attrs["settings"]``
        records the options and the rejected channels, as JSON.

    Warns
    -----
    RuntimeWarning
        If the rejection takes much of the data. A seizure looks like an artifact.

    Examples
    --------
    >>> con = mvar_connectivity(raw, 8, resample=250, fmin=8, fmax=14)  # doctest: +SKIP
    """
    check_order(order)
    estimator = get_estimator(estimator)
    method = choose_method(method, rois, pca)
    if clean and not reject_by_annotation:
        raise ValueError(
            "reject_by_annotation=False would keep the artifacts that clean=True "
            "marks. Pass clean=False too."
        )
    span: dict[str, Any] = {"tmin": tmin, "tmax": tmax}
    span["reject_by_annotation"] = reject_by_annotation
    array: dict[str, Any] = {"sfreq": sfreq, "ch_names": ch_names}
    recording = open_recording(
        inst, picks=picks, rois=rois, during=during, **array, **span
    )
    check_band(fmin, fmax, check_rate(resample, recording.sfreq))

    data = prepare_data(recording, clean=clean, resample=resample, **span)
    model = fit_mvar(
        data.runs,
        order,
        estimator=estimator,
        rois=rois,
        pca=pca,
        during=during,
        picks=data.picks,
        difference=difference,
        subtract_evoked=subtract_evoked,
        n_jobs=n_jobs,
        cache_dir=cache_dir,
        **span,
    )
    model.settings |= data.settings
    return model.connectivity(method, fmin=fmin, fmax=fmax)


@dataclass(frozen=True)
class Prepared:
    """Data that are ready to be fitted."""

    runs: list[Inst]
    picks: list[str]
    artifacts: list[Artifacts]  #: Those of each run, if they were sought.
    settings: dict[str, Any]  #: What was done, for the model's settings.


def choose_method(method: str | None, rois: Rois | None, pca: float | None) -> str:
    """Return the measure to compute, once a fit with these options can give it."""
    if method is None:
        method = "gpdc" if rois is None else "bgpdc"
    check_level(method, has_rois=rois is not None, pca=check_pca(pca, rois) is not None)
    return method


def prepare_data(
    recording: Recording,
    *,
    clean: bool,
    resample: float | None,
    inputs: Sequence[str] = (),
    **span: Any,
) -> Prepared:
    """Mark the artifacts in a recording's runs, and resample them.

    ``inputs`` are further channels to resample. ``span`` is the ``tmin``, ``tmax`` and
    ``reject_by_annotation`` of the fit.
    """
    check_option("clean", clean, (True, False))
    runs, picks = list(map(_as_mne, recording.runs)), recording.ch_names
    artifacts = []
    if clean:
        artifacts = [find_artifacts(run, picks=picks, **span) for run in runs]
        runs = [found.apply(run) for found, run in zip(artifacts, runs, strict=True)]
    rejected = [name for name in picks if any(name in a.bads for a in artifacts)]
    if not (picks := [name for name in picks if name not in rejected]):
        raise ValueError("Every channel is bad in some run. Leave out the worst runs.")

    settings: dict[str, Any] = {"clean": clean, "rejected_channels": rejected}
    if (rate := check_rate(resample, recording.sfreq)) != recording.sfreq:
        logger.info(f"Resampling from {recording.sfreq:g} to {rate:g} Hz")
        runs = [resample_clean(run, rate, [*picks, *inputs], **span) for run in runs]
        settings["resampled_from"] = recording.sfreq
    return Prepared(runs, picks, artifacts, settings)


def _as_mne(run: Run) -> Inst:
    """Return a run as a Raw or an Epochs, which can carry marks."""
    if not run.is_array:
        return run.inst
    info = mne.create_info(run.info["ch_names"], run.info["sfreq"], "eeg")
    container = mne.EpochsArray if run.epoched else mne.io.RawArray
    return container(run.inst, info, verbose="error")
