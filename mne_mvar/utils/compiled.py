"""Compilation of hot loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from .messages import logger

_F = TypeVar("_F", bound=Callable[..., Any])
# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract", "nsz", "arcp"}


def compiled(function: _F) -> _F:
    """Compile a function on first use, cache it on disk, and release the GIL."""
    jit = numba.njit(cache=True, nogil=True, fastmath=_FASTMATH, error_model="numpy")
    return cast(_F, jit(function))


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
