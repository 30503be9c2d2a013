"""One division on the single peak as Kronecker products, with a factor for each group.

A newborn cell's class is that of its templates. Only the classes that matter to viable cells are kept: those that
the founder can reach, and from which a viable cell can descend. At infinite length a diploid group has two.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qsym.model import Model
from qsym.numeric.course import counts_shape
from qsym.numeric.division.cell import require_kernels
from qsym.numeric.division.group import Group, build_groups, clean_templates, founder_class, group_classes
from qsym.numeric.division.strand import daughters
from qsym.numeric.formulas import Array, Indices
from qsym.numeric.linear import reached


@dataclass(frozen=True, eq=False)
class Factor:
    """One group's part. The kernels are [class handed on, class], with one for each kind of daughter."""

    viable: list[Array]
    """The chance that the group has a viable copy, and hands that class on."""
    total: list[Array]
    """The same, viable or not."""
    counts: Array
    """[viable copies, class]. Its row for no viable copy is empty."""
    founder: Array
    """1 for the class that the founder hands on."""
    clean: Indices
    """The clean templates of each class."""


def factors_of(model: Model, start: Sequence[int]) -> list[Factor]:
    """Equal groups share one object."""
    caps, width = (1,) * len(start), counts_shape(model)[1]
    require_kernels(group_classes(model), caps)
    by_group = zip(*(build_groups(model, q, caps) for q in daughters(model)), strict=True)
    made: dict[tuple[int, int], Factor] = {}
    factors = []
    for g, groups in enumerate(by_group):
        if (kind := (id(groups[0]), start[g])) not in made:
            made[kind] = _factor(groups, founder_class(model, g, start[g]), clean_templates(model, g), width)
        factors.append(made[kind])
    return factors


def _factor(groups: Sequence[Group], first: int, clean: Indices, width: int) -> Factor:
    totals = [group.moves.sum(axis=0) for group in groups]
    counts = np.zeros((width, len(clean)))
    counts[1 : len(groups[0].dead)] = groups[0].dead[-2::-1]
    founder, links = np.arange(len(clean)) == first, np.any(totals, axis=0)
    kept = reached(links, founder) & reached(links.T, counts.sum(axis=0) > 0) | founder
    square = np.ix_(kept, kept)
    viable = [group.moves[1][square] for group in groups]
    return Factor(viable, [total[square] for total in totals], counts[:, kept], founder[kept] * 1.0, clean[kept])


class Cohorts:
    """The standing cells as two vectors, the viable and the others, each by the class that a daughter will get.

    A cohort divides at its rate, and the newborn feed the cohorts through a few Kronecker products.

    Attributes
    ----------
    kernels
        For each group, [product, class handed on, class].
    feed
        [cohort, product]. Non-viable cells are all cells less the viable ones.
    """

    def __init__(self, model: Model, factors: Sequence[Factor]) -> None:
        self._factors = factors
        distinct = list(dict.fromkeys(factors))
        products: list[list[Array]] = []
        feed = np.zeros((2, 4))
        for daughter, count in enumerate(daughters(model).values()):
            for kernels, signs in (
                ([factor.viable[daughter] for factor in distinct], (1, -1)),
                ([factor.total[daughter] for factor in distinct], (0, 1)),
            ):
                same = (i for i, other in enumerate(products) if all(map(np.array_equal, kernels, other)))
                if (index := next(same, len(products))) == len(products):
                    products.append(kernels)
                feed[:, index] += count * np.array(signs)
        stacked = dict(zip(distinct, map(np.array, zip(*products, strict=True)), strict=True))
        self.kernels = [stacked[factor] for factor in factors]
        self.feed, self.rates = feed[:, : len(products)], np.array([model.k, 1.0])

    def weights(self, growth: float) -> Array:
        """Of each product in one generation, in a population that grows at this rate."""
        return self.rates / (self.rates + growth) @ self.feed

    def staying(self, templates: Sequence[int]) -> Array:
        """[group, product]: the chance that a class with so many clean templates is handed on unchanged."""
        places = (int(np.argmax(f.clean == j)) for f, j in zip(self._factors, templates, strict=True))
        return np.array([kernels[:, i, i] for kernels, i in zip(self.kernels, places, strict=True)])

    def mean_field(self, chances: Array, growth: float) -> Iterator[Array]:
        """Each group's kernel, up to a factor, if the others come through by `chances` [group, product]."""
        logs = np.log(chances.clip(1e-300))
        others = logs.sum(axis=0) - logs
        weights = self.weights(growth) * np.exp(others - others.max(axis=1, keepdims=True))
        return (np.tensordot(row, kernels, 1).clip(0) for row, kernels in zip(weights, self.kernels, strict=True))
