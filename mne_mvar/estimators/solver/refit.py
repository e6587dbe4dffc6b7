"""Least squares on the groups that penalised solutions keep."""

import numpy as np

from ...utils.typing import Array
from .batch import Batch
from .kernels import subtract_products
from .subsystems import solve_subsystems
from .system import Matrix

# Single precision moves a held-out error by about 3e-8 times the condition number that
# the solution meets. Above this one, or below this squared pivot, it is not trusted.
_MAX_CONDITION = 300
_MIN_PIVOT = 1e-4


class Refitter:
    """Refits of a batch's solutions, as they come along a path.

    Unless ``exact``, the step from each solution to its refit is taken in single
    precision, for as long as a target's problems are well conditioned.
    """

    def __init__(self, batch: Batch, *, exact: bool) -> None:
        self._batch = batch
        self._exact = np.full(len(batch.cross), exact)
        self._last_supports = np.zeros(batch.cross.shape, bool)
        self._last_refits = np.zeros(batch.cross.shape)

    def refit(self, which: Array, weights: Array, gradients: Array) -> Array:
        """Refit the ``weights`` of the targets that ``which`` marks.

        All arrays are (marked target, penalty, predictor), and ``gradients`` is
        Xᵀ(y − Xw). With as many columns as rows there is no refit, and the weights
        stay. A support that repeats gets the very same refit, so that its errors tie.
        """
        system, is_free = self._batch.system, self._batch.is_free[which, None]
        starts = system.starts
        used = np.logical_or.reduceat(weights != 0, starts[:-1], axis=-1)
        supports = used.repeat(np.diff(starts), axis=-1) | is_free
        earlier = np.hstack([self._last_supports[which, None], supports[:, :-1]])
        sizes = supports.sum(axis=-1)
        solvable = sizes + 1 < system.n_rows
        repeated = solvable & np.all(supports == earlier, axis=-1)
        dense = (sizes > starts[-1] / 2) & (system.inverse is not None)

        # Supports grow along the path, so the shrinking series runs backwards.
        kept = supports & (solvable & ~repeated & ~dense)[:, :, None]
        steps = self._solve(which, system.gram, gradients[:, ::-1], kept[:, ::-1])
        refits = weights + steps[:, ::-1]
        if system.inverse is not None and (wanted := dense & ~repeated).any():
            refits[wanted] = self._drop(which, system.inverse, ~supports, wanted)

        last = self._last_refits[which]
        for step in range(refits.shape[1]):
            np.copyto(refits[:, step], last, where=repeated[:, step, None])
            last = refits[:, step]
        self._last_supports[which], self._last_refits[which] = supports[:, -1], last
        return refits

    def _drop(
        self, which: Array, inverse: Matrix, dropped: Array, wanted: Array
    ) -> Array:
        """Drop columns D from the full solution h: w = h − K[:, D] K[D, D]⁻¹ h[D]."""
        full = self._batch.cross[which] @ inverse.double
        full = np.broadcast_to(full[:, None], dropped.shape)
        shifts = self._solve(which, inverse, full, dropped & wanted[:, :, None])
        refits = full[wanted]
        starts = self._batch.system.starts
        subtract_products(refits, shifts[wanted], inverse.double, starts)
        return refits * ~dropped[wanted]

    def _solve(
        self, which: Array, matrix: Matrix, vectors: Array, supports: Array
    ) -> Array:
        diagonal, exact = np.diag(matrix.double), self._exact[which]
        floors = np.maximum(_MIN_PIVOT * diagonal, matrix.floors)
        rough = supports & ~exact[:, None, None]
        solutions = solve_subsystems(matrix.single, floors, vectors, rough, mend=False)
        squares, energies = solutions**2 @ diagonal, np.vecdot(solutions, vectors)
        exact |= ~np.all(squares <= _MAX_CONDITION * energies, axis=1)
        if exact.any():
            self._exact[which] = exact
            solutions[exact] = solve_subsystems(
                matrix.double, matrix.floors, vectors[exact], supports[exact], mend=True
            )
        return solutions
