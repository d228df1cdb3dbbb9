"""exp and log of a block of draws: NumPy's, or where those are slow the `kernels`."""

from typing import Any

import numpy as np

from simpkg.arrays import Array

_EXTENSIONS = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
NUMPY_IS_QUICK = not {"AVX512F", "X86_V4"}.isdisjoint(_EXTENSIONS)  # its two names for AVX-512
# For a shorter array the kernels save too little to be worth loading Numba.
_LONG = 100_000


def _suits_a_kernel(x: Any) -> bool:
    is_long = isinstance(x, np.ndarray) and x.size >= _LONG
    return is_long and not NUMPY_IS_QUICK and x.dtype == np.float64 and x.flags.c_contiguous


def exp(x: Array) -> Array:
    if not _suits_a_kernel(x):
        return np.exp(x)
    from simpkg.numerics import kernels

    out = np.empty_like(x)
    kernels.exp(x.ravel(), out.ravel())
    return out


def log(x: Any) -> Any:
    if not _suits_a_kernel(x):
        return np.log(x)
    from simpkg.numerics import kernels

    out = np.empty_like(x)
    return out if kernels.log(x.ravel(), out.ravel()) else np.log(x)
