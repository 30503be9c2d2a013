"""The steady state when non-viable cells die. All others divide at rate k, so it is that of one generation.

If both daughters are alike, the groups are independent, and the growth rate is k (2 Π ρ - 1), with ρ the leading
eigenvalue of each group's kernel. Otherwise the whole cell's kernel is written out.
"""

import functools
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
import scipy

from qsym.errors import AccuracyError
from qsym.model import Model
from qsym.numeric import substochastic
from qsym.numeric.course import Course, at_infinity
from qsym.numeric.factored.factors import Daughter, Factor, Rule, factors_of, rules_of
from qsym.numeric.formulas import Array, lethal_growth
from qsym.numeric.linear import along_axes, kronecker, one_thread

_RAREST = 340  # exp(-340) is the least share that a lineage keeps

Chain = tuple[Array, Array, Array]
"""The arguments of `substochastic.loss_of`."""


class _Generation:
    def __init__(self, model: Model, start: Sequence[int]) -> None:
        self._k, (rule,) = model.k, rules_of([model])
        with one_thread():
            (self.factors,) = factors_of([model], start, list(rule))
        self.is_product = len(rule) == 1
        self._repeats = Counter(self.factors)
        self._rule = rule

    def _chains(self) -> list[tuple[Chain, float, int]]:
        """Each with its ceiling, and the number of groups that it stands for."""
        if not self.is_product:
            return [(_whole(self.factors, self._rule), math.prod(factor.ceiling for factor in self.factors), 1)]
        (kind,) = self._rule
        return [((f.viable[kind], f.leak[kind], f.founder[kind]), f.ceiling, n) for f, n in self._repeats.items()]

    def growth(self) -> float:
        log_kept = 0.0
        for chain, ceiling, count in self._chains():
            loss = substochastic.loss_of(*chain) if chain[2].any() else ceiling
            if loss >= ceiling:
                return -self._k
            log_kept += count * (math.log(ceiling) + math.log1p(-loss / ceiling))
        return lethal_growth(self._k, log_kept)

    def shares(self) -> list[Array]:
        """By class: one array for each group, or else one for the whole cell."""
        found = [substochastic.settled(*chain) for chain, _, _ in self._chains()]
        return (
            list(map(dict(zip(self._repeats, found, strict=True)).__getitem__, self.factors))
            if self.is_product
            else found
        )


def _whole(factors: list[Factor], rule: Rule) -> Chain:
    """For the mean of the two daughters."""
    substochastic.require_states(math.prod(len(factor.clean) for factor in factors))
    ceiling = math.prod(factor.ceiling for factor in factors)
    chains, leaks = [], []
    for kind in rule:
        chains.append(kronecker(factor.viable[kind] for factor in factors))
        with np.errstate(divide="ignore"):
            logs = [np.log1p(-(f.leak[kind] / max(f.ceiling, 1e-300)).clip(0, 1)) for f in factors]
        leaks.append(-ceiling * np.expm1(functools.reduce(np.add.outer, logs)).ravel())
    return (
        np.mean(chains, axis=0),
        np.mean(leaks, axis=0),
        kronecker(f.founder[kind] for f in factors),
    )


def require_seeded(factor: Factor, kind: Daughter, divisions: float) -> None:
    """Refuse a time course that a class would win which is born too rarely for floating point.

    That takes survival factors with a valley between the founder and the best class.
    """
    chain, leak, founder = factor.viable[kind], factor.leak[kind], factor.founder[kind]
    with np.errstate(divide="ignore"):
        costs = np.where(chain > 0, 1e-9 - np.log(chain / max(chain.max(), 1e-300)), 0)
    rarity = scipy.sparse.csgraph.dijkstra(
        scipy.sparse.csr_array(costs.T), indices=np.flatnonzero(founder), min_only=True
    )
    if ((rarity > _RAREST) & (rarity < math.inf)).any():
        seen = rarity <= _RAREST
        without = chain[np.ix_(seen, seen)], (leak + chain[~seen].sum(axis=0))[seen], founder[seen]
        kept, best = (factor.ceiling - substochastic.loss_of(*each) for each in (without, (chain, leak, founder)))
        if (best - kept) * divisions > (_RAREST - 40) * kept:
            raise AccuracyError("the class that wins in the end is at first too rare for floating point")


def mean_fitness(model: Model) -> float:
    return _Generation(model, model.karyotype.copies).growth()


def census(model: Model, start: Sequence[int]) -> Course:
    generation = _Generation(model, start)
    factors, shares = generation.factors, generation.shares()
    if generation.is_product:
        counts = [factor.counts @ part for factor, part in zip(factors, shares, strict=True)]
    else:
        summed = [factor.counts.sum(axis=0, keepdims=True) for factor in factors]
        counts = [along_axes([*summed[:g], f.counts, *summed[g + 1 :]], shares[0]) for g, f in enumerate(factors)]
    method = "product form" if generation.is_product else "whole distribution"
    return at_infinity(model, generation.growth(), np.array(counts) * np.any(counts, axis=1).all(), method)


def fractions(model: Model) -> Array:
    """z(m), for fixed copies."""
    generation = _Generation(model, model.karyotype.copies)
    tables = [factor.counts[n::-1] for factor, n in zip(generation.factors, model.karyotype.copies, strict=True)]
    if generation.is_product:
        cells = kronecker(map(np.matmul, tables, generation.shares()))
    else:
        cells = along_axes(tables, generation.shares()[0])
    return (cells / cells.sum()).reshape([len(table) for table in tables])
