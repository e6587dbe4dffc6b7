"""The filters, by name."""

from ..utils.checks import check_option
from .base import RecursiveFilter
from .dekf import DEKF
from .glkf import GLKF
from .mvaar import MVAAR
from .rls import RLS
from .smoother import KalmanSmoother
from .stok import STOK

FILTERS: dict[str, type[RecursiveFilter]] = {
    "smoother": KalmanSmoother,
    "glkf": GLKF,
    "rls": RLS,
    "mvaar": MVAAR,
    "dekf": DEKF,
    "stok": STOK,
}


def resolve_filter(
    estimator: str | RecursiveFilter, trials: str | None
) -> tuple[RecursiveFilter, str]:
    """Return the filter that a name stands for, and its way of using trials."""
    if not isinstance(estimator, RecursiveFilter):
        if not isinstance(estimator, str) or estimator not in FILTERS:
            raise ValueError(
                f"estimator must be one of {', '.join(map(repr, FILTERS))}, or an "
                f"object such as GLKF(0.03); got {estimator!r}. To follow changes with "
                "a static estimator, use fit_mvar_windows."
            )
        estimator = FILTERS[estimator]()
    estimator._check()
    check_option("trials", trials, (None, "multi", "single"))
    if trials is not None and trials not in estimator._modes:
        raise ValueError(
            f"{type(estimator).__name__} has no {trials}-trial form. Leave trials "
            'unset, or use estimator="glkf" or "rls", which have both.'
        )
    return estimator, trials or estimator._modes[0]
