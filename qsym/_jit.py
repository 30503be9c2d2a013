"""Compiling with numba, with a disk cache that cannot go stale."""

import hashlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def inlined(function: F) -> F:
    """Compile a piece that is only called from kernels, and allocates nothing."""
    return numba.njit(function, error_model="numpy", forceinline=True, no_cpython_wrapper=True, _nrt=False)


def kernel(depends_on: str = "", *, allocates: bool = True) -> Callable[[F], F]:
    """Compile in nopython mode on first use, and keep the machine code for later processes.

    numba notices changes to the kernel's own file only. `depends_on` is the text of whatever else is compiled
    into it, and becomes part of the cache entry's name. A kernel that never `allocates` is spared numba's
    reference counting, which otherwise costs an atomic operation for each array that it passes on.
    """

    options = {"error_model": "numpy", "nogil": True, "_nrt": allocates}

    def compile_lazily(function: F) -> F:
        function.__qualname__ += "_" + hashlib.sha256(depends_on.encode()).hexdigest()[:12]
        try:
            return numba.njit(function, cache=True, **options)
        except RuntimeError:  # no folder can be written
            return numba.njit(function, **options)

    return compile_lazily
