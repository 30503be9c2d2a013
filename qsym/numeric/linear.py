"""Linear algebra that several solvers share."""

import functools
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from qsym.errors import AccuracyError
from qsym.numeric.formulas import Array

_NUDGE = 1e-12  # hundreds of times the rounding error
_MAX_MOVE = 1e-6


def one_thread() -> AbstractContextManager[Any]:
    """Keep BLAS serial. On these thin products threads cost more than they save, and move the last digits."""
    return _blas().limit(limits=1, user_api="blas")


@functools.cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  scipy has a BLAS of its own, which must be loaded to be found

    return ThreadpoolController()


def along_axes(matrices: Sequence[Array], values: Array) -> Array:
    """The Kronecker product of the matrices, times `values`, as a flat array."""
    for matrix in matrices:
        values = values.reshape(matrix.shape[1], -1).T @ matrix.T
    return values.ravel()


def reached(links: NDArray[np.bool_], sources: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The states that `sources` lead to, through links[to, from]."""
    found = new = sources
    while (new := links[:, new].any(axis=1) & ~found).any():
        found = found | new
    return found


def kronecker(factors: Iterable[Array]) -> Array:
    return functools.reduce(lambda left, right: np.asarray(np.kron(left, right), float), factors)


def require_unmoved(shares: Array, classes: int, solve: Callable[[Array], Array]) -> None:
    """Refuse the `shares` of a steady state if they move when `solve` nudges each class's growth, either way."""
    nudges = _NUDGE * np.cos(np.arange(classes, dtype=float) ** 2 + 1)
    if not all(np.abs(solve(sign * nudges) - shares).max() <= _MAX_MOVE for sign in (1, -1)):
        raise AccuracyError("classes tie so closely that rounding would decide the steady state")
