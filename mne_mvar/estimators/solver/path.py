"""Cross-validation along a path of penalties, and the final fit, for some targets."""

from typing import NamedTuple

import numpy as np

from ...utils.parallel import Result
from ...utils.typing import Array
from .batch import Batch
from .kernels import subtract_products
from .refit import Refitter
from .system import Fold, System


class Plan(NamedTuple):
    """What all targets share. Penalties are fractions of a target's λ_max."""

    order: int
    own_past: str
    penalties: Array  #: Descending and above zero.
    blends: Array  #: The candidate shares of the least-squares refit.
    stop_early: bool
    tol: float
    cv_tol: float
    max_sweeps: int


_PILOT_TOL = 1e-2
_PATIENCE = 2
_HORIZON = 4
_STEPS_AT_ONCE = 12  # Refits share their work, where no step can turn out needless.


def cross_validate(
    whole: System, folds: list[Fold], plan: Plan, targets: Array, power: Array
) -> Result:
    """Return the held-out errors, as (target, fold, penalty, blend).

    ``power`` is the held-out yᵀy, as (fold, target).
    """
    cross = np.sum([fold.held_out[:, targets] for fold in folds], axis=0).T.copy()
    largest = _batch(whole, plan, targets, cross).largest_penalties() / whole.n_rows
    paths = [_FoldPath(fold, plan, targets, cross) for fold in folds]
    shape = len(targets), len(folds), len(plan.penalties), len(plan.blends)
    errors, live = np.full(shape, np.nan), np.ones(len(targets), bool)
    stride = 1 if plan.stop_early else _STEPS_AT_ONCE
    for first in range(0, len(plan.penalties), stride):
        steps = slice(first, first + stride)
        for k, path in enumerate(paths):
            gains = path.advance(np.outer(plan.penalties[steps], largest), live)
            errors[live, k, steps] = power[k, live, None, None] - gains
        if plan.stop_early:
            live &= ~_is_past_minimum(errors[:, :, : steps.stop].sum(axis=1))
        if not live.any():
            break
    return {"errors": errors, "converged": np.all([p.converged for p in paths], axis=0)}


class _FoldPath:
    """One fold's solutions, from strong penalties to weak ones."""

    def __init__(self, fold: Fold, plan: Plan, targets: Array, cross: Array) -> None:
        self.fold, self.plan = fold, plan
        self.held_out_cross = fold.held_out[:, targets].T
        self.batch = _batch(fold.training, plan, targets, cross - self.held_out_cross)
        self.refitter = Refitter(self.batch, exact=False)
        self.converged = np.ones(len(targets), bool)

    def advance(self, penalties: Array, live: Array) -> Array:
        """Take the ``live`` targets through penalties per row, as (step, target).

        Return how far each solution lowers the held-out error from yᵀy, as (live
        target, step, blend).
        """
        plan, batch, path = self.plan, self.batch, []
        for step in penalties * self.fold.training.n_rows:
            self.converged &= batch.minimize(step, plan.cv_tol, plan.max_sweeps * live)
            path.append((batch.weights[live], batch.gradient[live]))
        shrunk, gradients = np.moveaxis(np.array(path), 0, 2)
        refitted = shrunk
        if plan.blends.any():
            refitted = self.refitter.refit(live, shrunk, gradients)
        ends = np.stack([shrunk, refitted], axis=2)
        shares = np.c_[1 - plan.blends, plan.blends]
        if len(shares) == 1:
            ends, shares = shares @ ends, np.ones((1, 1))
        # The gain is wᵀ(2Xᵀy − XᵀXw), and both factors blend as the weights do.
        slopes = 2 * self.held_out_cross[live, None, None] - self._times_gram(ends)
        return np.sum(shares @ (ends @ slopes.mT) * shares, axis=-1)

    def _times_gram(self, weights: Array) -> Array:
        matrix, width = self.fold.held_out, weights.shape[-1]
        vectors = np.ascontiguousarray(weights.reshape(-1, width))
        products = np.zeros((len(vectors), matrix.shape[1]))
        subtract_products(products, vectors, matrix, self.fold.training.starts)
        return -products[:, -width:].reshape(weights.shape)


def _is_past_minimum(curves: Array) -> Array:
    """Tell which errors, as (target, penalty, blend), have nothing better to come.

    A refit can have an early minimum, which the shrunken fit passes much later. So
    the path goes on while that falls fast enough to catch up in a few steps.
    """
    if curves.shape[1] <= _PATIENCE:
        return np.zeros(len(curves), bool)
    best, recent = curves.min(axis=(1, 2)), curves[:, -_PATIENCE:]
    falls = curves[:, -_PATIENCE - 1 : -1, 0] - recent[:, :, 0]
    catching_up = np.min(recent[:, :, 0] - _HORIZON * falls, axis=1) < best
    return (recent.min(axis=(1, 2)) > best * (1 + 1e-9)) & ~catching_up


def fit_targets(
    whole: System,
    plan: Plan,
    targets: Array,
    cross: Array,
    choices: Array,
    start: Array | None,
) -> Result:
    """Return the weights as (target, predictor), at each (penalty, blend) chosen."""
    batch, (fractions, blends) = _batch(whole, plan, targets, cross), choices.T
    if start is not None:
        # At λ_max a start would leave a speck of weight, which a refit blows up.
        batch.start_from(start * (fractions[:, None] < 1))
    penalties = fractions * batch.largest_penalties()
    converged = batch.minimize(penalties, plan.tol, plan.max_sweeps)
    weights, some = batch.weights, blends > 0
    if some.any():
        shrunk, gradients = weights[some, None], batch.gradient[some, None]
        refitted = Refitter(batch, exact=True).refit(some, shrunk, gradients)
        weights[some] += blends[some, None] * (refitted - shrunk)[:, 0]
    return {"weights": weights, "converged": converged}


def fit_at_noise_level(
    whole: System, plan: Plan, targets: Array, cross: Array, noise: Array
) -> Result:
    """Fit roughly, at the penalty that pure noise of variance ``noise`` would reach.

    The weights, as (target, predictor), are in units of that noise.
    """
    batch = _batch(whole, plan, targets, cross)
    typical = np.median(np.add.reduceat(np.diag(whole.gram.double), whole.starts[:-1]))
    batch.minimize(np.sqrt(typical * noise), _PILOT_TOL, plan.max_sweeps)
    return {"weights": batch.weights / np.sqrt(noise[:, None])}


def _batch(system: System, plan: Plan, targets: Array, cross: Array) -> Batch:
    return Batch(system, plan.order, plan.own_past, targets, cross)
