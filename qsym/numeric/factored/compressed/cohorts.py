"""The standing cells on the single peak, as a few vectors that feed each other through Kronecker products."""

from collections.abc import Iterator, Sequence

import numpy as np

from qsym.model import Model
from qsym.numeric.factored.factors import Factor, Rule
from qsym.numeric.formulas import Array


class Cohorts:
    """The viable cells and the others, each counted by the classes that their two daughters will get.

    What a daughter gets depends on the segregation when she is born. So there is such a pair for each of the `rules`,
    and only the pair of the rule `in_force` gives births. If non-viable cells die, their cohort stays empty.

    Attributes
    ----------
    kernels
        For each group, [product, class handed on, class].
    feed
        [cohort, product]: what a birth adds to each cohort. Non-viable cells are all cells less the viable ones.
    rates, births
        At which each cohort divides, and gives births.
    """

    def __init__(self, model: Model, factors: Sequence[Factor], rules: Sequence[Rule], in_force: int = 0) -> None:
        self.factors, self.rules = factors, rules
        distinct = list(dict.fromkeys(factors))
        products: list[list[Array]] = []
        feed = np.zeros((len(rules), 2, 4 * len(rules)))
        for pair, rule in zip(feed, rules, strict=True):
            for kind, count in rule.items():
                for kernels, signs in (
                    ([f.viable[kind] for f in distinct], (1, -1)),
                    ([f.total[kind] for f in distinct], (0, 1)),
                ):
                    same = (i for i, other in enumerate(products) if all(map(np.array_equal, kernels, other)))
                    if (index := next(same, len(products))) == len(products):
                        products.append(kernels)
                    pair[:, index] += count * np.array(signs)
        stacked = dict(zip(distinct, map(np.array, zip(*products, strict=True)), strict=True))
        self.kernels = [stacked[factor] for factor in factors]
        self.feed, self.rates = (
            feed.reshape(2 * len(rules), -1)[:, : len(products)],
            np.tile([model.k, model.k if model.lethal else 1.0], len(rules)),
        )
        self.births = np.zeros(len(self.rates))
        self.births[2 * in_force : 2 * in_force + 2] = self.rates[:2]

    def weights(self, growth: float) -> Array:
        """Of each product in one generation, in a population that grows at this rate."""
        return self.births / (self.rates + growth) @ self.feed

    def staying(self, templates: Sequence[int]) -> Array:
        """[group, product]: the chance that a class with so many clean templates is handed on unchanged."""
        places = (int(np.argmax(f.clean == j)) for f, j in zip(self.factors, templates, strict=True))
        return np.array([kernels[:, i, i] for kernels, i in zip(self.kernels, places, strict=True)])

    def mean_field(self, chances: Array, growth: float) -> Iterator[Array]:
        """Each group's kernel, up to a factor, if the others come through by `chances` [group, product]."""
        logs = np.log(chances.clip(1e-300))
        others = logs.sum(axis=0) - logs
        weights = self.weights(growth) * np.exp(others - others.max(axis=1, keepdims=True))
        return (np.tensordot(row, kernels, 1).clip(0) for row, kernels in zip(weights, self.kernels, strict=True))
