"""Cross-validation along a path of penalties, and the final fit, for some targets."""

from typing import NamedTuple

import numpy as np

from ..utils.compiled import compiled
from ..utils.parallel import Result
from ..utils.typing import Array
from .kernels import ZERO, dot
from .refit import refit
from .working_set import (
    Workspace,
    admit,
    begin,
    complete,
    make_workspace,
    minimize,
    refresh_gradient,
)


class Plan(NamedTuple):
    """What all targets share. Penalties are fractions of a target's λ_max."""

    starts: Array  #: The first column of each group, and the end of the last.
    order: int
    own_past: str
    penalties: Array  #: Descending and above zero.
    blends: Array  #: The candidate shares of the least-squares refit.
    stop_early: bool
    tol: float
    cv_tol: float
    max_sweeps: int


class Sums(NamedTuple):
    """Moments as the compiled code reads them: all rows first, then each fold's."""

    gram: Array  #: (1 + n_folds, predictor, predictor): total, then training rows.
    held_out_gram: Array  #: (n_folds, predictor, predictor).
    n_rows: Array  #: For each matrix of ``gram``.
    inverses: list[Array]  #: Of each training matrix, or empty: see `refit`.


_PILOT_TOL = 1e-2
_PATIENCE = 2
_HORIZON = 4


def cross_validate(
    sums: Sums, plan: Plan, targets: Array, cross: Array, power: Array
) -> Result:
    """Return the held-out errors, as (target, fold, penalty, blend).

    ``cross`` is Xᵀy as (target, 1 + n_folds, predictor), like ``sums.gram``, and
    ``power`` the held-out yᵀy as (target, fold).
    """
    n_folds = len(sums.held_out_gram)
    works = [make_workspace(plan.starts, _n_free(plan)) for _ in range(n_folds)]
    shape = (len(targets), n_folds, len(plan.penalties), len(plan.blends))
    errors, converged = np.full(shape, np.nan), np.ones(len(targets), bool)
    shares = sums.n_rows[1:] / sums.n_rows[0]
    for index, target in enumerate(targets):
        first, costs = target * plan.order, _costs(plan, target)
        largest = _largest_penalty(
            works[0], sums.gram[0], cross[index, 0], plan, target
        )
        held_out_cross = cross[index, 0] - cross[index, 1:]
        for fold, work in enumerate(works):
            begin(work, sums.gram[1 + fold], cross[index, 1 + fold], first)
        for step, fraction in enumerate(plan.penalties):
            for fold, work in enumerate(works):
                converged[index] &= _advance(
                    work,
                    sums.gram[1 + fold],
                    sums.inverses[fold],
                    cross[index, 1 + fold],
                    sums.n_rows[1 + fold],
                    plan.starts,
                    costs,
                    first,
                    fraction * largest * shares[fold],
                    plan.cv_tol,
                    plan.max_sweeps,
                    sums.held_out_gram[fold],
                    held_out_cross[fold],
                    power[index, fold],
                    plan.blends,
                    errors[index, fold, step],
                )
            curve = errors[index, :, : step + 1].sum(axis=0)
            if plan.stop_early and _is_past_minimum(curve):
                break
    return {"errors": errors, "converged": converged}


def _is_past_minimum(curve: Array) -> bool:
    """Tell whether errors, as (penalty, blend), have nothing better to come.

    A refit can have an early minimum, which the shrunken fit passes much later. So
    the path goes on while that falls fast enough to catch up in a few steps.
    """
    if len(curve) <= _PATIENCE:
        return False
    best, recent = curve.min(), curve[-_PATIENCE:]
    falls = curve[-_PATIENCE - 1 : -1, 0] - recent[:, 0]
    catching_up = recent[:, 0] - _HORIZON * falls < best
    return bool(recent.min() > best * (1 + 1e-9) and not catching_up.any())


def fit_targets(
    gram: Array,
    n_rows: int,
    plan: Plan,
    targets: Array,
    cross: Array,
    choices: Array,
    start: Array | None,
) -> Result:
    """Return the weights as (target, predictor), at each (penalty, blend) chosen."""
    work = make_workspace(plan.starts, _n_free(plan))
    weights, converged = np.empty_like(cross), np.ones(len(targets), bool)
    for index, target in enumerate(targets):
        (fraction, blend), costs = choices[index], _costs(plan, target)
        largest = _largest_penalty(work, gram, cross[index], plan, target)
        # At λ_max a start would leave a speck of weight, which a refit blows up.
        if start is not None and fraction < 1:
            _start_from(work, gram, plan.starts, costs, start[index])
        converged[index] = minimize(
            work,
            gram,
            plan.starts,
            costs,
            fraction * largest,
            plan.tol,
            plan.max_sweeps,
        )
        weights[index] = work.weights
        if blend:
            first = target * plan.order
            refit(work, np.empty((0, 0)), cross[index], first, n_rows, weights[index])
            weights[index] = blend * weights[index] + (1 - blend) * work.weights
        complete(work, weights[index], target * plan.order)
    return {"weights": weights, "converged": converged}


