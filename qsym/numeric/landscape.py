"""The winning class on any landscape, at infinite length: every class's Euler-Lotka equation at once.

Arrays here have an axis for each group, indexed by what is lost: n_g - j_g, or the non-viable copies m_g.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from qsym import _checks
from qsym.errors import TooLargeError
from qsym.model import MAX_LANDSCAPE_CLASSES, Model
from qsym.numeric.generated import Array, clean_template, shares

MAX_COPIES = 400
UNIT_GRID = np.union1d(np.geomspace(1e-12, 1, 97), np.linspace(0, 1, 129)[1:])
_TIE = 1e-13  # classes whose loads differ by less than this share are taken as tied


def class_rates(model: Model) -> Array:
    """κ(m), the division rate by non-viable copies."""
    shape = [n + 1 for n in model.karyotype.copies]
    if math.prod(shape) > MAX_LANDSCAPE_CLASSES or max(shape) > MAX_COPIES + 1:
        instead = (
            "qsym.simulate"
            if model.finite_length or model.landscape is not None
            else ("qsym.mean_fitness, qsym.retained_copies or qsym.simulate")
        )
        raise TooLargeError(
            f"this karyotype has {_checks.large(math.prod(shape))} classes and up to {max(shape) - 1:,} copies "
            f"in a group; the limits are {MAX_LANDSCAPE_CLASSES:,} and {MAX_COPIES}. Call {instead} instead"
        )
    if model.landscape is not None:
        return np.flip(model.landscape).copy()
    rates = np.ones(shape)
    rates[(slice(-1),) * len(shape)] = model.k
    return rates


def daughters(model: Model) -> dict[float, int]:
    """The different values of q, each with its number of daughters. With no lesions, q does not matter."""
    return {0.5: 2} if model.p == 0.5 or model.repair == 1 else {model.p: 1, 1 - model.p: 1}


def along_axes(matrices: Sequence[Array], values: Array) -> Array:
    """The Kronecker product of the matrices, times `values`, as a flat array."""
    for matrix in matrices:
        values = values.reshape(matrix.shape[1], -1).T @ matrix.T
    return values.ravel()


def log_deficits(rates: Array) -> Array:
    """log(κ_max/κ). A growth rate is held as its own deficit, which stays accurate when it is tiny."""
    with np.errstate(over="ignore"):
        deficits = np.log1p((rates.max() - rates) / rates)
    return np.where(np.isfinite(deficits), deficits, np.log(rates.max()) - np.log(rates))


class Diagonal:
    """The diagonal of the next-generation operator, as a function of the growth rate."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.rates = class_rates(model)
        self._deficits, self._level = np.unique(log_deficits(self.rates).ravel(), return_inverse=True)
        self.floor = float(self._deficits[self._level[-1]])
        """The deficit of the class with no clean template."""
        self.set_mu(model.mu)

    def set_mu(self, mu: float) -> None:
        model, self.mu = self._model, mu
        self._keep: list[tuple[int, list[Array]]] = []
        self._leak = np.zeros(self.rates.size)
        for q, count in daughters(model).items():
            matrices, logs = [], []
            for alpha, n, tolerance in zip(
                model.karyotype.alphas, model.karyotype.copies, model.tolerances, strict=True
            ):
                log_u, (_, dead, _, viable) = clean_template(alpha * mu, model.repair, q, float(tolerance))
                matrices.append(_all_kept(n, viable, dead))
                logs.append(np.append(np.arange(n, 0, -1) * log_u, 0))
            self._keep.append((count, matrices))
            self._leak -= count * np.expm1(functools.reduce(np.add.outer, logs).ravel())

    def _summed(self, by_level: Array) -> Array:
        values = by_level[self._level]
        return np.sum([count * along_axes(matrices, values) for count, matrices in self._keep], axis=0)

    def excess(self, deficit: float) -> Array:
        """Each class's Euler-Lotka sum less 1, at κ̄ = κ_max exp(-deficit)."""
        return (self._summed(shares(self._deficits - deficit)[1]) - self._leak) / 2

    def slope(self, deficit: float) -> Array:
        """The derivative of `excess`."""
        counted = shares(self._deficits - deficit)[0]
        return self._summed(counted * (1 - counted))

    def margin(self, deficit: float) -> float:
        """Positive if some class with a clean template outgrows that rate."""
        return float(self.excess(deficit)[:-1].max())

    def solve(self) -> tuple[float, NDArray[np.bool_]]:
        """The deficit of the steady state, and a mask of the classes that reach it."""
        if self.mu == 0:
            return float(self._deficits[self._level[0]]), np.arange(self.rates.size) == 0
        deficit = self.floor
        if self.margin(deficit) > 0:
            deficit = scipy.optimize.brentq(self.margin, 0, deficit, xtol=1e-320, rtol=1e-15, maxiter=2000)
        excess = self.excess(deficit)
        return deficit, excess >= min(excess.max(), 0) - _TIE * deficit

    def winner(self) -> tuple[float, tuple[int, ...]]:
        """The mean fitness and the retained copies. Of tied classes, the one with the fewest is named."""
        deficit, tied = self.solve()
        lost = np.argwhere(tied.reshape(self.rates.shape))
        most_lost = max(map(tuple, lost.tolist()), key=lambda counts: (sum(counts), counts))
        retained = tuple(n - m for n, m in zip(self._model.karyotype.copies, most_lost, strict=True))
        if self.mu == 0 or not any(retained):
            return float(self.rates[most_lost]), retained
        return float(self.rates.max() * math.exp(-deficit)), retained

    def search_grid(self) -> Array:
        """Mutation rates from near 0 to where no class with a clean template can win."""
        upper, smallest = 1.0, min(self._model.karyotype.alphas)

        def best_case(mu: float) -> float:
            logs = {q: clean_template(smallest * mu, self._model.repair, q, 0.0)[0] for q in daughters(self._model)}
            return sum(count * math.exp(logs[q]) for q, count in daughters(self._model).items()) - 1

        while best_case(upper) > math.exp(-self.floor):  # κ_max (T - 1) bounds every root
            upper *= 2
        return upper * UNIT_GRID

    def threshold(self) -> float:
        """The last μ at which a class with a clean template wins, or 0 if none ever does."""

        def margin(mu: float) -> float:
            self.set_mu(mu)
            return self.margin(self.floor)

        grid = self.search_grid()
        for lower, upper in zip(grid[-2::-1], grid[:0:-1], strict=True):
            if margin(lower) > 0:
                return float(scipy.optimize.brentq(margin, lower, upper, xtol=1e-300, rtol=1e-15))
        return 0.0


def _all_kept(copies: int, viable: float, dead: float) -> Array:
    """[templates lost before, non-viable copies]: the chance of that cell, and of handing on all the rest."""
    matrix = np.zeros((copies + 1, copies + 1))
    matrix[copies, copies] = 1
    for lost in range(copies - 1, -1, -1):
        matrix[lost, lost:] = np.convolve(matrix[lost + 1, lost + 1 :], [viable, dead])
    return matrix
