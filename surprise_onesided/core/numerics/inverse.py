"""Inverting a positive definite matrix without holding the GIL, as SciPy's wrappers do."""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address

from .arrays import Array

_INTEGER = ctypes.POINTER(ctypes.c_int)
_ROUTINE = ctypes.CFUNCTYPE(None, ctypes.c_char_p, _INTEGER, ctypes.c_void_p, _INTEGER, _INTEGER)


def invert_upper(matrix: Array) -> None:
    """Overwrite the upper triangle of a float32 matrix with that of its inverse."""
    if not (
        matrix.dtype == np.float32 and matrix.flags.c_contiguous and matrix.shape == matrix.T.shape
    ):
        raise TypeError("LAPACK needs a square, contiguous float32 matrix.")
    size, failed = ctypes.c_int(len(matrix)), ctypes.c_int(0)
    for name in ("spotrf", "spotri") if len(matrix) else ():
        routine = _ROUTINE(get_cython_function_address("scipy.linalg.cython_lapack", name))
        routine(
            b"L", size, matrix.ctypes.data, size, failed
        )  # Fortran's lower triangle is our upper.
        if failed.value:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