def fit_at_noise_level(
    gram: Array, plan: Plan, targets: Array, cross: Array, noise: Array
) -> Result:
    """Fit roughly, at the penalty that pure noise of variance ``noise`` would reach.

    The weights, as (target, predictor), are in units of that noise.
    """
    work = make_workspace(plan.starts, _n_free(plan))
    weights = np.empty_like(cross)
    typical = np.median(np.add.reduceat(np.diag(gram), plan.starts[:-1]))
    for index, target in enumerate(targets):
        begin(work, gram, cross[index], target * plan.order)
        penalty, costs = np.sqrt(typical * noise[index]), _costs(plan, target)
        minimize(work, gram, plan.starts, costs, penalty, _PILOT_TOL, plan.max_sweeps)
        weights[index] = work.weights / np.sqrt(noise[index])
    return {"weights": weights}


def _n_free(plan: Plan) -> int:
    return plan.order if plan.own_past == "free" else 0


def _costs(plan: Plan, target: int) -> Array:
    """Weigh each group's penalty by the root of its size. Infinity keeps it out."""
    sizes = np.diff(plan.starts)
    costs = np.sqrt(sizes / sizes[0])
    if plan.own_past != "penalized":
        costs[plan.starts[:-1] // plan.order == target] = np.inf
    return costs


def _largest_penalty(
    work: Workspace, gram: Array, cross: Array, plan: Plan, target: int
) -> float:
    """Start on a target, and return λ_max: the least penalty that no group passes."""
    begin(work, gram, cross, target * plan.order)
    norms = np.sqrt(np.add.reduceat(work.gradient**2, plan.starts[:-1]))
    return max(float(np.max(norms / _costs(plan, target))), 1e-100)


def _start_from(
    work: Workspace, gram: Array, starts: Array, costs: Array, weights: Array
) -> None:
    used = np.logical_or.reduceat(weights != 0, starts[:-1]) & np.isfinite(costs)
    admit(work, gram, starts, np.flatnonzero(used))
    work.weights[:] = weights * np.repeat(used, np.diff(starts))
    refresh_gradient(work, gram)


@compiled
def _advance(
    work: Workspace,
    gram: Array,
    inverse: Array,
    cross: Array,
    n_rows: int,
    starts: Array,
    costs: Array,
    first_free: int,
    penalty: float,
    tol: float,
    max_sweeps: int,
    held_out_gram: Array,
    held_out_cross: Array,
    power: float,
    blends: Array,
    errors: Array,
) -> bool:
    """Move one fold to the next penalty, and score each blend on its held-out rows."""
    converged = minimize(work, gram, starts, costs, penalty, tol, max_sweeps)
    shrunk, relaxed = work.weights.copy(), work.weights.copy()
    if blends[-1] > 0:
        refit(work, inverse, cross, first_free, n_rows, relaxed)
    complete(work, shrunk, first_free)
    complete(work, relaxed, first_free)

    used, size = np.empty(len(shrunk), np.uint64), ZERO
    base, step = np.empty(len(shrunk)), np.empty(len(shrunk))
    for column in range(len(shrunk)):
        if shrunk[column] != 0 or relaxed[column] != 0:
            used[size], base[size] = column, shrunk[column]
            step[size] = relaxed[column] - shrunk[column]
            size += 1
    # The error is a parabola in the blend. The Gram matrix is read below its diagonal.
    constant, slope, curvature = power, 0.0, 0.0
    entries = np.empty(size)
    for i in range(size):
        row = held_out_gram[used[i]]
        for j in range(i + 1):
            entries[j] = row[used[j]]
        entries[i] /= 2
        on_base = dot(entries, base, i + 1) - held_out_cross[used[i]]
        on_step = dot(entries, step, i + 1)
        constant += 2 * base[i] * on_base
        slope += 2 * (step[i] * on_base + base[i] * on_step)
        curvature += 2 * step[i] * on_step
    for k in range(len(blends)):
        errors[k] = constant + blends[k] * (slope + blends[k] * curvature)
    return converged
