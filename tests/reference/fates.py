"""Infinite length, chromosome by chromosome: a dense generator over cells, under rules that may change in time.

A chromosome is "a" (two clean strands), "b" (viable, the older strand clean), "c" (the same, but not viable) or "d"
(no clean strand). A group is a sorted string of them, and a cell is a tuple of groups.
"""

import itertools
import math
from collections import Counter
from functools import reduce

import numpy as np
from scipy.linalg import expm
from scipy.stats import poisson


def _copied(x, repair, tolerance):
    """What a clean template becomes."""
    kept, lesions = math.exp(-x * repair / 2), poisson(x * (1 - repair))
    a, viable = kept * lesions.pmf(0), kept * lesions.cdf(tolerance)
    return {"a": a, "b": viable - a, "c": kept - viable, "d": 1 - kept}


def _daughter(group, copied, q):
    """{group: chance} for a daughter that takes each older strand with chance q."""
    lost, results = {"d": 1.0}, {"": 1.0}
    for fate in group:
        older, newer = copied if fate != "d" else lost, copied if fate == "a" else lost
        options = [(f, q * w) for f, w in older.items()] + [(f, (1 - q) * w) for f, w in newer.items()]
        grown = Counter()
        for (so_far, chance), (new, weight) in itertools.product(results.items(), options):
            grown["".join(sorted(so_far + new))] += chance * weight
        results = grown
    return results


class Cells:
    """The stage's arguments are those of `support.plain`."""

    def __init__(self, stage):
        self._groups = [
            ["".join(fates) for fates in itertools.combinations_with_replacement("abcd", n)] for n in stage["copies"]
        ]
        self.cells = list(itertools.product(*self._groups))
        self.viable_copies = np.array([[group.count("a") + group.count("b") for group in cell] for cell in self.cells])
        self.is_viable = self.viable_copies.all(axis=1)

    def founder(self, copies, start):
        cell = tuple("a" * w + "d" * (n - w) for n, w in zip(copies, start, strict=True))
        return np.eye(len(self.cells))[self.cells.index(cell)]

    def daughter(self, stage, q):
        """[parent, daughter]."""
        epsilon, matrices = stage["mu"] / np.dot(stage["lengths"], stage["copies"]), []
        for groups, length, tolerance in zip(self._groups, stage["lengths"], stage["tolerances"], strict=True):
            copied = _copied(epsilon * length, stage["repair"], tolerance)
            rows = [_daughter(group, copied, q) for group in groups]
            matrices.append(np.array([[row.get(child, 0) for child in groups] for row in rows]))
        return reduce(np.kron, matrices)

    def generator(self, stage):
        """Expected numbers x obey dx/dt = x @ generator."""
        if stage["landscape"] is None:
            rates = np.where(self.is_viable, stage["k"], 1)
        else:
            rates = stage["landscape"][tuple(self.viable_copies.T)]
        offspring = self.daughter(stage, stage["p"]) + self.daughter(stage, 1 - stage["p"])
        return rates[:, None] * (offspring - np.eye(len(rates)))

    def shares(self, x, width):
        """[group, count] of viable copies, among viable cells."""
        x = x * self.is_viable
        return np.array([np.bincount(column, x, width) for column in self.viable_copies.T]) / x.sum()


def census(stages, start, time):
    """`stages` maps times to arguments. Returns the mean fitness, viable share, log growth and shares by count."""
    cells, begins = Cells(stages[0]), sorted(begin for begin in stages if begin <= time)
    x = cells.founder(stages[0]["copies"], start)
    for begin, end in itertools.pairwise([*begins, time]):
        generator = cells.generator(stages[begin])
        x = x @ expm(generator * (end - begin))
    shares = cells.shares(x, max(stages[0]["copies"]) + 1)
    return (x @ generator).sum() / x.sum(), x @ cells.is_viable / x.sum(), math.log(x.sum()), shares


def lineage(stages, start, divisions):
    """The chance to be viable, and the shares by count."""
    cells = Cells(stages[0])
    x = cells.founder(stages[0]["copies"], start)
    for done in range(divisions):
        stage = stages[max(begin for begin in stages if begin <= done)]
        x = x @ cells.daughter(stage, stage["p"])
    return x @ cells.is_viable, cells.shares(x, max(stages[0]["copies"]) + 1)
