"""Parameter descriptions that the matplotlib figures share."""

import re
import textwrap
from typing import TypeVar

from ..utils.docs import fill_doc

_T = TypeVar("_T")

_PARAMETERS = {
    "con": """con : Connectivity
    A result of any kind: by time, frequency or epoch too. Epochs are averaged.""",
    "time_freq": """time, freq : float | tuple of float | None
    The nearest time in seconds or frequency in Hz, or a span to average. ``None``
    averages the whole axis.""",
    "minus": """minus : Connectivity | None
    A result to subtract. Differences get a diverging scale.""",
    "threshold": """threshold : float | None
    The least magnitude to draw. If ``con`` holds p-values, the largest.""",
    "mask": """mask : Connectivity | ndarray of bool | None
    The connections that may be drawn: p-values, zeros and ones, or an array
    ``[source, target]`` of shape ``(n_nodes, n_nodes)``.
alpha : float
    The largest p-value of ``mask`` that passes. No correction is applied.""",
    "ends": """sources, targets : str | list of str | None
    The channels or ROIs to show, in this order. ``None`` takes all.""",
    "n_panels": """n_edges : int | "auto"
    The number of connections to show, from the one with the highest peak.
    ``"auto"`` draws the whole grid of up to 8 sources and 8 targets, and otherwise
    12 connections.""",
    "groups": """groups : dict | "lobe" | "hemisphere" | None
    Sort and colour the nodes by group: the ROIs or channels in each, or a rule of
    :func:`~mne_mvar.group_rois`.""",
    "diagonal": """diagonal : bool
    Draw each node's connection to itself, which often dwarfs the rest.""",
    "colors": """cmap : str | Colormap | None
    The colour map. ``None`` is sequential, or diverging for signed values.
vlim : tuple
    Its limits. ``None`` at either end follows the values that are drawn.""",
    "key": """colorbar, legend : bool
    Draw the colour bar, and the legend of ``groups``.""",
    "ax": """ax : matplotlib.axes.Axes | None
    The axes to draw in. ``None`` makes a figure.""",
    "panel_axes": """axes : array-like of matplotlib.axes.Axes | None
    One for each panel, row by row. ``None`` makes a figure.""",
    "fig": """fig : matplotlib.figure.Figure
    The figure.""",
}


def fill_figure_doc(documented: _T) -> _T:
    """Extend ``fill_doc`` with the parameters that the figures share."""
    if documented.__doc__:
        documented.__doc__ = re.sub(
            rf"^( *)%\(({'|'.join(_PARAMETERS)})\)s$",
            lambda line: textwrap.indent(_PARAMETERS[line[2]], line[1]),
            documented.__doc__,
            flags=re.MULTILINE,
        )
    return fill_doc(documented)
