"""Vectors over all classes of a cell, held as a tensor train (Oseledets, SIAM J. Sci. Comput. 33, 2295, 2011).

A *train* has a core [left, class, right] for each group. Multiplied out along the groups it is a matrix with a row
for each class of the cell and a column for each value of the last core's right index: a few vectors.
A *product* is a Kronecker product, held as one vector or matrix for each group.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from qsym.errors import AccuracyError
from qsym.numeric.formulas import Array

MAX_RANK = 200
MAX_CORE_ENTRIES = 5_000_000

Train = list[Array]
Product = Sequence[Array]


def of_products(products: Sequence[Product], columns: Array, scales: Product) -> Train:
    """Sums of products of vectors, by `columns` [product, column], in the form that `rounded_sum` gives."""
    stacks = [np.array(vectors)[:, None, :, None] for vectors in zip(*products, strict=True)]
    return rounded_sum(stacks, columns[:, None], scales, 0)


def with_images(train: Train, kernels: Product) -> Train:
    """Cores [train, left, class, right] of the train itself, then of its image under each of some products."""
    stacks = []
    for core, matrices in zip(train, kernels, strict=True):
        left, classes, right = core.shape
        images = matrices.reshape(-1, classes) @ core.transpose(1, 0, 2).reshape(classes, -1)
        stack = np.empty((len(matrices) + 1, *core.shape))
        stack[0], stack[1:] = core, images.reshape(-1, classes, left, right).transpose(0, 2, 1, 3)
        stacks.append(stack)
    return stacks


def rounded_sum(stacks: Train, mixtures: Array, scales: Product, cut: float) -> Train:
    """Sums of the vectors of several trains, by `mixtures` [train, its column, new column], at a low rank.

    Between two groups, at most `cut` is dropped, in the Euclidean norm after multiplying by `scales`. So
    multiplied, every core but the last has orthonormal columns.
    """
    trains = len(mixtures)
    stacks = [stack * scale[:, None] for stack, scale in zip(stacks, scales, strict=True)]
    # Everything right of each cut, in an orthonormal basis that is never written out.
    rights = [mixtures]
    for stack in stacks[:0:-1]:
        rows = stack.reshape(trains, -1, stack.shape[3]) @ rights[-1]
        rights.append(_triangle(rows.reshape(trains * stack.shape[1], -1).T).T.reshape(trains, stack.shape[1], -1))
    train, left = [], np.ones((trains, 1, 1))
    for stack, right, scale in zip(stacks, reversed(rights), scales, strict=True):
        rows = (left @ stack.reshape(trains, stack.shape[1], -1)).reshape(trains, -1, stack.shape[3])
        core = (rows @ right).sum(axis=0)
        if right is not mixtures:
            core = _main_columns(core, cut)
            left = core.T @ rows
        train.append(core.reshape(-1, len(scale), core.shape[1]) / scale[:, None])
    return train


@functools.lru_cache(maxsize=512)
def _upper(rows: int, columns: int) -> Array:
    return ~np.tri(rows, columns, -1, dtype=bool)


def _triangle(matrix: Array) -> Array:
    """R of the QR decomposition."""
    size = min(matrix.shape)
    return lapack.dgeqrf(matrix, lwork=40 * matrix.shape[1], overwrite_a=True)[0][:size] * _upper(size, matrix.shape[1])


def _main_columns(matrix: Array, cut: float) -> Array:
    """Orthonormal columns that span the matrix to within `cut`, by QR with pivoting."""
    packed, _, reflectors, *_ = lapack.dgeqp3(matrix, lwork=40 * matrix.shape[1] + 40)
    rank = max(1, int(np.count_nonzero(np.abs(packed.diagonal()) > cut)))
    if rank > MAX_RANK or rank * len(matrix) > MAX_CORE_ENTRIES:
        raise AccuracyError(f"this population does not compress to a rank below {min(rank, MAX_RANK)}")
    return lapack.dorgqr(packed[:, :rank], reflectors[:rank], lwork=40 * rank)[0]


def sums(train: Train, weights: Product) -> Array:
    """[product, column]: the weighted sums of the train's vectors, for a few products of weights at once."""
    left = np.ones((len(weights[0]), 1, 1))
    for core, rows in zip(train, weights, strict=True):
        left = left @ (rows @ core).transpose(1, 0, 2)
    return left[:, 0]


def marginals(train: Train, weights: Product, mixture: Array) -> list[Array]:
    """For each group, by class: the weighted sum over all other groups, of one `mixture` of the columns."""
    rights = [mixture]
    opened = []
    for core, weight in zip(reversed(train), reversed(weights), strict=True):
        opened.append(core @ rights[-1])
        rights.append(opened[-1] @ weight)
    left, result = np.ones(1), []
    for core, weight, rest in zip(train, weights, reversed(opened), strict=True):
        result.append(left @ rest)
        left = left @ (weight @ core)
    return result
