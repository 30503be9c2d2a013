"""Vectors over all classes of a cell, held as a tensor train (Oseledets, SIAM J. Sci. Comput. 33, 2295, 2011).

A *train* has a core [left, class, right] for each group. Multiplied out along the groups it is a matrix with a row
for each class of the cell and a *column* for each value of the last core's right index: a few vectors. The sizes of the
other left and right indices are its *ranks*. A *product* is a Kronecker product, held as one array for each group.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from qsym.errors import AccuracyError
from qsym.numeric.formulas import Array

MAX_RANK = 200
MAX_CORE_ENTRIES = 5_000_000
_NOISE = 4e-16  # as a share of a core; a direction that weighs less is rounding error

Train = list[Array]
Product = Sequence[Array]


class Scaled(NamedTuple):
    """A train times exp(`log_size`)."""

    train: Train
    log_size: float

    @property
    def rank(self) -> int:
        return max(len(core) for core in self.train)

    def as_sum(self, log_weight: float = 0) -> "Sum":
        columns = self.train[-1].shape[2]
        return Sum([core[None] for core in self.train], np.eye(columns)[None], self.log_size + log_weight)


class Sum(NamedTuple):
    """Several trains of the same ranks that are yet to be added up, times exp(`log_size`)."""

    stacks: list[Array]
    """For each group, [train, left, class, right]."""
    mixtures: Array
    """[train, its column, the sum's column]."""
    log_size: float = 0.0


def of_products(products: Sequence[Product], columns: Array) -> Sum:
    """Products of vectors, by `columns` [product, column]."""
    return Sum([np.array(vectors)[:, None, :, None] for vectors in zip(*products, strict=True)], columns[:, None])


def images(train: Train, kernels: Product, with_itself: bool) -> list[Array]:
    """The stacks of the train's images under some products of `kernels`, after the train itself if that is wanted."""
    stacks = []
    for core, matrices in zip(train, kernels, strict=True):
        left, classes, right = core.shape
        moved = matrices.reshape(-1, classes) @ core.transpose(1, 0, 2).reshape(classes, -1)
        moved = moved.reshape(-1, classes, left, right).transpose(0, 2, 1, 3)
        stacks.append(np.concatenate([core[None], moved]) if with_itself else moved)
    return stacks


def on_one_scale(sums: Sequence[Sum]) -> list[Sum]:
    """The same sums, all with the greatest of their `log_size`."""
    log_size = max(each.log_size for each in sums)
    return [Sum(each.stacks, each.mixtures * math.exp(each.log_size - log_size), log_size) for each in sums]


def unrounded(sums: Sequence[Sum]) -> Train | None:
    """If the sums hold one train in all, that train, without its `log_size`."""
    if len(sums) > 1 or len(sums[0].mixtures) > 1:
        return None
    *train, last = (stack[0] for stack in sums[0].stacks)
    return [*train, last @ sums[0].mixtures[0]]


def rounded(sums: Sequence[Sum], scales: Product, cut: float, *, share: float = 0, least_rank: int = 1) -> Train:
    """The total of some sums as one train of low rank, without their `log_size`.

    Between two groups, at most `cut` is dropped, or that `share` of the whole, in the Euclidean norm after multiplying
    by `scales`. So multiplied, every core but the last has orthonormal columns. No rank is cut below `least_rank`.
    """
    by_group = [[each.stacks[g] * scale[:, None] for each in sums] for g, scale in enumerate(scales)]
    beyond = [[each.mixtures for each in sums]]
    for stacks in by_group[:0:-1]:
        beyond.insert(0, _in_one_basis(stacks, beyond[0]))

    # From the left: keep each group's main directions, and pass on how every train lies in them.
    train, passed_on = [], [np.ones((len(each.mixtures), 1, 1)) for each in sums]
    for stacks, rights, scale in zip(by_group, beyond, scales, strict=True):
        opened, core = [], np.zeros((1, 1))
        for left, stack, right in zip(passed_on, stacks, rights, strict=True):
            trains, left_rank, _, right_rank = stack.shape
            opened.append((left @ stack.reshape(trains, left_rank, -1)).reshape(trains, -1, right_rank))
            core = core + (opened[-1] @ right).sum(axis=0)
        if rights is not beyond[-1]:
            core = _main_columns(core, cut, share, least_rank)
            passed_on = [core.T @ rows for rows in opened]
        train.append(core.reshape(-1, len(scale), core.shape[1]) / scale[:, None])
    return train


def _in_one_basis(stacks: list[Array], rights: list[Array]) -> list[Array]:
    """For each sum, [train, left, basis]: this group and all beyond, in an orthonormal basis that is not kept."""
    blocks = []
    for stack, right in zip(stacks, rights, strict=True):
        trains, left_rank, _, right_rank = stack.shape
        blocks.append((stack.reshape(trains, -1, right_rank) @ right).reshape(trains * left_rank, -1))
    coefficients = _triangle((np.concatenate(blocks) if len(blocks) > 1 else blocks[0]).T).T
    parts, row = [], 0
    for stack, block in zip(stacks, blocks, strict=True):
        parts.append(coefficients[row : row + len(block)].reshape(*stack.shape[:2], -1))
        row += len(block)
    return parts


@functools.lru_cache(maxsize=512)
def _upper(rows: int, columns: int) -> Array:
    return ~np.tri(rows, columns, -1, dtype=bool)


def _triangle(matrix: Array) -> Array:
    """R of the QR decomposition."""
    size = min(matrix.shape)
    return lapack.dgeqrf(matrix, lwork=40 * matrix.shape[1], overwrite_a=True)[0][:size] * _upper(size, matrix.shape[1])


def _main_columns(matrix: Array, cut: float, share: float, least_rank: int) -> Array:
    """Orthonormal columns that span the matrix to within `cut`, by QR with pivoting."""
    packed, _, reflectors, *_ = lapack.dgeqp3(matrix, lwork=40 * matrix.shape[1] + 40)
    weights = np.abs(packed.diagonal())
    rank = max(least_rank, int(np.count_nonzero(weights > max(cut, share * weights[0]))))
    rank = max(1, min(rank, int(np.count_nonzero(weights > _NOISE * weights[0]))))
    if rank > MAX_RANK or rank * len(matrix) > MAX_CORE_ENTRIES:
        raise AccuracyError(f"the chromosomes' fates are too closely tied for the solver (rank {min(rank, MAX_RANK)})")
    return lapack.dorgqr(packed[:, :rank], reflectors[:rank], lwork=40 * rank)[0]


def weighted_sums(total: Sum, weights: Product) -> Array:
    """[product, column]: the sum's vectors under a few products of weights, without its `log_size`."""
    left = np.ones((len(total.mixtures), len(weights[0]), 1, 1))
    for stack, rows in zip(total.stacks, weights, strict=True):
        left = left @ (rows @ stack).transpose(0, 2, 1, 3)
    return (left[:, :, 0] @ total.mixtures).sum(axis=0)


def normalised(cells: Scaled, weights: Product) -> Scaled | None:
    """The same cells, with a first column whose weighted sum is 1; or None if it is not above 0.

    Each core is scaled, so that no partial sum along the groups overflows.
    """
    train: Train = []
    left, log_size = np.ones(1), cells.log_size
    for core, weight in zip(cells.train, weights, strict=True):
        left = left @ (weight @ core)
        size = left[0] if len(train) == len(weights) - 1 else math.sqrt(left @ left)
        if not size > 1e-290:
            return None
        train.append(core / size)
        left, log_size = left / size, log_size + math.log(size)
    return Scaled(train, log_size)


def marginals(train: Train, weights: Product) -> list[Array]:
    """For each group, by class: the first column's weighted sum over all other groups."""
    right, opened = np.eye(train[-1].shape[2])[0], []
    for core, weight in zip(reversed(train), reversed(weights), strict=True):
        opened.append(core @ right)
        right = opened[-1] @ weight
    left, result = np.ones(1), []
    for core, weight, rest in zip(train, weights, reversed(opened), strict=True):
        result.append(left @ rest)
        left = left @ (weight @ core)
    return result
