"""What a model holds: its penalties, its coefficients and its responses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ..models.base import Model
from ..models.mvar import MVAR
from ..models.varx import VARX
from ..utils.checks import check_count
from ..utils.figures import BLUE, GREY, ORANGE, despine, finish, open_axes, plain_text
from ..utils.messages import list_names
from ..utils.typing import Array
from .edges import Network
from .figure_docs import fill_figure_doc
from .labels import (
    SMALL,
    add_colorbar,
    add_legend,
    cell_edges,
    name_axis,
    text_width,
)
from .matrix import Nodes, make_table, pick_nodes
from .style import cell_cmaps, group_colors, make_scale

_MAX_LINES = 7


@fill_figure_doc
def plot_cross_validation(model: Model, *, ax: Any = None, show: bool = True) -> Any:
    """Draw each target's held-out error by penalty, and the penalty that it chose.

    Parameters
    ----------
    model : MVAR | EpochsMVAR | TimeVaryingMVAR
        A model whose penalties were cross-validated. Every epoch or window adds a
        curve for each target.
    %(ax)s
    %(show)s

    Returns
    -------
    %(fig)s
    """
    _check_model(model, Model, "a fitted model")
    if model.cv_errors is None or model.cv_penalties is None:
        raise ValueError(
            "This model has no cross-validation curves. Fit it with an estimator that "
            'chooses its penalty, such as "ridge" or "glasso".'
        )
    penalties, chosen = model.cv_penalties, np.ravel(np.asarray(model.penalty))
    errors = model.cv_errors.reshape(-1, len(penalties))
    fitted = ~np.isnan(errors).all(axis=1)
    errors, chosen = errors[fitted], chosen[fitted]
    at_chosen = errors[
        np.arange(len(errors)), abs(chosen[:, None] - penalties).argmin(1)
    ]

    (ax,) = open_axes(ax, (1, 1), (5, 3.6))
    key = {"each target": draw_curves(ax, penalties, errors)}
    # A median over only the targets that tried a penalty would jump as they drop out.
    (key["median"],) = ax.plot(penalties, np.median(errors, axis=0), color=BLUE, lw=2)
    size = 4.5 if len(errors) <= 30 else 2.2
    (key["chosen"],) = ax.plot(chosen, at_chosen, "o", color=ORANGE, ms=size, mew=0)
    if penalties.all():
        ax.set_xscale("log")
    else:
        ax.set_xscale("symlog", linthresh=penalties[penalties > 0].min(initial=1))
    ax.set(xlabel="Penalty", ylabel="Held-out error (share of variance)")
    if np.nanmax(errors) > 10 * np.nanmin(errors):
        ax.set_yscale("log")
    add_legend(ax, key, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    despine(ax)
    return finish(ax, show)


@fill_figure_doc
def plot_coefficients(
    model: MVAR,
    *,
    lags: int | Sequence[int] | None = None,
    sources: Nodes = None,
    targets: Nodes = None,
    diagonal: bool = False,
    cmap: Any = None,
    vlim: tuple[float | None, float | None] = (None, None),
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Draw the coefficients as a matrix for each lag, with a row for each source.

    Channels of different physical units are first divided by ``model.scales``.

    Parameters
    ----------
    model : MVAR | VARX
        A static model. With ROI PCA, its nodes are the components.
    lags : int | list of int | None
        The lags to draw, counted from 1. ``None`` takes all.
    %(ends)s
    %(diagonal)s
    %(colors)s
    %(panel_axes)s
    %(show)s

    Returns
    -------
    %(fig)s
    """
    _check_model(model, MVAR, "a static model, such as MVAR(coef, noise_cov, sfreq)")
    wanted = range(1, model.order + 1) if lags is None else np.ravel(lags)
    shown = np.array([check_count("Each lag", lag) for lag in wanted])
    if not len(shown) or shown.max() > model.order:
        raise ValueError(
            f"lags must be from 1 to the order, {model.order}; got {lags}."
        )
    network = _coefficients(model)
    table = make_table(network, None, sources, targets)
    cells = table.cells(network.values[shown - 1], diagonal)
    scale = make_scale(
        cells, network.label, cmap=cmap, vlim=vlim, signed=True, defaults=cell_cmaps()
    )

    large = max(cells.shape[1:]) > 30
    n_rows = -(-len(shown) // (3 if large and len(shown) <= 12 else 4))
    n_columns = -(-len(shown) // n_rows)
    side = max(2.7 if large else 1.6, 4.5 / n_columns)
    margin = text_width(network.names) + 0.4
    size = (n_columns * side + margin + 0.9, n_rows * (side + 0.2) + margin)
    if axes is None:
        panels = open_axes(None, (n_rows, n_columns), size, layout="compressed")
        while len(panels) > len(shown):
            panels.pop().remove()
    else:
        panels = open_axes(axes, (1, len(shown)), size)
    for index, (ax, lag) in enumerate(zip(panels, shown, strict=True)):
        table.draw(ax, cells[index], scale)
        ax.set_title(f"Lag {lag} ({1000 * lag / model.sfreq:.4g} ms)", size=SMALL + 1)
        if axes is None and index % n_columns:
            ax.yaxis.set_visible(False)
        if axes is None and index + n_columns < len(shown):
            ax.xaxis.set_visible(False)
    add_colorbar(panels, scale, shrink=min(0.8, 1.4 / n_rows))
    return finish(panels[0], show)


@fill_figure_doc
def plot_responses(
    model: VARX,
    *,
    n_times: int | None = None,
    inputs: Nodes = None,
    targets: Nodes = None,
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Draw the immediate and the total response to each input, in a row of two panels.

    Up to seven channels are curves, and more are an image. Each panel has its own
    scale. Channels of different physical units are divided by ``model.scales``.

    Parameters
    ----------
    model : VARX
        The model.
    n_times : int | None
        The number of samples. ``None`` is twice the sum of the model's two orders.
    inputs : str | list of str | None
        The inputs to show. ``None`` takes all.
    targets : str | list of str | None
        The channels or ROIs to show. ``None`` takes all.
    %(panel_axes)s
    %(show)s

    Returns
    -------
    %(fig)s
    """
    _check_model(model, VARX, "a model with inputs, from fit_varx")
    shown = model.exog_names if inputs is None else np.ravel(inputs).tolist()
    if not shown or set(shown) - set(model.exog_names):
        raise ValueError(
            f"inputs must be among {list_names(model.exog_names)}; got {inputs!r}."
        )
    n_times = 2 * (model.exog_order + model.order) if n_times is None else n_times
    channels = pick_nodes(_named(np.empty(0), model.ch_names, model.rois), targets)
    names = [model.ch_names[channel] for channel in channels]
    responses = {
        kind: (model.impulse_response(n_times, kind=kind).T / model.scales[:, None])
        for kind in ("immediate", "total")
    }
    unit = "data units" if np.all(model.scales == 1) else "scaled units"
    label, times = f"Response ({unit})", np.arange(n_times) / model.sfreq

    few = len(names) <= _MAX_LINES
    size = (7.4 + text_width(names), len(shown) * (2.5 if few else 3.6))
    panels = open_axes(axes, (len(shown), 2), size)
    cases = [(name, kind) for name in shown for kind in responses]
    for ax, (name, kind) in zip(panels, cases, strict=True):
        values = responses[kind][model.exog_names.index(name), channels]
        (_draw_lines if few else _draw_image)(ax, times, values, names, label)
        title = f"{kind.capitalize()} response to {name}"
        ax.set_title(title, size=SMALL + 2, **plain_text([name]))
        ax.set_xlabel("Time after a unit impulse (s)")
    if few:
        lines = dict(zip(names, panels[1].lines, strict=False))
        add_legend(panels[1], lines, loc="upper left", bbox_to_anchor=(1, 1))
    return finish(panels[0], show)


def draw_curves(ax: Any, x: Array, curves: Array) -> Any:
    """Draw a grey line for each row, the fainter the more there are."""
    lines = LineCollection(
        np.stack(np.broadcast_arrays(x, curves), axis=-1),
        colors=GREY,
        linewidths=0.7,
        alpha=float(np.clip(3 / np.sqrt(len(curves)), 0.1, 0.9)),
        zorder=1.5,
    )
    ax.add_collection(lines)
    ax.autoscale_view()
    return lines


def _check_model(model: Any, kind: type, expected: str) -> None:
    if not isinstance(model, kind):
        raise TypeError(f"model must be {expected}; got {type(model).__name__}.")


def _coefficients(model: MVAR) -> Network:
    """Return the coefficients with a frame for each lag, free of physical units."""
    if model.component_rois is None:
        coef = model.coef * model.scales / model.scales[:, None]
        return _named(coef, model.ch_names, model.rois)
    names: list[str] = []
    rois: dict[str, list[str]] = {roi: [] for roi in model.component_rois}
    for roi in model.component_rois:
        names.append(f"{roi} PC{len(rois[roi]) + 1}")
        rois[roi].append(names[-1])
    return _named(model.coef, names, rois)


def _named(values: Array, names: list[str], rois: Any) -> Network:
    allowed = np.broadcast_to(True, values.shape)
    return Network(values, allowed, names, "coef", "coefficient", [], rois or {}, False)


def _draw_lines(
    ax: Any, times: Array, values: Array, names: list[str], label: str
) -> None:
    for curve, color in zip(values, group_colors(names).values(), strict=True):
        ax.plot(times, curve, color=color, lw=1.2)
    ax.axhline(0, color=GREY, lw=0.5, zorder=0)
    ax.set_ylabel(label)
    ax.margins(x=0)
    ax.yaxis.get_offset_text().set(size=SMALL, ha="right")
    ax.tick_params(labelsize=SMALL)
    despine(ax)


def _draw_image(
    ax: Any, times: Array, values: Array, names: list[str], label: str
) -> None:
    scale = make_scale(values, label, signed=True)
    ax.imshow(
        values,
        cmap=scale.cmap,
        norm=scale.mappable().norm,
        extent=(*cell_edges(times)[[0, -1]], len(names) - 0.5, -0.5),
        origin="upper",
        aspect="auto",
        interpolation="none",
    )
    ax.set_ylabel("Target")
    ax.xaxis.set_tick_params(labelsize=SMALL)
    name_axis(ax.yaxis, names)
    add_colorbar([ax], scale)
