"""The table of measures."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..utils.checks import check_option
from ..utils.typing import Array
from . import blocks, coherence, dtf, granger, pdc

#: A measure of some models, as a function of frequency.
Spectrum = Callable[[Array], Array]


class Measure(NamedTuple):
    """How to compute a measure, and what it asks of a model."""

    #: From ``coef``, ``noise_cov`` and, between ROIs, ``blocks`` to a `Spectrum`.
    prepare: Callable[..., Spectrum]
    between_rois: bool = False
    inverts_noise: bool = False
    needs_stability: bool = False


def _direct(function: Callable[..., Array]) -> Callable[..., Spectrum]:
    """Adapt a measure that has nothing to work out ahead of the frequencies."""
    return lambda coef, noise_cov, **more: partial(function, coef, noise_cov, **more)


_granger = partial(Measure, inverts_noise=True, needs_stability=True)

MEASURES = {
    "pdc": Measure(_direct(pdc.pdc)),
    "pdc_inflow": Measure(_direct(pdc.pdc_inflow)),
    "gpdc": Measure(_direct(pdc.gpdc)),
    "ipdc": Measure(_direct(pdc.ipdc), inverts_noise=True),
    "dtf": Measure(_direct(dtf.dtf)),
    "ffdtf": Measure(dtf.ffdtf, needs_stability=True),
    "ddtf": Measure(dtf.ddtf, inverts_noise=True, needs_stability=True),
    "dc": Measure(_direct(dtf.dc)),
    "cohy": Measure(_direct(coherence.cohy)),
    "coh": Measure(_direct(coherence.coh)),
    "imcoh": Measure(_direct(coherence.imcoh)),
    "pcoh": Measure(_direct(coherence.pcoh), inverts_noise=True),
    "gc": _granger(granger.Granger),
    "gc_net": _granger(granger.NetGranger),
    "gc_tr": _granger(granger.reversed_granger),
    "bgpdc": Measure(_direct(blocks.bgpdc), between_rois=True, inverts_noise=True),
    "bpdc": Measure(_direct(blocks.bpdc), between_rois=True, inverts_noise=True),
    "bgc": _granger(granger.Granger, between_rois=True),
}


def get_measure(method: str) -> Measure:
    """Look a measure up by name."""
    check_option("method", method, MEASURES)
    return MEASURES[method]
