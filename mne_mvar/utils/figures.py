"""What every matplotlib figure needs. Only code that draws imports this."""

import functools
from collections.abc import Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes

#: Data, what is chosen or flagged among them, and context.
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#8c8c8c"


def check_drawable(value: Any, kind: type, expected: str) -> None:
    """Refuse an object that a figure cannot draw."""
    if not isinstance(value, kind):
        raise TypeError(f"This figure needs {expected}; got {type(value).__name__}.")


def open_axes(
    axes: Any, shape: tuple[int, int], size: tuple[float, float], **subplots: Any
) -> list[Any]:
    """Return the given axes row by row, or those of a figure of ``size`` inches."""
    if axes is None:
        import matplotlib.pyplot as plt

        subplots = {"layout": "constrained"} | subplots
        _, axes = plt.subplots(*shape, figsize=size, **subplots)
    panels, count = list(np.ravel(axes)), shape[0] * shape[1]
    n_axes = sum(isinstance(ax, Axes) for ax in panels)
    if not n_axes == len(panels) == count:
        got = n_axes if n_axes == len(panels) else type(axes).__name__
        raise ValueError(
            f"This figure needs {count} Matplotlib axes ({shape[0]} by {shape[1]}); "
            f"got {got}. Pass as many, or None for a new figure."
        )
    return panels


def finish(ax: Any, show: bool) -> Any:
    """Return the figure of these axes, after showing it if asked to and able to."""
    import matplotlib.pyplot as plt

    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return ax.get_figure(root=True)


def despine(*axes: Any) -> None:
    """Remove the top and right of the frames."""
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)


def plain_text(texts: Iterable[str]) -> dict[str, Any]:
    """Return the ``Text`` properties that show these names just as they are written.

    ``$`` starts no formula, and an installed font fills in for other scripts.
    """
    missing = frozenset(char for text in texts for char in text if not char.isascii())
    family = (*matplotlib.rcParams["font.family"],)
    return {
        "parse_math": False,
        "usetex": False,
        "fontfamily": [*family, *_fallback_fonts(family, missing)],
    }


@functools.cache
def _fallback_fonts(family: tuple[str, ...], characters: frozenset[str]) -> list[str]:
    def lacking(fname: str, wanted: frozenset[str]) -> frozenset[str]:
        font = font_manager.get_font(fname)
        return frozenset(char for char in wanted if not font.get_char_index(ord(char)))

    default = font_manager.findfont(font_manager.FontProperties(family=list(family)))
    missing, fonts = lacking(default, characters), []
    for entry in font_manager.fontManager.ttflist:
        # Last Resort has a placeholder for every character.
        usable = entry.style == "normal" and "Last Resort" not in entry.name
        if missing and usable and (rest := lacking(entry.fname, missing)) != missing:
            missing = rest
            fonts.append(entry.name)
    return fonts
