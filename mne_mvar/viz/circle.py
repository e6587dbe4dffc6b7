"""Connectivity as arrows across a circle of nodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PatchCollection, PolyCollection
from matplotlib.patches import Wedge

from ..utils.checks import check_number, check_option
from ..utils.figures import finish, open_axes, plain_text
from ..utils.messages import logger, verbose
from ..utils.typing import Array, Verbose
from .edges import Edges, Network, Pick, find_nodes, read_network, select_edges
from .figure_docs import fill_figure_doc
from .labels import (
    SMALL,
    add_colorbar,
    add_group_legend,
    axes_inches,
    full_label,
    legend_height,
    text_width,
)
from .matrix import Nodes, read_groups
from .style import INK, NEUTRAL, Scale, group_colors, line_cmaps, make_scale

# Lengths are in radii of the circle, and points in the plane are complex numbers.
_RING, _NAMES = 1.05, 1.075
_N_POINTS = 40
_SMALLEST_FONT = 5.5


@verbose
@fill_figure_doc
def plot_circle(
    con: Any,
    *,
    groups: Any = None,
    n_edges: int | str | None = "auto",
    nodes: Nodes = None,
    time: Pick = None,
    freq: Pick = None,
    minus: Any = None,
    threshold: float | None = None,
    mask: Any = None,
    alpha: float = 0.05,
    cmap: Any = None,
    vlim: tuple[float | None, float | None] = (None, None),
    scale: float = 1.0,
    show_names: bool | str | Sequence[str] = "auto",
    colorbar: bool = True,
    legend: bool = True,
    ax: Any = None,
    show: bool = True,
    verbose: Verbose = None,
) -> Any:
    """Draw connectivity as arrows from source to target, with the nodes on a circle.

    Colour and width show the value, and the two directions of a pair lie apart. An
    undirected measure has lines with no heads.

    Parameters
    ----------
    %(con)s
    %(groups)s
    n_edges : int | None | "auto"
        The number of edges to draw, largest magnitude first. ``None`` draws all.
        ``"auto"`` draws all that pass a ``threshold`` or ``mask``, and otherwise 40.
    nodes : str | list of str | None
        Draw only the edges from and to these channels or ROIs.
    %(time_freq)s
    %(minus)s
    %(threshold)s
    %(mask)s
    %(colors)s
    scale : float
        A factor on the width of the arrows.
    show_names : bool | list of str | "auto"
        The nodes to name, where there is room. ``"auto"`` names all of up to 100
        nodes, and otherwise those that have an edge.
    %(key)s
    %(ax)s
    %(show)s
    %(verbose)s

    Returns
    -------
    %(fig)s
    """
    check_number("scale", scale, 0, above=True)
    network = read_network(
        con, time=time, freq=freq, minus=minus, mask=mask, alpha=alpha
    )
    if isinstance(n_edges, str):
        check_option("n_edges, unless it is a number or None,", n_edges, ["auto"])
        n_edges = 40 if threshold is None and mask is None else None
    edges = select_edges(network, n_edges=n_edges, threshold=threshold, nodes=nodes)
    logger.info(f"Drawing {len(edges)} of {len(select_edges(network))} connections.")
    colors = make_scale(
        edges.values,
        full_label(network, con),
        cmap=cmap,
        vlim=vlim,
        signed=minus is not None,
        defaults=line_cmaps(),
    )
    members, n_nodes = read_groups(network, groups), len(network.names)
    angles, slot = _place_nodes(list(members.values()) or [list(range(n_nodes))])
    named = _nodes_to_name(network, edges, show_names)

    radius = float(np.clip(1.3 + 0.016 * n_nodes, 1.4, 2.8))
    names = [network.names[node] for node in named]
    side = 2 * (_NAMES * radius + text_width(names, _font_size(slot * radius))) + 0.1
    has_bar = colorbar and len(edges) > 0
    size = (side + 0.95 * has_bar, side + legend_height(members, side) * legend + 0.1)
    given = ax is not None
    (ax,) = open_axes(ax, (1, 1), size, layout="compressed")
    if has_bar:
        add_colorbar([ax], colors, shrink=0.55)
    ax.set_aspect("equal")
    ax.set_axis_off()
    _draw_nodes(ax, angles, slot, members)
    _draw_edges(ax, edges, angles, slot, colors, scale / radius, network.directed)
    side = axes_inches(ax).min() if given else side
    _write_names(ax, dict(zip(names, angles[named], strict=True)), slot, side)
    if members and legend:
        add_group_legend(ax, group_colors(members), side)
    return finish(ax, show)


def _place_nodes(groups: Sequence[Sequence[int]]) -> tuple[Array, float]:
    """Return the angles, clockwise from the top, and the angle that one node spans."""
    sizes = [len(nodes) for nodes in groups]
    gap = min(0.05, 0.6 / len(groups)) * (len(groups) > 1)
    slot = (2 * np.pi - gap * len(groups)) / sum(sizes)
    gaps = gap * (np.repeat(np.arange(len(groups)), sizes) + 0.5)
    angles = np.empty(sum(sizes))
    angles[np.concatenate(groups)] = slot * (np.arange(sum(sizes)) + 0.5) + gaps
    return np.pi / 2 - angles, slot


def _draw_nodes(
    ax: Any, angles: Array, slot: float, members: dict[str, list[int]]
) -> None:
    colors = np.full(len(angles), NEUTRAL)
    for group, color in group_colors(members).items():
        colors[members[group]] = color
    half = np.rad2deg(min(0.42 * slot, 0.2))
    wedges = [
        Wedge((0, 0), _RING, angle - half, angle + half, width=_RING - 1)
        for angle in np.rad2deg(angles)
    ]
    ax.add_collection(
        PatchCollection(wedges, facecolors=colors, linewidths=0, gid="nodes")
    )


def _draw_edges(
    ax: Any,
    edges: Edges,
    angles: Array,
    slot: float,
    colors: Scale,
    inch: float,
    directed: bool,
) -> None:
    # Arrows keep to the right: they leave by one half of a node and enter by the other.
    lane = min(0.22 * slot, 0.07) * directed
    starts = 0.995 * np.exp(1j * (angles[edges.sources] + lane))
    ends = 0.995 * np.exp(1j * (angles[edges.targets] - lane))
    paths = _curves(starts, ends, 0.05 * directed)
    widths = 0.021 * inch * (0.15 + 0.85 * colors.strengths(edges.values))
    outlines = _outlines(paths, widths, (0.018 * inch + 1.5 * widths) * directed)
    arrows = PolyCollection(
        np.stack([outlines.real, outlines.imag], axis=-1),
        facecolors=colors.colors(edges.values),
        edgecolors="white",
        linewidths=0.15,
        gid="edges",
    )
    ax.add_collection(arrows)


def _curves(starts: Array, ends: Array, bow: float) -> Array:
    """Return cubic Bézier curves that dip inwards, and bow to the right of their way."""
    chords = ends - starts
    right = -1j * bow * chords / np.abs(chords)
    inwards = 0.78 - 0.25 * np.abs(chords)
    controls = np.array(
        [starts, starts * inwards + right, ends * inwards + right, ends]
    )
    t = np.linspace(0, 1, _N_POINTS)
    weights = [(1 - t) ** 3, 3 * (1 - t) ** 2 * t, 3 * (1 - t) * t**2, t**3]
    return controls.T @ np.array(weights)


def _outlines(paths: Array, widths: Array, heads: Array) -> Array:
    """Return polygons around paths, given the half-widths of shafts and heads."""
    tips = paths[:, -1:]
    travelled = np.abs(np.diff(paths, prepend=paths[:, :1])).cumsum(axis=1)
    lengths = np.maximum(travelled[:, -1] - 2.4 * heads, travelled[:, -1] / 2)
    shafts = np.empty_like(paths)
    for shaft, path, along, length in zip(
        shafts, paths, travelled, lengths, strict=True
    ):
        shaft[:] = np.interp(np.linspace(0, length, _N_POINTS), along, path)
    across = 1j * np.sign(np.gradient(shafts, axis=1))
    necks = shafts[:, -1:]
    barbs = 1j * np.sign(tips - necks) * heads[:, None]
    sides = across * widths[:, None]
    head = [necks + barbs, tips, necks - barbs]
    return np.hstack([shafts + sides, *head, (shafts - sides)[:, ::-1]])


def _nodes_to_name(network: Network, edges: Edges, show_names: Any) -> list[int]:
    """List the nodes to name, from those with the first claim to room."""
    auto = isinstance(show_names, str) and show_names == "auto"
    if show_names is False:
        return []
    if not (auto or show_names is True):
        return list(dict.fromkeys(find_nodes(network, show_names)))
    rest = range(0 if auto and len(network.names) > 100 else len(network.names))
    linked = np.c_[edges.sources, edges.targets][::-1].ravel()
    return list(dict.fromkeys([*linked, *rest]))


def _font_size(spacing: float) -> float:
    """Return the size of names that lie ``spacing`` inches apart."""
    return float(np.clip(72 * spacing, _SMALLEST_FONT, SMALL + 1))


def _write_names(ax: Any, angles: dict[str, float], slot: float, side: float) -> None:
    """Write names outwards, and shrink the circle until they fit in ``side`` inches."""
    size = _font_size(slot * (side / 2 - text_width(angles, 7)) / _NAMES)
    radius = max(side / 2 - text_width(angles, size), side / 5) / _NAMES
    taken: list[complex] = []
    for name, angle in angles.items():
        place = _NAMES * np.exp(1j * angle)
        if all(72 * radius * abs(place - other) >= 0.95 * size for other in taken):
            taken.append(place)
            flipped = place.real < 0
            ax.text(
                place.real,
                place.imag,
                name,
                size=size,
                color=INK,
                rotation=np.rad2deg(angle) + 180 * flipped,
                rotation_mode="anchor",
                ha="right" if flipped else "left",
                va="center",
                **plain_text([name]),
            )
    limit = side / 2 / radius
    ax.set(xlim=(-limit, limit), ylim=(-limit, limit))
