"""The figure that shows how an order was chosen."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..utils.figures import BLUE, ORANGE, despine, finish, open_axes

_LABELS = {"cv": "Held-out error (share of variance)", "fpe": "log FPE"}


def plot_order_selection(selection: Any, axes: Any, show: bool) -> Any:
    """Draw the score of each order and the signals that prefer it."""
    curve, votes = open_axes(axes, (1, 2), (7.2, 3))
    orders, scores = selection.orders, selection.scores
    curve.plot(orders, scores, "o-", color=BLUE, markersize=3.5, linewidth=1.2)
    curve.plot(
        selection.order,
        scores[orders == selection.order],
        "o",
        color=ORANGE,
        label=f"chosen: order {selection.order}",
    )
    curve.set_ylabel(_LABELS.get(selection.criterion, selection.criterion.upper()))
    curve.legend(frameon=False, fontsize="small")

    counts = np.equal.outer(orders, selection.channel_orders).sum(axis=1)
    votes.bar(orders, counts, color=np.where(orders == selection.order, ORANGE, BLUE))
    votes.set_ylabel("Signals best predicted")
    votes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    for ax in (curve, votes):
        ax.set(xlabel="Order (lags)", xlim=(orders[0] - 0.7, orders[-1] + 0.7))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    despine(curve, votes)
    return finish(curve, show)
