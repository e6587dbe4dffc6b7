"""Block coordinate descent for the group LASSO of several targets, in step.

All targets take their turn on a group while its rows of the Gram matrix are in the
cache, which is what makes dense solutions fast. No target's steps depend on which
others are with it.
"""

from typing import NamedTuple

import numpy as np

from ...utils.compiled import compiled, leaf
from ...utils.typing import Array
from .blocks import Blocks, decompose, minimize_block
from .kernels import ZERO, dot, subtract_from_each, subtract_rows
from .objective import MOMENTA, Point, Problems, extrapolate, survey, violation

# Channels are so correlated that plain sweeps crawl. Extrapolating, and passing over
# groups that are nearly optimal, each help about twofold. A new order for each sweep
# helps up to tenfold where all channels share a signal.
_SKIP_BELOW = 0.15  # Of the target's largest violation in the last sweep.
_SWEEPS_PER_SURVEY = 5


class _Sweep(NamedTuple):
    """The state of a sweep. Each gradient is yet to gain ``pending − Pᵀshifts``."""

    pending: Array  #: As (target, predictor), in single precision.
    shifts: Array  #: As (target, free column).
    floors: Array  #: For each target, the violation to leave alone. Infinite at rest.
    worst: Array  #: For each target, the largest violation that was met.
    movers: Array  #: The targets whose weights have changed in the current group.
    changes: Array  #: By how much, as (mover, column).
    single_changes: Array  #: The same in single precision.
    scratch: Array


class _Visitors(NamedTuple):
    """For each group, the targets that work on it."""

    targets: Array  #: As (group, visitor).
    counts: Array


@compiled
def descend(
    problems: Problems,
    blocks: Blocks,
    point: Point,
    previous: Point,
    which: Array,
    budgets: Array,
    tol: float,
    gaps: Array,
) -> None:
    """Sweep the targets that ``which`` marks, until no group violates ``tol``.

    Each sweep is taken from a target's ``budgets``. ``gaps`` gets its largest violation
    at the start, and ``previous`` is any earlier point, to extrapolate from.
    """
    (n_targets, n_groups), largest = problems.penalties.shape, blocks.axes.shape[2]
    state = _Sweep(
        np.zeros(point.weights.shape, np.float32),
        np.zeros(problems.projections.shape[:2]),
        np.empty(n_targets),
        np.zeros(n_targets),
        np.empty(n_targets, np.int64),
        np.empty((n_targets, largest)),
        np.empty((n_targets, largest), np.float32),
        np.empty((2, max(largest, len(MOMENTA)))),
    )
    working, live = np.empty((n_targets, n_groups), np.bool_), which.copy()
    visitors = _Visitors(
        np.empty((n_groups, n_targets), np.int64), np.empty(n_groups, np.int64)
    )
    order, n_surveys = problems.sequence.copy(), 0
    while True:
        for target in range(n_targets):
            if live[target]:
                worst = survey(problems, point, previous, target, working[target])
                gaps[target] = gaps[target] if n_surveys else worst
                live[target] = tol < worst < np.inf and budgets[target] > 0
                state.worst[target] = worst if live[target] else 0.0
        n_surveys += 1
        if not live.any():
            return
        for group in range(n_groups):
            visitors.counts[group] = 0
            for target in range(n_targets):
                if live[target] and working[target, group]:
                    visitors.targets[group, visitors.counts[group]] = target
                    visitors.counts[group] += 1
                    if not blocks.known[target, group]:
                        decompose(blocks, problems, target, group)
        for count in range(_SWEEPS_PER_SURVEY):
            if not _begin_sweep(
                problems, point, previous, working, state, budgets, tol
            ):
                break
            _shuffle(problems.sequence, n_surveys * _SWEEPS_PER_SURVEY + count, order)
            _sweep(problems, blocks, point, order, visitors, state)
            _settle(problems, point, state)


@leaf
def _shuffle(items: Array, seed: int, out: Array) -> None:
    """Write to ``out`` a permutation that depends on nothing but the seed."""
    seed *= 2654435761
    for last in range(len(items)):
        seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
        other = (seed * (last + 1)) >> 31
        out[last] = out[other]
        out[other] = items[last]


@leaf
def _begin_sweep(
    problems: Problems,
    point: Point,
    previous: Point,
    working: Array,
    state: _Sweep,
    budgets: Array,
    tol: float,
) -> bool:
    """Extrapolate the targets that go on, rest the others, and tell if any goes on."""
    goes_on, scratch = False, state.scratch[0]
    for target in range(len(budgets)):
        state.floors[target] = np.inf
        if state.worst[target] > tol and budgets[target] > 0:
            extrapolate(problems, working[target], point, previous, target, scratch)
            state.floors[target] = max(_SKIP_BELOW * state.worst[target], 0.75 * tol)
            state.worst[target], goes_on = 0.0, True
            budgets[target] -= 1
    return goes_on


@leaf
def _sweep(
    problems: Problems,
    blocks: Blocks,
    point: Point,
    order: Array,
    visitors: _Visitors,
    state: _Sweep,
) -> None:
    """Let each group's visitors move, and then update their gradients together."""
    for group in order:
        count = ZERO
        for target in visitors.targets[group][: visitors.counts[group]]:
            if state.floors[target] < np.inf:
                count += _visit(problems, blocks, point, state, group, target, count)
        if count:
            first, stop = problems.starts[group], problems.starts[group + 1]
            movers = state.movers[:count]
            if len(problems.single):
                single = problems.single[first:stop]
                subtract_from_each(state.pending, movers, single, state.single_changes)
            else:
                rows = problems.gram[first:stop]
                subtract_from_each(point.gradient, movers, rows, state.changes)


@leaf
def _visit(
    problems: Problems,
    blocks: Blocks,
    point: Point,
    state: _Sweep,
    group: int,
    target: int,
    slot: int,
) -> bool:
    """Minimise over one group if it violates its floor, and tell whether it did."""
    first, stop = problems.starts[group], problems.starts[group + 1]
    own, penalty = point.weights[target][first:stop], problems.penalties[target, group]
    gradient, pending = point.gradient[target][first:], state.pending[target][first:]
    shifts, couplings = state.shifts[target], problems.couplings[first:]
    slope, best = state.scratch[0], state.scratch[1]
    for j in range(len(own)):
        partialled = dot(couplings[j, target], shifts, len(shifts))
        slope[j] = gradient[j] + pending[j] - partialled
    norm = np.sqrt(dot(own, own, len(own)))
    gap = violation(own, norm, slope, penalty)
    state.worst[target] = max(state.worst[target], gap)
    if not gap > state.floors[target]:
        return False

    axes = blocks.axes[target][first : stop if blocks.rotated[target, group] else first]
    curvatures = blocks.curvatures[target][first:]
    minimize_block(own, slope, curvatures, axes, penalty, norm, best)
    state.movers[slot] = target
    for j in range(len(own)):
        change, own[j] = best[j] - own[j], best[j]
        state.changes[slot, j] = state.single_changes[slot, j] = change
        for k in range(len(shifts)):
            shifts[k] -= change * couplings[j, target, k]
    return True


@leaf
def _settle(problems: Problems, point: Point, state: _Sweep) -> None:
    """Add to the gradients what a sweep has left open."""
    for target in range(len(state.floors)):
        if state.floors[target] < np.inf:
            gradient, pending = point.gradient[target], state.pending[target]
            shifts = state.shifts[target]
            subtract_rows(gradient, problems.projections[target], shifts)
            for k in range(len(shifts)):
                shifts[k] = 0
            for i in range(len(gradient)):
                gradient[i] += pending[i]
                pending[i] = 0
