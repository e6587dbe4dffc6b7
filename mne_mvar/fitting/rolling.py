"""Moments that overlapping windows share."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..estimators.accumulate import Stretch, accumulate_moments
from ..estimators.moments import Moments
from ..estimators.products import auto_products
from ..recording.recording import Segment, count_rows
from .excerpts import Excerpt
from .folds import plan_folds


class RollingMoments:
    """The moments of windows that slide along an excerpt.

    Each fold keeps its sum of lagged products. Where that is less work, the next
    window adds the rows that enter the fold and subtracts those that leave.
    """

    def __init__(self, excerpt: Excerpt, order: int, n_folds: int) -> None:
        self.excerpt, self.order, self.n_folds = excerpt, order, n_folds
        n = len(excerpt.data[0])
        self.sums = np.zeros((n_folds, order + 1, n, n))
        self.pieces: list[dict[int, Segment]] = [{} for _ in range(n_folds)]

    def __call__(self, segments: Sequence[Segment]) -> Moments:
        """Return the moments of parts of the excerpt's segments."""
        excerpt, order = self.excerpt, self.order
        plan = plan_folds(segments, order, self.n_folds, excerpt.epoched)
        for fold, old in enumerate(self.pieces):
            new = {
                excerpt.locate(piece): piece for owner, piece in plan if owner == fold
            }
            changes = list(self._changes(old, new))
            moved = count_rows([piece for _, piece in changes], order)
            if moved >= count_rows(list(new.values()), order):
                self.sums[fold], changes = 0, [(1, piece) for piece in new.values()]
            for sign, piece in changes:
                self.sums[fold] += sign * auto_products(
                    excerpt.samples(piece), order, order + 1
                )
            self.pieces[fold] = new
        stretches = (Stretch(fold, s.record, excerpt.samples(s)) for fold, s in plan)
        return accumulate_moments(stretches, order, self.n_folds, known=self.sums)

    def _changes(
        self, old: dict[int, Segment], new: dict[int, Segment]
    ) -> Iterator[tuple[int, Segment]]:
        """Yield the pieces to add (1) and subtract (-1), to get from old to new."""
        yield from ((-1, old[key]) for key in old if key not in new)
        yield from ((1, new[key]) for key in new if key not in old)
        for key in (key for key in old if key in new):
            before, after = old[key], new[key]
            heads = (after.start, before.start)
            tails = (before.stop - self.order, after.stop - self.order)
            for first, last in (heads, tails):
                if first != last:
                    low, high = sorted((first, last))
                    piece = after._replace(start=low, stop=high + self.order)
                    yield (1 if first < last else -1), piece
