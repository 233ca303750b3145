"""Settings of the whole process that the engine's bits and speed depend on."""

import contextlib
import ctypes
import sys

import scipy.linalg  # noqa: F401  (loads scipy's own BLAS, so that it is pinned too)
from threadpoolctl import threadpool_limits

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for mallopt


def prepare_process() -> None:
    """Pin BLAS to one thread, as the thread count changes the bits, and keep freed arrays for reuse."""
    threadpool_limits(1)
    if sys.platform == "linux":
        # By default glibc hands each large temporary back to the kernel, and pays page faults for the next.
        with contextlib.suppress(OSError, AttributeError):
            library = ctypes.CDLL(None)
            library.mallopt(_MMAP_THRESHOLD, 32 << 20)
            library.mallopt(_TRIM_THRESHOLD, 96 << 20)
