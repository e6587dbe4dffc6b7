"""How well the demonstration recovered its simulated network."""

from typing import Any

from sklearn.metrics import roc_auc_score

from ..models.mvar import MVAR
from ..models.summaries import to_data_frame

#: A true value below this is a zero, blurred by rounding.
_ZERO = 1e-12


def true_connectivity(truth: MVAR, con: Any) -> Any:
    """Return the measure of ``con``, over its band, for the true model."""
    band = {key: con.attrs[key] for key in ("fmin", "fmax")}
    return truth.connectivity(con.method, **band)


def describe_recovery(con: Any, true_con: Any) -> list[str]:
    """Score the estimate of every pair of different nodes against the truth."""
    pairs = to_data_frame(con).merge(
        to_data_frame(true_con), on=["source", "target"], suffixes=("", "_true")
    )
    present = pairs.value_true.abs() > _ZERO
    if not present.any():
        return ["These channels have no true connection."]
    lines = [
        f"Correlation with the true {con.method}, over {len(pairs)} pairs: "
        f"{pairs.value.corr(pairs.value_true):.3f}"
    ]
    if not present.all():
        strength, n_true = pairs.value.abs(), present.sum()
        n_found = present[strength.nlargest(n_true).index].sum()
        lines += [
            f"True connections among the {n_true} strongest estimates: {n_found}",
            f"Area under the ROC curve: {roc_auc_score(present, strength):.3f}",
        ]
    return lines
