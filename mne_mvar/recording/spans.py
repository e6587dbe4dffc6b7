"""Which samples enter a model: time limits, annotations and joins."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..utils.checks import check_number
from ..utils.messages import list_names
from ..utils.typing import Array
from .runs import Run


class Mark(NamedTuple):
    """An annotation, as the samples ``start:stop`` of one epoch of a run."""

    epoch: int
    start: int
    stop: int
    description: str


def read_marks(run: Run) -> list[Mark]:
    """Return a run's annotations in samples. They may reach beyond the data."""
    if run.is_array or run.inst.annotations is None:
        return []
    if run.epoched:
        per_epoch, origin = run.inst.get_annotations_per_epoch(), run.first_time
    else:
        # Once attached to a Raw, onsets count from sample 0 of the acquisition.
        notes, origin = run.inst.annotations, run.inst.first_time
        per_epoch = [zip(notes.onset, notes.duration, notes.description, strict=True)]
    sfreq = run.info["sfreq"]
    return [
        Mark(
            epoch,
            round((onset - origin) * sfreq),
            round((onset + duration - origin) * sfreq),
            str(description),
        )
        for epoch, annotations in enumerate(per_epoch)
        for onset, duration, description, *_ in annotations
    ]


def is_join(mark: Mark) -> bool:
    """Tell whether an annotation marks where two recordings were put end to end."""
    return mark.description.lower().startswith(("edge", "bad boundary", "boundary"))


def is_bad(mark: Mark) -> bool:
    """Tell whether an annotation marks data to leave out."""
    return mark.description.lower().startswith("bad")


def sample_limits(run: Run, tmin: float | None, tmax: float | None) -> tuple[int, int]:
    """Return the samples ``start, stop`` from ``tmin`` to ``tmax``, both included."""
    sfreq = run.info["sfreq"]
    start, stop = 0, run.n_times
    if tmin is not None:
        start = round((check_number("tmin", tmin) - run.first_time) * sfreq)
    if tmax is not None:
        stop = round((check_number("tmax", tmax) - run.first_time) * sfreq) + 1
    # A tmax equal to the duration is one sample past the end, and means the end.
    if not 0 <= start < stop <= run.n_times + 1 or start >= run.n_times:
        last = run.first_time + (run.n_times - 1) / sfreq
        raise ValueError(
            f"tmin={tmin} and tmax={tmax} must be in order and within the data, which "
            f"run from {run.first_time:g} to {last:g} s."
        )
    return start, min(stop, run.n_times)


def check_during(during: Sequence[str], marks: Sequence[Mark]) -> None:
    """Refuse descriptions that cover no data."""
    spans = sorted({mark.description for mark in marks if mark.stop > mark.start})
    if missing := [name for name in during if name not in spans]:
        raise ValueError(
            f"during names {list_names(map(repr, missing))}, but no annotation with a "
            f"duration has that description. Those that have one: "
            f"{list_names(spans) or 'none'}."
        )


def clean_spans(
    marks: Sequence[Mark],
    limits: tuple[int, int],
    during: Sequence[str] | None,
    reject: bool,
) -> Iterator[tuple[int, int, int]]:
    """Yield ``start, stop`` and the count of earlier joins, for one epoch's spans."""
    joins = [mark.start for mark in marks if is_join(mark)]
    bad = [mark for mark in marks if reject and is_bad(mark)]
    wanted = [mark for mark in marks if during and mark.description in during]
    edges = [
        *limits,
        *joins,
        *(edge for m in bad + wanted for edge in (m.start, m.stop)),
    ]
    cuts = np.unique(np.clip(edges, *limits))
    usable = ~_covered(cuts[:-1], bad)
    if during is not None:
        usable &= _covered(cuts[:-1], wanted)

    # Abutting pieces are one span, unless a join or an instantaneous BAD_ parts them.
    breaks = {*joins, *(mark.start for mark in bad)}
    spans: list[list[int]] = []
    for (start, stop), keep in zip(pairwise(cuts.tolist()), usable, strict=True):
        if keep and spans and spans[-1][1] == start and start not in breaks:
            spans[-1][1] = stop
        elif keep:
            spans.append([start, stop])
    ordered = np.unique(joins)
    for start, stop in spans:
        yield start, stop, int(np.searchsorted(ordered, start, side="right"))


def _covered(samples: Array, marks: Sequence[Mark]) -> Array:
    opened = np.searchsorted(np.sort([m.start for m in marks]), samples, side="right")
    closed = np.searchsorted(np.sort([m.stop for m in marks]), samples, side="right")
    return opened > closed
