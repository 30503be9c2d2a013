"""Infinite length, chromosome by chromosome: a dense generator over cells, under rules that may change in time.

A chromosome is "a" (two clean strands), "b" (viable, the older strand clean), "c" (the same, but not viable) or "d"
(no clean strand). A group is a sorted string of them, and a cell is a tuple of groups.
"""

import itertools
import math
from collections import Counter
from functools import reduce

import numpy as np
from scipy.sparse.linalg import expm_multiply
from scipy.stats import poisson


def _copied(x, repair, tolerance):
    """What a clean template becomes."""
    kept, lesions = math.exp(-x * repair / 2), poisson(x * (1 - repair))
    a, viable = kept * lesions.pmf(0), kept * lesions.cdf(tolerance)
    return {"a": a, "b": viable - a, "c": kept - viable, "d": 1 - kept}


def _sisters(fate, copied):
    """{(older sister, newer sister): chance}."""
    older, newer = (copied if is_clean else {"d": 1.0} for is_clean in (fate != "d", fate == "a"))
    return {(x, y): older[x] * newer[y] for x in older for y in newer}


def _pairs(group, copied, p, beta):
    """{(the first daughter's group, the second's): chance}."""
    results = {("", ""): 1.0}
    for fate in group:
        options = Counter()
        for (x, y), chance in _sisters(fate, copied).items():
            for pair, share in (
                ((x, y), (1 - beta) * p),
                ((y, x), (1 - beta) * (1 - p)),
                ((x + y, ""), beta / 2),
                (("", x + y), beta / 2),
            ):
                options[pair] += chance * share
        grown = Counter()
        for (so_far, chance), (new, weight) in itertools.product(results.items(), options.items()):
            if weight > 0:
                grown[tuple("".join(sorted(a + b)) for a, b in zip(so_far, new, strict=True))] += chance * weight
        results = grown
    return results


def _viable(group):
    return group.count("a") + group.count("b")


class Cells:
    """A stage's arguments are those of `support.plain`."""

    def __init__(self, stages):
        stage, slips = stages[0], any(any(each.get("betas", ())) for each in stages.values())
        self.width = (stage["max_copies"] if slips else max(stage["copies"])) + 1
        every = (
            (
                "".join(fates)
                for size in (range(1, self.width) if slips else [n])
                for fates in itertools.combinations_with_replacement("abcd", size)
            )
            for n in stage["copies"]
        )
        self._groups = [[group for group in groups if _viable(group) or "betas" not in stage] for groups in every]
        self.cells = list(itertools.product(*self._groups))
        self.viable_copies, self.copies = (
            np.array([list(map(count, cell)) for cell in self.cells]) for count in (_viable, len)
        )
        self.is_viable = self.viable_copies.all(axis=1)

    def founder(self, copies, start):
        cell = tuple("a" * w + "d" * (n - w) for n, w in zip(copies, start, strict=True))
        return 1.0 * np.array([other == cell for other in self.cells])

    def divisions(self, stage):
        """For each group, [parent, first daughter, second daughter]. The last index of a daughter is for a dead one."""
        epsilon = stage["mu"] / np.dot(stage["lengths"], stage["copies"])
        for g, groups in enumerate(self._groups):
            copied = _copied(epsilon * stage["lengths"][g], stage["repair"], stage["tolerances"][g])
            index, table = {group: i for i, group in enumerate(groups)}, np.zeros([len(groups), *[len(groups) + 1] * 2])
            for parent, group in enumerate(groups):
                for pair, chance in _pairs(
                    group, copied, stage["p"], stage["betas"][g] if "betas" in stage else 0
                ).items():
                    table[parent, index.get(pair[0], -1), index.get(pair[1], -1)] += chance
            yield table

    def survival(self, stage):
        if stage.get("survival") is None:
            return np.ones(len(self.cells))
        return np.prod(
            [row[counts] for row, counts in zip(stage["survival"], self.viable_copies.T, strict=True)], axis=0
        )

    def daughters(self, stage):
        """For each of the two, [parent, daughter that lives]."""
        tables = list(self.divisions(stage))
        return [
            reduce(np.kron, [table.sum(axis=other)[:, :-1] for table in tables]) * self.survival(stage)
            for other in (2, 1)
        ]

    def generator(self, stage):
        """Expected numbers x obey dx/dt = x @ generator."""
        if stage["landscape"] is None:
            rates = np.where(self.is_viable, stage["k"], 1)
        else:
            rates = stage["landscape"][tuple(self.viable_copies.T)]
        return rates[:, None] * (sum(self.daughters(stage)) - np.eye(len(rates)))

    def shares(self, x):
        """[group, count] among viable cells: of viable copies, and of all copies."""
        x = x * self.is_viable
        return [
            np.array([np.bincount(column, x, self.width) for column in counts.T]) / x.sum()
            for counts in (self.viable_copies, self.copies)
        ]


def census(stages, start, times):
    """`stages` maps times to arguments. For each time: the mean fitness, viable share, log growth and `shares`."""
    cells, results = Cells(stages), []
    generators = {begin: cells.generator(stage) for begin, stage in stages.items()}
    for time in times:
        x, begins = cells.founder(stages[0]["copies"], start), sorted(begin for begin in stages if begin <= time)
        for begin, end in itertools.pairwise([*begins, time]):
            x = expm_multiply(generators[begin].T * (end - begin), x)
        growth = (x @ generators[begins[-1]]).sum() / x.sum()
        results.append((growth, x @ cells.is_viable / x.sum(), math.log(x.sum()), *cells.shares(x)))
    return results


def lineage(stages, start, divisions):
    """After each of 0 to so many divisions: the chance to be alive and viable, and the `shares`."""
    cells = Cells(stages)
    firsts = {begin: cells.daughters(stage)[0] for begin, stage in stages.items()}
    states = [cells.founder(stages[0]["copies"], start)]
    for done in range(divisions):
        states.append(states[-1] @ firsts[max(begin for begin in stages if begin <= done)])
    return [(x @ cells.is_viable, *cells.shares(x)) for x in states]


def growth(stage):
    """With death, the leading eigenvalue."""
    return np.linalg.eigvals(Cells({0: stage}).generator(stage)).real.max()


def extinction(stage):
    """For one group, the chance that the line of one master cell dies out: the least fixed point of the branching."""
    cells = Cells({0: stage})
    (table,), lives, chances = cells.divisions(stage), cells.survival(stage), np.zeros(len(cells.cells))
    for _ in range(2000):
        lost = np.append(1 - lives * (1 - chances), 1)
        chances = table @ lost @ lost
    return chances @ cells.founder(stage["copies"], stage["copies"])
