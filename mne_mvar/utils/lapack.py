"""SciPy's LAPACK without the GIL, which its own wrappers hold. Tasks run on threads."""

import ctypes
import functools
from typing import Any

import numpy as np
from scipy.linalg import cython_lapack

from .typing import Array

_get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def lapack(name: str, *arguments: Array | bytes | int | float) -> int:
    """Call a routine with all its arguments but the last, and return that: ``info``.

    Arrays are changed in place. They are C-contiguous, so Fortran sees them transposed.
    """
    info = np.zeros(1, np.intc)
    values = [*map(_as_array, arguments), info]
    _routine(name, len(values))(*(value.ctypes.data for value in values))
    return int(info[0])


def _as_array(value: Array | bytes | int | float) -> Array:
    if not isinstance(value, np.ndarray):
        return np.array(value, np.intc if isinstance(value, int) else None)
    if not value.flags.c_contiguous or value.dtype not in (np.float64, np.intc):
        raise TypeError("LAPACK needs C-contiguous arrays of float64 or C integers.")
    return value


@functools.cache
def _routine(name: str, n_pointers: int) -> Any:
    capsule = cython_lapack.__pyx_capi__[name]
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_pointers)
    return prototype(_get_pointer(capsule, _get_name(capsule)))
