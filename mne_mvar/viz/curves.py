"""Many curves in one panel, and the limits that panels share."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ..utils.figures import BLUE, GREY
from ..utils.typing import Array
from .style import make_scale


def draw_bundle(ax: Any, x: Array, curves: Array, each: str) -> dict[str, Any]:
    """Draw a grey line for each row, and their median. Return the legend's entries."""
    lines = LineCollection(
        np.stack(np.broadcast_arrays(x, curves), axis=-1),
        colors=GREY,
        linewidths=0.7,
        alpha=float(np.clip(3 / np.sqrt(len(curves)), 0.1, 0.9)),
        zorder=1.5,
    )
    ax.add_collection(lines)
    # The median of only the curves that reach a point would jump as they drop out.
    (median,) = ax.plot(x, np.median(curves, axis=0), color=BLUE, linewidth=1.8)
    return {f"each {each}": Line2D([], [], color=GREY, linewidth=0.7), "median": median}


def y_limits(drawn: Array, vlim: Any) -> tuple[float, float]:
    """Return limits that include zero, with a margin at each end that is not given."""
    scale, finite = make_scale(drawn, "", vlim=vlim), drawn[np.isfinite(drawn)]
    low, high = finite.min(initial=0), finite.max(initial=0)
    margin = 0.06 * (high - low) or 1
    return (
        low - margin * (low < 0) if vlim[0] is None else scale.vmin,
        high + margin if vlim[1] is None else scale.vmax,
    )
