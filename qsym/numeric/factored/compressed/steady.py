"""The steady state on the single peak at finite length, for many groups: the births as a tensor train.

One generation G, at the right growth rate, leaves the births x as they are. The first guess treats the groups as
independent, each under its mean-field kernel. With K the product of those kernels, x += n K^n (G - 1) x then removes
the errors that take about n generations to fade. So a cycle through n = 1, 2, 4, … does the work of thousands.
"""

from typing import NamedTuple

import numpy as np
import scipy

from qsym._helpers.progress import progress
from qsym.errors import AccuracyError, TooLargeError
from qsym.model import Model
from qsym.numeric.closed_form import peak
from qsym.numeric.course import Course, at_infinity
from qsym.numeric.division.group import group_classes
from qsym.numeric.factored.compressed import tensor_train as tt
from qsym.numeric.factored.compressed.births import Births
from qsym.numeric.factored.compressed.norm import Norm
from qsym.numeric.factored.factors import Factor, factors_of, rules_of
from qsym.numeric.formulas import Array
from qsym.numeric.linear import one_thread

ERROR = 1e-8  # of the mean fitness, as a share of k
MAX_CLASSES = 1_100  # in each group
_TOLERANCES = (1e-4, 1e-6, 1e-8)  # of the rounding, from cycle to cycle
_ACCEPTED = 1e-10  # change of the growth rate in one cycle, as a share of k
_RIVAL = 0.9  # a guess is refined if its growth rate is this share of the best
_MAX_CYCLES, _MAX_DOUBLINGS = 100, 40
_OVERSHOOT = 1.5


class _Guess(NamedTuple):
    growth: float
    ladders: list[list[Array]]
    """For each group, K, K², K⁴, … until it no longer changes."""


class _Solution(NamedTuple):
    growth: float
    viable_copies: Array


def mean_fitness(model: Model) -> float:
    return max(_solve(model).growth, 1.0)


def census(model: Model) -> Course:
    solution = _solve(model)
    if solution.growth - 1 < 1e-3 * (model.k - 1):
        raise AccuracyError("past the threshold, the steady state has too few viable cells for the compressed solver")
    return at_infinity(model, solution.growth, solution.viable_copies, "compressed", ERROR * model.k)


def _solve(model: Model) -> _Solution:
    if (classes := max(group_classes(model))) > MAX_CLASSES:
        raise TooLargeError(f"a group has {classes:,} classes, past the compressed steady state's {MAX_CLASSES:,}")
    copies = model.karyotype.copies
    (factors,) = factors_of([model], copies, list(rules_of([model])[0]))
    births = Births(factors, rules_of([model])[0])
    # Many groups can sustain each other in a state that is not the fittest, so every likely one is tried.
    kept = {(1,) * len(copies), peak.best_viable(model)[1], *[copies] * (model.p > 0.5 and model.repair < 1)}
    starts = [*map(births.staying, sorted(kept)), np.tile(births.of_viable == 0, (len(copies), 1)) * 1.0]
    with one_thread():
        guesses = [_guess(model, factors, births, chances) for chances in starts]
        least = _RIVAL * max(guess.growth for guess in guesses)
        rivals = {round(guess.growth / model.k, 6): guess for guess in guesses if guess.growth >= least}
        return max((_refine(model, factors, births, guess) for guess in rivals.values()), key=lambda s: s.growth)


def _growth(k: float, births: Births, chances: Array) -> float:
    """The Euler-Lotka equation, for births that come through each product with these chances."""

    def excess(growth: float) -> float:
        return float(births.weights(k, growth) @ chances - 1)

    if excess(0) <= 0:
        return 0.0
    return scipy.optimize.brentq(excess, 0, 2 * k, xtol=1e-15)


def _ladder(kernel: Array) -> list[Array]:
    """Each power is scaled to the leading eigenvalue 1."""
    powers, sizes = [kernel / kernel.max()], list[float]()
    while not sizes or not np.allclose(powers[-1], powers[-2], rtol=0, atol=1e-7):
        if len(powers) > _MAX_DOUBLINGS:
            raise AccuracyError("the population settles too slowly for the compressed steady state")
        square = powers[-1] @ powers[-1]
        sizes.append(square.max())
        powers.append(np.where(square > 1e-140 * sizes[-1], square / sizes[-1], 0))  # subnormal numbers are slow
    leading = powers[-1].trace()
    for i in reversed(range(len(powers))):
        powers[i] = powers[i] / leading
        leading = np.sqrt(leading * sizes[i - 1])
    return powers


def _ends(ladder: list[Array]) -> tuple[Array, Array]:
    """The leading left and right vectors."""
    left, right = ladder[-1].sum(axis=0), ladder[-1].sum(axis=1)
    return left / (left @ right), right


def _guess(model: Model, factors: list[Factor], births: Births, chances: Array) -> _Guess:
    growth = max(_growth(model.k, births, chances.prod(axis=0)), 1)
    for _ in progress("steady state, first guess", range(_MAX_CYCLES)):
        kernels = dict(zip(factors, births.mean_field(births.weights(model.k, max(growth, 1)), chances), strict=True))
        ladders = {factor: _ladder(kernel) for factor, kernel in kernels.items()}
        ends = [_ends(ladders[factor]) for factor in factors]
        chances = np.array(
            [left @ matrices @ right for (left, right), matrices in zip(ends, births.kernels, strict=True)]
        )
        last, growth = growth, _growth(model.k, births, chances.prod(axis=0))
        if abs(growth - last) < 1e-8 * model.k:
            break
    return _Guess(growth, [ladders[factor] for factor in factors])


def _refine(model: Model, factors: list[Factor], births: Births, guess: _Guess) -> _Solution:
    lefts, rights = zip(*map(_ends, guess.ladders), strict=True)
    # A generation's chances are measured by the births' long-time value.
    values = [np.vstack([left, left @ kernels]) for left, kernels in zip(lefts, births.kernels, strict=True)]
    norm, aims = Norm(lefts, _TOLERANCES[0]), [left[None] for left in lefts]
    train = [right[None, :, None] for right in rights]
    growth = guess.growth
    for cycle in progress("steady state", range(_MAX_CYCLES)):
        norm.tolerance, rates = _TOLERANCES[min(cycle, len(_TOLERANCES) - 1)], [growth]
        for rung in [-1, *range(max(map(len, guess.ladders))), -1]:
            size, *chances = tt.weighted_sums(tt.Scaled(train, 0).as_sum(), values)[:, 0]
            rates.append(growth := _growth(model.k, births, np.array(chances) / size))
            stacks, weights = tt.images(train, births.kernels, True), births.weights(model.k, growth)
            if rung < 0:  # a plain generation
                mixtures = np.append(0, weights)
            else:
                powers = (ladder[min(rung, len(ladder) - 1)] for ladder in guess.ladders)
                stacks = [
                    np.concatenate([stack[:1], power @ stack]) for stack, power in zip(stacks, powers, strict=True)
                ]
                mixtures = np.append(1, _OVERSHOOT * 2**rung * np.append(-1, weights))
            if not (cells := norm.rounded([tt.Sum(stacks, mixtures[:, None, None] / size)], aims)):
                raise AccuracyError("viable cells are too rare to be counted")
            train = cells.train
        if cycle >= len(_TOLERANCES) and np.ptp(rates) < _ACCEPTED * model.k:
            parts = tt.marginals(train, [factor.alive for factor in factors])
            counts = np.array([factor.counts @ part for factor, part in zip(factors, parts, strict=True)])
            return _Solution(growth, counts.clip(0))
    raise AccuracyError("the compressed steady state did not converge, since states tie too closely")
