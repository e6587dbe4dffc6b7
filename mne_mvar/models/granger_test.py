"""Granger tests of a fitted model: when they hold, and what they give."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..estimators.deviance import Deviances, NestedFits
from ..estimators.ols import CollinearError
from ..measures.dynamics import is_stable
from ..recording.channels import check_rois, restrict_rois
from ..utils.checks import check_number, check_option
from ..utils.corrections import CORRECTIONS, correct_pvalues
from ..utils.messages import warn
from ..utils.summary import Summarized
from ..utils.typing import Array, Rois
from .measuring import _choose_rois, refuse_unstable, roi_blocks
from .summaries import node_flow
from .wrapping import is_between_rois, node_names, rewrap, unwrap, wrap

_STATISTICS = ("deviance", "pvalue", "uncorrected_pvalue", "effect_size")


@dataclass(frozen=True, repr=False, eq=False)
class GrangerTest(Summarized):
    """Whether each source improves the prediction of each target, given all others.

    :func:`granger_test` and :meth:`VARX.granger_test` return one.

    Attributes
    ----------
    deviance : Connectivity
        D, by ``[source, target]``. Here and below, the diagonal is NaN.
    pvalue, uncorrected_pvalue : Connectivity
        The chance of so large a D without a connection, with and without the
        correction. After a ridge it is never below that of least squares.
    effect_size : Connectivity
        ``R = √(1 − exp(−D / n_samples))``, from 0 to 1.
    exog_deviance, exog_pvalue, exog_uncorrected_pvalue, exog_effect_size : DataFrame
        The same with a row for each input, if any, and a column for each target.
    correction : str | None
        The correction. The connections are one family, and the inputs another.
    n_samples : int
        The number of samples that were predicted.
    """

    deviance: Any
    pvalue: Any
    uncorrected_pvalue: Any
    effect_size: Any
    exog_deviance: pd.DataFrame
    exog_pvalue: pd.DataFrame
    exog_uncorrected_pvalue: pd.DataFrame
    exog_effect_size: pd.DataFrame
    correction: str | None
    n_samples: int

    @property
    def asymmetry(self) -> Any:
        """R − Rᵀ as a Connectivity: above 0 where the source leads the target."""
        values = unwrap(self.effect_size)
        return rewrap(values - values.T, self.effect_size, method="granger_asymmetry")

    def directionality(self, rois: Rois | None = None) -> pd.Series:
        """Average each node's R − Rᵀ over the other nodes (Nentwich et al., Fig. 5B).

        Parameters
        ----------
        rois : dict | None
            For a test between channels, ROIs over whose channels to average too.

        Returns
        -------
        directionality : pandas.Series
            By node or ROI. It is above 0 for one that mostly sends, and below 0 for
            one that mostly receives.
        """
        flow = node_flow(self.effect_size).set_index("node").asymmetry
        values = (flow / (len(flow) - 1)).rename("directionality")
        if rois is None:
            return values
        if is_between_rois(self.effect_size):
            raise ValueError("This test is between ROIs already. Leave rois out.")
        left_out = json.loads(self.effect_size.attrs["settings"])["left_out"]
        kept = restrict_rois(
            check_rois(rois, [*values.index, *left_out]), list(values.index)
        )
        if not kept:
            raise ValueError("None of the ROIs' channels was tested. Check rois.")
        means = {roi: values[members].mean() for roi, members in kept.items()}
        return pd.Series(means, name=values.name).rename_axis("node")

    def significant(self, alpha: float = 0.05) -> Any:
        """Keep the effect sizes of the significant connections, say for a figure.

        Parameters
        ----------
        alpha : float
            The level that ``pvalue`` must not exceed.

        Returns
        -------
        con : Connectivity
            R by ``[source, target]``, and 0 elsewhere.
        """
        kept = unwrap(self.pvalue) <= check_number("alpha", alpha, 0, 1, above=True)
        return rewrap(np.where(kept, unwrap(self.effect_size), 0), self.effect_size)

    def to_data_frame(self) -> pd.DataFrame:
        """List every test.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``source``, ``target``, ``exog`` (whether the source is an
            input), ``deviance``, ``pvalue``, ``uncorrected_pvalue`` and
            ``effect_size``.
        """
        nodes, inputs = node_names(self.pvalue), list(self.exog_pvalue.index)
        index = pd.MultiIndex.from_product(
            [nodes + inputs, nodes], names=["source", "target"]
        )
        columns = {"exog": np.arange(len(index)) >= len(nodes) ** 2}
        for name in _STATISTICS:
            parts = [unwrap(getattr(self, name)).T, getattr(self, f"exog_{name}")]
            columns[name] = np.concatenate(parts).ravel()
        return pd.DataFrame(columns, index).dropna().reset_index()

    def _summary(self) -> dict[str, object]:
        def count(p: Array) -> str:
            return f"{np.sum(p <= 0.05)} of {np.sum(~np.isnan(p))}"

        nodes = "ROIs" if is_between_rois(self.pvalue) else "channels"
        rows = {nodes: self.pvalue.n_nodes, "correction": self.correction}
        rows["connections at p ≤ 0.05"] = count(unwrap(self.pvalue))
        if len(self.exog_pvalue):
            rows["input effects at p ≤ 0.05"] = count(self.exog_pvalue.to_numpy())
        return rows


def run_granger_test(
    model: Any,
    fits: NestedFits | None,
    correction: str | None,
    rois: Rois | None,
    between_rois: bool | None,
) -> GrangerTest:
    """Test a model, with or without inputs, from the moments of its fit."""
    check_option("correction", correction, CORRECTIONS)
    if not model.settings:
        raise ValueError(
            "A model that was built from coefficients has no data to test. Fit one."
        )
    check_estimator(model.settings)
    assert fits is not None
    between_rois = _check_level(model, rois, between_rois)
    if between_rois:
        rois = _choose_rois(model, rois)
        names, nodes = list(rois), roi_blocks(model, rois).members[: len(rois)]
    else:
        rois, names = model.rois, model.ch_names
        nodes = list(np.arange(len(names))[:, None])
    _check_model(model, fits, max(map(len, nodes)))
    try:
        deviances = fits.deviances(nodes, bartlett=between_rois)
    except CollinearError as error:
        raise ValueError(
            "The test cannot allow for the ridge's bias, because some lagged signals "
            "are linear combinations of others. Fit data that are less filtered, give "
            "smooth inputs a basis, or lower the orders."
        ) from error
    np.fill_diagonal(deviances.values, np.nan)
    if fits.gamma and (count := deviances.inflated.sum()):
        warn(
            f"The ridge inflates the deviance and effect size of {count} connections "
            "that least squares does not find, as it does for smooth, correlated "
            "signals. The p-values allow for that. For effect sizes, lower the penalty "
            'or use estimator="ols".'
        )

    settings = {"sfreq": model.sfreq, "order": model.order, "correction": correction}
    labels = {
        "rois": rois,
        "between_rois": between_rois,
        "n_epochs_used": model.settings["n_epochs"],
        "settings": json.dumps(settings | model.settings),
    }
    inputs = pd.Index(getattr(model, "exog_names", []), name="source")
    results = {}
    for key, values in _statistics(deviances, correction).items():
        own, external = np.hsplit(values, [len(nodes)])
        results[key] = wrap(own, names, f"granger_{key}", **labels)
        results[f"exog_{key}"] = pd.DataFrame(
            external.T, inputs, pd.Index(names, name="target")
        )
    return GrangerTest(**results, correction=correction, n_samples=fits.n_rows)


def _statistics(deviances: Deviances, correction: str | None) -> dict[str, Array]:
    p = deviances.pvalue
    families = np.hsplit(p, [len(p)])
    return {
        "deviance": deviances.values,
        "pvalue": np.hstack([correct_pvalues(part, correction) for part in families]),
        "uncorrected_pvalue": p,
        "effect_size": deviances.effect_size,
    }


def check_estimator(settings: dict[str, Any]) -> None:
    """Refuse a fit after which the deviance does not follow χ²."""
    kind = settings["estimator_class"]
    if kind == "ScaledRidge":
        if (penalty := settings["estimator_params"]["penalty"]) <= 1:
            return
        reason = f"its bias is allowed for up to a penalty of 1, not {penalty:g}"
    elif kind == "Ridge":
        reason = "the deviance does not allow for the bias of its penalty"
    elif kind != "OLS":
        reason = "it has chosen the connections on the same data"
    else:
        return
    raise ValueError(
        f"The p-values of a Granger test do not hold after {settings['estimator']!r}: "
        f'{reason}. Fit with estimator="ols", or with ScaledRidge(penalty) up to 1.'
    )


def _check_level(model: Any, rois: Rois | None, between_rois: bool | None) -> bool:
    """Tell whether the nodes are ROIs."""
    check_option("between_rois", between_rois, (None, True, False))
    has_rois = rois is not None or model.rois is not None
    if between_rois and not has_rois:
        raise ValueError("A test between ROIs needs them. Pass rois.")
    if between_rois is False and model.components is not None:
        raise ValueError(
            "A model with pca holds ROI components, so it has no tests between "
            "channels. Test between ROIs, or fit without pca."
        )
    if between_rois is False and rois is not None:
        raise ValueError("A test between channels takes no rois. Leave them out.")
    return has_rois and between_rois is not False


def _check_model(model: Any, fits: NestedFits, largest_node: int) -> None:
    n = model.coef.shape[-1]
    if model.rank < n:
        raise ValueError(
            f"The data have rank {model.rank} of {n}, so the other channels can stand "
            "in for the one that a Granger test drops. Leave out "
            f"{n - model.rank} of the channels involved."
        )
    # A target of several channels uses up as many more rows.
    n_fitted = fits.n_rows - fits.residual_dof + largest_node - 1
    found = f"{fits.n_rows} rows for {n_fitted} parameters of each target"
    remedy = "Use more data, lower orders, fewer channels, or rois with pca."
    if fits.n_rows < 2 * n_fitted:
        raise ValueError(
            f"The p-values of a Granger test do not hold with {found}: they need "
            f"twice as many at the least. {remedy}"
        )
    if not is_stable(model.coef):
        refuse_unstable(model, [0], "A Granger test")
    if fits.n_rows < 10 * (n_fitted - fits.moments.n_records):
        warn(
            f"There are only {found}. With fewer than 10 for each, p-values come out "
            f"too small, more so for rhythmic signals. {remedy}"
        )
