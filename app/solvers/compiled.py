"""Compiling kernels with Numba, and reading the clock inside them."""

import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from platformdirs import user_cache_path

F = TypeVar("F", bound=Callable[..., Any])

# Numba compiles a callee once more for each literal or narrower integer that it is passed. This makes them one type.
int64 = cast(Callable[[Any], int], np.int64)


@cache
def cache_folder() -> Path:
    """Where compiled kernels are kept between starts."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("surefoot"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="surefoot-kernels-"))
    return folder


@cache
def _fingerprint(module_name: str) -> str:
    """A hash of a module's source and of every module of ours that it imports from.

    Numba checks only a kernel's own file, so it would keep running a stale copy of a callee.
    """
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    sources = {str(getattr(value, "__module__", "")) for value in vars(module).values()}
    for name in sorted(sources - {module_name}):
        if name.startswith("app."):
            digest.update(_fingerprint(name).encode())
    return digest.hexdigest()[:16]


def kernel(function: F) -> F:
    """Compile a function that releases the GIL and is cached on disk."""
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder() / _fingerprint(function.__module__))
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function))
    finally:
        numba.config.CACHE_DIR = before


def inlined(function: F) -> F:
    """Compile a small step of a hot loop into its callers. It may neither allocate nor return arrays."""
    # Without reference counting, passing arrays costs nothing.
    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


_clock_gettime = numba.types.ExternalFunction("clock_gettime", numba.int32(numba.int32, numba.types.voidptr))
_MONOTONIC = time.CLOCK_MONOTONIC


@kernel
def now() -> float:
    """`Budget`'s clock, for kernels."""
    reading = np.empty(2, np.int64)
    _clock_gettime(_MONOTONIC, reading.ctypes)
    return float(reading[0] + 1e-9 * reading[1])
