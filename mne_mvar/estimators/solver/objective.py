"""The group LASSO's objective and optimality conditions, for several targets.

Each target's objective is ``½ wᵀHw − bᵀw + Σ_g λ_g ‖w_g‖``. Its H = G − PᵀP is the
Gram matrix G with that target's free columns partialled out.
"""

from typing import NamedTuple

import numpy as np

from ...utils.compiled import compiled, leaf
from ...utils.typing import Array
from .kernels import dot, subtract_products, subtract_rows

MOMENTA = (0.4, 0.7, 0.9, 1.0)


class Problems(NamedTuple):
    """What is to be minimised."""

    starts: Array  #: The first column of each group, and the end of the last.
    sequence: Array  #: The groups, in the order that sweeps shuffle.
    penalties: Array  #: λ as (target, group). Infinity keeps a group out.
    linear: Array  #: b, as (target, predictor).
    gram: Array  #: G.
    single: Array  #: G in single precision, for sweeps to read instead, or empty.
    projections: Array  #: P, as (target, free column, predictor).
    couplings: Array  #: P again, as (predictor, target, free column).


class Point(NamedTuple):
    """Some weights and their gradient, as (target, predictor)."""

    weights: Array
    gradient: Array  #: b − Hw.


@leaf
def violation(weights: Array, norm: float, gradient: Array, penalty: float) -> float:
    """Measure how far one group is from optimal, relative to its penalty."""
    total, pull = 0.0, penalty / norm if norm else 0.0
    for k in range(len(weights)):
        total += (gradient[k] - pull * weights[k]) ** 2
    return np.sqrt(total) / penalty - (norm == 0)


@leaf
def survey(
    problems: Problems, point: Point, previous: Point, target: int, working: Array
) -> float:
    """Return a target's largest violation, and mark the groups that may move."""
    weights, old_weights = point.weights[target], previous.weights[target]
    gradient, penalties = point.gradient[target], problems.penalties[target]
    worst = 0.0
    for group in range(len(working)):
        first, stop = problems.starts[group], problems.starts[group + 1]
        own, old = weights[first:stop], old_weights[first:stop]
        norm = np.sqrt(dot(own, own, len(own)))
        gap = violation(own, norm, gradient[first:], penalties[group])
        working[group] = gap > 0 or norm > 0 or dot(old, old, len(old)) > 0
        worst = max(worst, np.inf if np.isnan(gap) else gap)
    return worst


@leaf
def extrapolate(
    problems: Problems,
    working: Array,
    point: Point,
    previous: Point,
    target: int,
    changes: Array,
) -> None:
    """Go on along the last step d, as far as the objective falls.

    Its change is computed directly, since near the optimum that is far below the
    objective's own rounding error. The gradient is affine in the weights, so its step
    is −Hd, and it extrapolates with them. ``changes`` is scratch space.
    """
    starts, penalties = problems.starts, problems.penalties[target]
    weights, gradient = point.weights[target], point.gradient[target]
    old_weights, old_gradient = previous.weights[target], previous.gradient[target]
    slope = curvature = 0.0
    for i in range(len(weights)):
        step = weights[i] - old_weights[i]
        slope -= step * gradient[i]
        curvature -= step * (gradient[i] - old_gradient[i])
    for k, momentum in enumerate(MOMENTA):
        changes[k] = momentum * (slope + momentum * curvature / 2)
    for group in range(len(working)):
        if not working[group]:
            continue
        new, old = weights[starts[group] :], old_weights[starts[group] :]
        square = product = length = 0.0
        for i in range(starts[group + 1] - starts[group]):
            square += new[i] ** 2
            product += new[i] * (new[i] - old[i])
            length += (new[i] - old[i]) ** 2
        if length:
            for k in range(len(MOMENTA)):
                growth = MOMENTA[k] * (2 * product + MOMENTA[k] * length)
                norms = np.sqrt(max(square + growth, 0.0)) + np.sqrt(square)
                changes[k] += penalties[group] * growth / norms
    best = lowest = 0.0
    for k, momentum in enumerate(MOMENTA):
        if changes[k] < lowest:
            best, lowest = momentum, changes[k]
    for new, old in ((weights, old_weights), (gradient, old_gradient)):
        for i in range(len(new)):
            new[i], old[i] = new[i] + best * (new[i] - old[i]), new[i]


@compiled
def refresh(problems: Problems, point: Point, which: Array) -> Array:
    """Recompute some targets' gradients, and return how far each was off."""
    n_targets, n_free, width = problems.projections.shape
    weights, fresh = np.zeros((n_targets, width)), problems.linear.copy()
    explained, drifts = np.empty(n_free), np.zeros(n_targets)
    for target in range(n_targets):
        if which[target]:
            projection = problems.projections[target]
            for i in range(width):
                weights[target, i] = point.weights[target, i]
            for k in range(n_free):
                explained[k] = -dot(projection[k], weights[target], width)
            subtract_rows(fresh[target], projection, explained)
    subtract_products(fresh, weights, problems.gram, problems.starts)
    for target in range(n_targets):
        if which[target]:
            for i in range(width):
                drifts[target] += (fresh[target, i] - point.gradient[target, i]) ** 2
                point.gradient[target, i] = fresh[target, i]
            drifts[target] = np.sqrt(drifts[target])
    return drifts
