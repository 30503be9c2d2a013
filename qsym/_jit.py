"""Compiling with numba, with a disk cache that cannot go stale."""

import hashlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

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


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Ask the processor to bring ``array[index]`` into its cache. It changes no result."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        byte, option = ir.IntType(8).as_pointer(), ir.IntType(32)
        call = ir.FunctionType(ir.VoidType(), [byte, option, option, option])
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte)
        for_writing, keep_close, is_data = option(1), option(3), option(1)
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [byte], call),
            [address, for_writing, keep_close, is_data],
        )

    return numba.void(array, index), emit


@intrinsic
def popcount(typing_context: Any, word: Any) -> Any:
    """The number of bits that are set."""
    return numba.int64(numba.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@intrinsic
def stack_words(typing_context: Any) -> Any:
    """Room for four words on the stack. Nothing else can point there, so the compiler may keep them in registers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, ir.IntType(64), size=4)

    return numba.types.CPointer(numba.uint64)(), emit
