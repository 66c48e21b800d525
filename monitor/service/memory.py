"""Gives memory that is no longer used back to the system."""

import ctypes
import sys

# glibc keeps what a checkpoint has freed, which at thousands of sensors is half as much again as their state.
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release() -> None:
    if _trim:
        _trim(ctypes.c_size_t(0))
