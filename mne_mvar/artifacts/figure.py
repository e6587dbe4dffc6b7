"""The figure that shows why channels and times were rejected."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..utils.figures import despine, finish, open_axes, plain_text
from ..utils.typing import Array
from .search import EXCURSION, FLAT, HIGH_GAMMA, Findings, Span, Trace

_KEPT, _BAD = "0.45", "#D55E00"
_SPAN_COLORS = {FLAT: "#009E73", EXCURSION: "#E69F00", HIGH_GAMMA: "#CC79A7"}
_TYPE_COLORS = ("0.2", "#0072B2", "#56B4E9", "#882255", "#999933")
_MAX_LABELS = 12


class TimeAxis(NamedTuple):
    """The map from positions to seconds or, for epoched data, to epochs."""

    sfreq: float
    n_times: int
    epochs: Sequence[int]  #: The index, in the input, of each epoch that was read.
    epoched: bool

    def place(self, positions: Any) -> Array:
        """Return the coordinates of positions. An epoch is centred on its index."""
        if not self.epoched:
            return np.asarray(positions) / self.sfreq
        epoch, sample = np.divmod(positions, self.n_times)
        return np.asarray(self.epochs)[epoch] + sample / self.n_times - 0.5


def plot_findings(
    findings: Findings,
    ch_names: list[str],
    time_axis: TimeAxis,
    title: str,
    *,
    axes: Any,
    show: bool,
) -> Any:
    """Draw two panels by channel and two over time, and return their figure."""
    panels = open_axes(axes, (2, 2), (11, 6.5))
    if axes is None:
        panels[0].figure.suptitle(title)
    outliers, costs, excursions, bursts = panels

    outliers.set(title="Outlier channels", ylabel="Largest z-score of any band")
    limit = findings.outlier_z or np.inf
    too_high = [name for name, z_score in findings.z_scores.items() if z_score > limit]
    _plot_channels(outliers, findings.z_scores, ch_names, too_high, findings.outlier_z)

    costs.set(title="Cost of excursions and flat stretches", ylabel="Time lost (%)")
    percent = {name: 100 * share for name, share in findings.costs.items()}
    costly = [name for name in findings.reasons if name not in too_high]
    _plot_channels(costs, percent, ch_names, costly, None)
    highest = max([1, *percent.values()])
    costs.set_ylim(-0.05 * highest, 1.25 * highest)
    costs.set_yticks(
        [tick for tick in costs.get_yticks() if 0 <= tick <= min(100, 1.25 * highest)]
    )

    excursions.set(title="Excursions of the kept channels", ylabel="Largest (SD)")
    _plot_spans(excursions, findings.spans, (FLAT, EXCURSION), time_axis)
    _plot_trace(excursions, findings.excursions, time_axis)

    bursts.set(title="High-gamma bursts", ylabel="Mean power (SD above its mean)")
    _plot_spans(bursts, findings.spans, (HIGH_GAMMA,), time_axis)
    _plot_trace(bursts, findings.bursts, time_axis)

    despine(*panels)
    for ax in panels:
        if ax.get_legend_handles_labels()[0]:
            ax.legend(
                loc="upper right",
                ncols=5,
                fontsize="small",
                frameon=False,
                columnspacing=1,
                handlelength=1.5,
                handletextpad=0.4,
            )
    return finish(outliers, show)


def _plot_channels(
    ax: Axes,
    values: Mapping[str, float],
    ch_names: list[str],
    bads: list[str],
    threshold: float | None,
) -> None:
    ax.set(xlabel="Channel searched", xlim=(-1, len(ch_names)))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if not values:
        _say_skipped(ax)
        return
    kept = [name for name in values if name not in bads]
    for names, color, marker, label in [
        (kept, _KEPT, ".", "passes"),
        (bads, _BAD, "X", "rejected"),
    ]:
        if names:
            rows = [ch_names.index(name) for name in names]
            heights = [values[name] for name in names]
            ax.plot(rows, heights, marker, color=color, label=label)
    _name_channels(ax, {n: (ch_names.index(n), values[n]) for n in bads}, len(ch_names))
    if threshold is not None:
        _draw_threshold(ax, threshold)


def _name_channels(
    ax: Axes, points: Mapping[str, tuple[int, float]], n_channels: int
) -> None:
    """Write names beside the highest points, but none on top of another."""
    width = 0.09 * n_channels
    height = 0.07 * max([1, *(value for _, value in points.values())])
    taken: list[tuple[float, float]] = []
    for name in sorted(points, key=lambda name: -points[name][1])[:_MAX_LABELS]:
        row, value = points[name]
        for side, alignment in [(1, "left"), (-1, "right")]:
            middle = row + side * width / 2
            if width / 2 <= middle <= n_channels - width / 2 and all(
                abs(middle - x) > width or abs(value - y) > height for x, y in taken
            ):
                taken.append((middle, value))
                ax.annotate(
                    name,
                    (row, value),
                    xytext=(4 * side, 3),
                    textcoords="offset points",
                    horizontalalignment=alignment,
                    fontsize="small",
                    **plain_text([name]),
                )
                break


def _plot_spans(
    ax: Axes, spans: list[Span], descriptions: tuple[str, ...], time_axis: TimeAxis
) -> None:
    for description in descriptions:
        ends = [(s.start, s.stop - 1) for s in spans if s.description == description]
        if ends:
            # The outline keeps a brief span visible in a long recording.
            ax.broken_barh(
                [(start, stop - start) for start, stop in time_axis.place(ends)],
                (0, 0.86),
                transform=ax.get_xaxis_transform(),
                color=_SPAN_COLORS[description],
                alpha=0.45,
                linewidth=1,
                label=description,
            )


def _plot_trace(ax: Axes, trace: Trace | None, time_axis: TimeAxis) -> None:
    last = len(time_axis.epochs) * time_axis.n_times - 1
    ax.set_xlim(*time_axis.place([0, last + (not last)]))
    ax.set_xlabel("Epoch" if time_axis.epoched else "Time (s)")
    if time_axis.epoched:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if trace is None:
        _say_skipped(ax)
        return
    # The line breaks where data were not searched.
    steps = np.diff(trace.positions)
    gaps = np.flatnonzero(steps > 2 * np.median(steps if len(steps) else 0)) + 1
    times = np.insert(time_axis.place(trace.positions), gaps, np.nan)
    for index, (kind, scores) in enumerate(trace.scores.items()):
        color = _TYPE_COLORS[index % len(_TYPE_COLORS)]
        ax.plot(times, np.insert(scores, gaps, np.nan), color=color, lw=0.8, label=kind)
    _draw_threshold(ax, trace.threshold)


def _draw_threshold(ax: Axes, threshold: float) -> None:
    """Draw the threshold, and leave room above the data for the legend."""
    ax.axhline(threshold, color=_BAD, linestyle="--", linewidth=1, label="threshold")
    low, high = ax.get_ylim()
    ax.set_ylim(low, low + 1.25 * (max(high, threshold) - low))


def _say_skipped(ax: Axes) -> None:
    ax.text(0.5, 0.5, "Skipped", ha="center", color=_KEPT, transform=ax.transAxes)
    ax.set_yticks([])
