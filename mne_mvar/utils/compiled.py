"""Compilation of hot loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import add_symbol
from numba.core import event
from numba.extending import get_cython_function_address

from .messages import logger

_F = TypeVar("_F", bound=Callable[..., Any])
# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {
    "cache": True,
    "nogil": True,
    "fastmath": _FASTMATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def compiled(function: _F) -> _F:
    """Compile a function on first use, cache it on disk, and release the GIL."""
    return cast(_F, numba.njit(**_OPTIONS)(function))


def inner(function: _F) -> _F:
    """Compile a function sooner, for callers that are all compiled."""
    return cast(_F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def leaf(function: _F) -> _F:
    """Compile a function that allocates nothing into each of its callers."""
    # Counting references to array views would take longer than its arithmetic.
    options = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(_F, numba.njit(**options, **_OPTIONS)(function))


def bind_routine(library: str, name: str, n_pointers: int) -> Any:
    """Make a routine of SciPy's "blas" or "lapack" callable from compiled code."""
    # Code that calls a named symbol can be cached on disk; an address cannot.
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    add_symbol(f"mne_mvar_{name}", address)
    signature = numba.types.void(*[numba.types.voidptr] * n_pointers)
    return numba.types.ExternalFunction(f"mne_mvar_{name}", signature)


class _Announcer(event.Listener):
    """Say why the first fit after an installation pauses."""

    def __init__(self) -> None:
        self.announced: set[str] = set()

    def on_start(self, started: Any) -> None:
        package, _, rest = started.data["dispatcher"].py_func.__module__.partition(".")
        layer = rest.partition(".")[0]
        if package == "mne_mvar" and layer not in self.announced:
            self.announced.add(layer)
            logger.info(
                f"Compiling mne_mvar.{layer} for this computer. This happens once, "
                "and takes up to half a minute."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
