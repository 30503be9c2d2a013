"""Compiling with numba. With ``NUMBA_DISABLE_JIT=1`` the same code runs as Python, for a debugger."""

import contextlib
import functools
import hashlib
import math
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

_QUIET_MATH = {name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt")}


def _interpreted(function: F) -> F:
    """As in compiled code, integers wrap around, and a float that is out of range becomes inf or NaN."""

    @functools.cache
    def with_quiet_math() -> Callable[..., Any]:
        names = function.__globals__ | _QUIET_MATH | {"math": SimpleNamespace(**vars(math) | _QUIET_MATH)}
        return FunctionType(function.__code__, names)

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return with_quiet_math()(*(np.float64(x) if isinstance(x, float) else x for x in arguments))

    return cast(F, run)


def compiled(function: F, **options: Any) -> F:
    """Compile on first use, with no cache."""
    return _interpreted(function) if numba.config.DISABLE_JIT else numba.njit(function, error_model="numpy", **options)


def _reference_counting(is_needed: bool) -> dict[str, bool]:
    """The option for it is private to numba. Without the option, the same code only runs more slowly."""
    with contextlib.suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            return {"_nrt": is_needed}
    return {}


def inlined(function: F) -> F:
    """Compile a piece that is only called from kernels, and allocates nothing."""
    return compiled(function, forceinline=True, no_cpython_wrapper=True, **_reference_counting(False))


def _intrinsic(in_python: Callable[..., Any]) -> Callable[[Any], Any]:
    return lambda definition: in_python if numba.config.DISABLE_JIT else intrinsic(definition)


def kernel(depends_on: str = "", *, allocates: bool = True) -> Callable[[F], F]:
    """Compile in nopython mode on first use, and keep the machine code for later processes.

    numba notices changes to the kernel's own file only. `depends_on` is the text of whatever else is compiled
    into it, and becomes part of the cache entry's name. A kernel that never `allocates` is spared numba's
    reference counting, which otherwise costs an atomic operation for each array that it passes on.
    """

    def compile_lazily(function: F) -> F:
        function.__qualname__ += "_" + hashlib.sha256(depends_on.encode()).hexdigest()[:12]
        dispatcher: Any = compiled(function, nogil=True, **_reference_counting(allocates))
        # The cache needs a folder that can be written, and private names that a later numba may not have.
        with contextlib.suppress(Exception):
            from qsym._helpers.cache import Cache

            dispatcher._cache = Cache(function)
        return dispatcher

    return compile_lazily


@_intrinsic(lambda array, index: None)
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


@_intrinsic(lambda word: int(word).bit_count())
def popcount(typing_context: Any, word: Any) -> Any:
    """The number of bits that are set."""
    return numba.int64(numba.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@inlined
def lowest_bit(word: Any) -> int:
    """The place of the lowest bit that is set."""
    return popcount(~word & (word - np.uint64(1)))


@_intrinsic(lambda: np.zeros(4, np.uint64))
def stack_words(typing_context: Any) -> Any:
    """Room for four words on the stack. Nothing else can point there, so the compiler may keep them in registers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():  # so that a loop takes the room only once
            return builder.alloca(ir.IntType(64), size=4)

    return numba.types.CPointer(numba.uint64)(), emit
