"""One generation of a group whose copy number changes, in two halves. `symbolic.group_kernel` is their product.

A *newborn* is typed by its copies and its clean templates. Copying makes it a *standing* cell, typed by its
chromosomes with two, one and no clean strands. Division shares those out to newborns again. Cells that die are left
out, and sharing gives its *leak*, the chance of that, as a sum of positive terms.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from qsym._helpers import checks
from qsym.errors import TooLargeError
from qsym.model import Model
from qsym.numeric.formulas import Array, Indices, fates, handed_on, handed_on_in_failure, kernel
from qsym.symbolic.missegregation import HANDED_ON

MAX_ENTRIES = 50_000_000


class Space(NamedTuple):
    """Which classes can occur."""

    max_copies: int
    has_lesions: bool
    has_lost: bool
    """Whether a chromosome can have no clean strand."""

    def require(self, groups: int) -> None:
        standing = math.comb(self.max_copies + 1 + self.has_lesions + self.has_lost, self.max_copies)
        newborn = math.comb(self.max_copies + self.has_lost, 1 + self.has_lost)
        if (entries := standing * max(groups * newborn, (self.max_copies + 2) ** 2)) > MAX_ENTRIES:
            raise TooLargeError(
                f"max_copies={self.max_copies} needs {checks.large(entries)} entries for this karyotype, past the "
                f"limit of {MAX_ENTRIES:,}"
            )


@functools.lru_cache(maxsize=16)
def classes(space: Space) -> tuple[Indices, Indices]:
    """The standing classes, by rising size from the empty one, and the newborn classes."""
    sizes = range(space.max_copies + 1)
    standing = [
        (n - one - lost, one, lost)
        for n in sizes
        for lost in sizes[: 1 + n * space.has_lost]
        for one in sizes[: 1 + (n - lost) * space.has_lesions]
    ]
    newborn = [(n, clean) for n in sizes[1:] for clean in sizes[1 if space.has_lost else n : n + 1]]
    return np.array(standing), np.array(newborn)


@functools.lru_cache(maxsize=16)
def places(space: Space) -> Indices:
    """The index of each standing class, by its three counts."""
    standing = classes(space)[0]
    index = np.zeros(standing.max(axis=0) + 1, np.int64)
    index[tuple(standing.T)] = np.arange(len(standing))
    return index


@functools.lru_cache(maxsize=8)
def sharing(space: Space, q: float, beta: float) -> tuple[Array, Array]:
    """[newborn, standing] for one daughter, and its leak."""
    return _shared_by(space, handed_on(q, beta))


@functools.lru_cache(maxsize=8)
def failing(space: Space) -> tuple[Array, Array]:
    """As `sharing`, for the one cell that a failed division leaves."""
    return _shared_by(space, handed_on_in_failure())


def _shared_by(space: Space, for_one_chromosome: tuple[float, ...]) -> tuple[Array, Array]:
    standing, newborn = classes(space)
    rule = np.reshape(for_one_chromosome, (3, -1)).astype(float)
    chances = _share_out(standing, places(space), rule, np.array(HANDED_ON), space.max_copies)
    matrix = np.ascontiguousarray(chances[:, newborn[:, 0], newborn[:, 1]].T)
    chances[:, newborn[:, 0], newborn[:, 1]] = 0
    return matrix, chances.sum(axis=(1, 2))


@kernel
def _share_out(standing: Indices, index: Indices, rule: Array, given: Indices, most: int) -> Array:
    """[standing, copies, clean templates], built up one chromosome at a time. The last row is for too many copies."""
    chances = np.zeros((len(standing), most + 2, most + 2))
    chances[0, 0, 0] = 1
    for cell in range(1, len(standing)):
        two, one, lost = standing[cell, 0], standing[cell, 1], standing[cell, 2]
        kind = 0 if two else 1 if one else 2
        rest = index[two - (kind == 0), one - (kind == 1), lost - (kind == 2)]
        for way in range(len(given)):
            for copies in range(most + 2):
                for clean in range(copies + 1):
                    target = min(copies + given[way, 0], most + 1), min(clean + given[way, 1], most + 1)
                    chances[cell, target[0], target[1]] += rule[kind, way] * chances[rest, copies, clean]
    return chances


def copying(space: Space, model: Model, weights: Array) -> tuple[Array, Array]:
    """For each group: [standing, newborn], times the `weights` of its viable copies; and [viable copies, newborn]."""
    standing, newborn = classes(space)
    mismatches, tolerances = np.array(model.karyotype.alphas) * model.mu, np.array(model.tolerances, float)
    return _copy(newborn, places(space), len(standing), mismatches, model.repair, tolerances, weights)


@kernel
def _copy(
    newborn: Indices, index: Indices, size: int, mismatches: Array, repair: float, tolerances: Array, weights: Array
) -> tuple[Array, Array]:
    groups, width = weights.shape
    matrices, by_viable = np.zeros((groups, size, len(newborn))), np.zeros((groups, width, len(newborn)))
    terms = np.ones((4, width))  # chance^count/count!, for each fate
    for g in range(groups):
        chances = fates(mismatches[g], repair, tolerances[g])
        for fate in range(4):
            for count in range(1, width):
                terms[fate, count] = terms[fate, count - 1] * max(chances[fate], 0.0) / count
        for parent in range(len(newborn)):
            copies, clean = newborn[parent, 0], newborn[parent, 1]
            orders = math.gamma(clean + 1)
            for a in range(clean + 1):
                for b in range(clean - a + 1 if terms[1, 1] else 1):
                    for c in range(clean - a - b + 1 if terms[2, 1] else 1):
                        chance = orders * terms[0, a] * terms[1, b] * terms[2, c] * terms[3, clean - a - b - c]
                        if chance > 0:
                            by_viable[g, a + b, parent] += chance
                            matrices[g, index[a, b + c, copies - a - b - c], parent] += chance * weights[g, a + b]
    return matrices, by_viable
