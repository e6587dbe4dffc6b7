"""A methods paragraph that says what was run, and no more."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any

from ..artifacts.result import Artifacts
from ..models.base import Model
from ..models.epochs import EpochsMVAR
from ..models.time_varying import TimeVaryingMVAR
from ..models.varx import VARX
from ..models.wrapping import is_between_rois

_ESTIMATORS = {
    "OLS": "ordinary least squares",
    "Ridge": "ridge regression (Hoerl and Kennard, 2000)",
    "ScaledRidge": "ridge regression with a scaled penalty (Nentwich et al., 2025)",
    "Lasso": "the LASSO (Tibshirani, 1996)",
    "GroupLasso": "the group LASSO, which keeps or drops all lags of a connection "
    "together (Bolstad et al., 2011; Endemann et al., 2022)",
    "RLS": "recursive least squares (Möller et al., 2001; Pagnotta and Plomp, 2018)",
    "GLKF": "the general linear Kalman filter (Milde et al., 2010; Pagnotta and Plomp, "
    "2018)",
    "MVAAR": "the multivariate adaptive autoregressive filter (Schlögl, 2000; Pagnotta "
    "and Plomp, 2018)",
    "DEKF": "the dual extended Kalman filter (Omidvarnia et al., 2011; Pagnotta and "
    "Plomp, 2018)",
    "STOK": "the self-tuning optimized Kalman filter (Pascucci et al., 2020)",
    "KalmanSmoother": "a forward and backward Kalman smoother for the model of the "
    "general linear Kalman filter (Milde et al., 2010)",
}
_CRITERIA = {
    "cv": "cross-validation",
    "aic": "Akaike's information criterion",
    "bic": "the Bayesian information criterion",
    "hqc": "the Hannan-Quinn criterion",
    "fpe": "the final prediction error",
}
_GRANGER = "Geweke, 1982; Barnett and Seth, 2015"
_MEASURES = {
    "pdc": "squared partial directed coherence (Baccalá and Sameshima, 2001)",
    "pdc_inflow": "squared partial directed coherence (Baccalá and Sameshima, 2001), "
    "normalised by each target's inflow",
    "gpdc": "squared generalized partial directed coherence (Baccalá et al., 2007)",
    "ipdc": "squared information partial directed coherence (Takahashi et al., 2010)",
    "dtf": "the squared directed transfer function (Kamiński et al., 2001)",
    "ffdtf": "the squared full-frequency directed transfer function (Korzeniewska et "
    "al., 2003)",
    "ddtf": "the squared direct directed transfer function (Korzeniewska et al., 2003)",
    "dc": "squared directed coherence",
    "coh": "the magnitude of coherency",
    "imcoh": "the imaginary part of coherency (Nolte et al., 2004)",
    "pcoh": "the magnitude of partial coherency",
    "gc": f"conditional Granger causality ({_GRANGER})",
    "gc_net": f"net conditional Granger causality ({_GRANGER})",
    "gc_tr": f"time-reversed Granger causality ({_GRANGER}; Winkler et al., 2016)",
    "bgpdc": "block generalized partial directed coherence (Endemann et al., 2022)",
    "bpdc": "block partial directed coherence (Faes and Nollo, 2013)",
    "bgc": f"conditional block Granger causality ({_GRANGER})",
}


def methods_paragraph(model: Model, con: Any, artifacts: Sequence[Artifacts]) -> str:
    """Describe an analysis from the records of its model and its result."""
    nodes = "regions of interest" if is_between_rois(con) else "channels"
    sentences = [
        *_rejection(artifacts),
        *_preprocessing(model),
        *_model(model),
        *_estimation(model),
        f"Connectivity between {nodes} was measured as {_MEASURES[con.method]}, and "
        f"averaged from {con.attrs['fmin']:g} to {con.attrs['fmax']:g} Hz.",
        f"The analysis used mne-mvar {version('mne-mvar')} and MNE-Python "
        f"{version('mne')} (Gramfort et al., 2013).",
    ]
    return " ".join(sentences)


def _rejection(artifacts: Sequence[Artifacts]) -> Iterator[str]:
    if not artifacts:
        return
    # A step that was switched off, or that the data did not allow, left no record.
    found = [run._findings for run in artifacts]
    steps = ["flat signals"]
    if z := next((f.outlier_z for f in found if f.outlier_z), None):
        steps.append(
            f"channels whose log amplitude in a band had a z-score above {z:g}, by the "
            "demodulated band transform (Kovach and Gander, 2016)"
        )
    if trace := next((f.excursions for f in found if f.excursions), None):
        steps.append(f"excursions above {trace.threshold:g} SD")
    if trace := next((f.bursts for f in found if f.bursts), None):
        steps.append(f"bursts of high-gamma power above {trace.threshold:g} SD")
    summaries = [run.summary for run in artifacts]
    searched = sum(s["duration"] for s in summaries)
    lost = sum(s["duration"] * (1 - s["time_kept"]) for s in summaries)
    bads = {name for run in artifacts for name in run.bads}
    yield (
        "The data were searched for artifacts (after Endemann et al., 2022): "
        f"{'; '.join(steps)}. This removed {len(bads)} of "
        f"{summaries[0]['n_channels']} channels and {lost:.1f} of {searched:.1f} s."
    )


def _preprocessing(model: Model) -> Iterator[str]:
    settings = model.settings
    if rate := settings.get("resampled_from"):
        yield f"The data were resampled from {rate:g} to {model.sfreq:g} Hz."
    if during := settings.get("during"):
        names = during if isinstance(during, str) else " or ".join(during)
        yield f"Only the spans annotated as {names} were used."
    if settings.get("subtract_evoked"):
        yield "The mean response to each kind of event was subtracted from its epochs."
    if settings.get("difference"):
        yield "The signals were replaced by their first differences."
    if model.components is not None:
        yield (
            f"The channels of each of {len(model.rois or ())} regions of interest were "
            f"reduced to the principal components that held {100 * settings['pca']:g}% "
            f"of their variance, {len(model.components)} in all "
            "(Endemann et al., 2022)."
        )


def _model(model: Model) -> Iterator[str]:
    settings = model.settings
    order = f"{model.order} ({1000 * model.order / model.sfreq:.3g} ms)"
    if isinstance(model, EpochsMVAR) and model.orders.min() < model.order:
        order = f"at most {order}"
    if criterion := settings.get("order_criterion"):
        order += f", chosen by {_CRITERIA[criterion]},"
    data = f"{len(model.ch_names)} channels at {model.sfreq:g} Hz"
    if model.n_samples and "duration" not in settings:
        data = f"{model.n_samples / model.sfreq:.1f} s of {data}"
    if n_epochs := settings.get("n_epochs"):
        data += f" in {n_epochs} epochs"
    if isinstance(model, EpochsMVAR):
        data += ", for each epoch apart"
    elif isinstance(model, TimeVaryingMVAR) and "duration" in settings:
        data += f", in each of {len(model.times)} windows of {settings['duration']:g} s"
        if len(model.times) > 1:
            data += f" that started {model.times[1] - model.times[0]:.4g} s apart"
    kind = "time-varying " * ("trials" in settings) + "multivariate autoregressive"
    yield f"A {kind} model of order {order} was fitted to {data}."
    if isinstance(model, VARX):
        basis = settings.get("basis")
        yield (
            f"It included the external inputs {', '.join(model.exog_names)}, each "
            f"with a filter of {model.exog_order} samples"
            + (f" made of {basis} basis functions" if basis else "")
            + " (VARX; Nentwich et al., 2025)."
        )


def _estimation(model: Model) -> Iterator[str]:
    settings = model.settings
    if (kind := settings.get("estimator_class")) is None:
        return
    params = settings["estimator_params"]
    yield f"Its coefficients were estimated by {_ESTIMATORS.get(kind, kind)}."
    if own_past := {
        "free": "Each signal's own past was not penalised.",
        "excluded": "Each signal's own past was left out of its prediction.",
    }.get(params.get("own_past")):
        yield own_past
    if params.get("whiten") or params.get("scaling") == "whitened":
        yield "The penalty allowed for each source's variance and autocorrelation."
    if params.get("adapt"):
        yield (
            "Patterns across lags that a pilot fit found to be common in the "
            "recording were penalised less."
        )
    if model.cv_errors is not None:
        rule = " and the one-standard-error rule" * (params.get("rule") == "1se")
        yield (
            f"Each target's penalty was chosen by {params['cv']}-fold "
            f"cross-validation{rule}."
        )
    elif isinstance(params.get("penalty"), float | int):
        yield f"The relative penalty was fixed at {params['penalty']:g}."
    if params.get("refit") == "cv":
        yield (
            "Cross-validation also chose how far to move the surviving coefficients "
            "towards their least-squares values."
        )
    elif params.get("refit"):
        lassle = " (LASSLE; Hu et al., 2019)" * (kind == "Lasso")
        yield f"The surviving coefficients were refitted by least squares{lassle}."
    if "trials" in settings:
        yield from _adaptation(settings)


def _adaptation(settings: dict[str, Any]) -> Iterator[str]:
    if (constant := settings["estimator_params"].get("adaptation")) is not None:
        yield f"Its adaptation setting was {constant:g}."
    else:
        yield "The speed of adaptation was chosen from the data."
    if settings["n_epochs"] and settings["trials"] == "single":
        yield "Each trial was filtered on its own, and the coefficients were averaged."
    elif settings["n_epochs"]:
        yield "All trials were filtered jointly."
