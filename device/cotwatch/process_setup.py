"""Tunes malloc and BLAS for many small array operations."""

import ctypes
import os
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
_KEPT_BYTES = 8_000_000


def set_up_process() -> None:
    """Call it before NumPy loads."""
    for pool in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # on small matrices, their threads only spin
        os.environ.setdefault(pool, "1")
    # Otherwise each second's temporary arrays go back to the kernel, and are faulted in again page by page.
    with suppress(AttributeError, OSError, TypeError):  # not glibc
        for option in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            ctypes.CDLL(None).mallopt(option, _KEPT_BYTES)
