"""Handing freed memory back to the system."""

import ctypes

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release_memory() -> None:
    """glibc keeps what large arrays leave behind, which after an import is as much as the network itself."""
    if _trim:
        _trim(0)
