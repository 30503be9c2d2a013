"""The time course on the single peak, for any repair: each step of `series` is rounded to a tensor train.

The error is the difference between two runs, of which the second rounds far more finely.
"""

import math
from collections.abc import Sequence

import numpy as np

from qsym._progress import progress
from qsym.errors import AccuracyError, TooLargeError
from qsym.model import Model, founded_by
from qsym.numeric.closed_form import peak
from qsym.numeric.course import Course, joined
from qsym.numeric.factored import product
from qsym.numeric.factored import tensor_train as tt
from qsym.numeric.factored.factors import Cohorts, Factor, factors_of
from qsym.numeric.factored.norm import Norm
from qsym.numeric.factored.tally import Tally
from qsym.numeric.formulas import Array
from qsym.numeric.linear import one_thread
from qsym.numeric.series import most_steps

AIMED_ERROR, MAX_ERROR = 1e-6, 1e-4
MAX_WORK = 1e6  # groups × steps
_BLOCK = 4  # steps between two adaptations of the norm
_SERIES_DIGITS = 4  # a run's series is summed to so many more digits than it is rounded to
_PROBES = 16  # times at which runs are compared, besides those asked for


def census(model: Model, start: Sequence[int], times: Array) -> Course:
    if not all(start) and not model.finite_length:  # no cell will ever be viable
        return product.census(model, start, times)
    if 2 * model.k * times.max() * len(start) > MAX_WORK:
        raise TooLargeError(
            f"times up to {times.max():g} are past the compressed solver's limit of "
            f"{MAX_WORK / len(start) / 2 / model.k:.3g} for this model"
        )
    probed = np.append(times, np.linspace(0, times.max(), _PROBES + 1))
    error, reason = math.inf, "its runs still differ at the finest rounding"
    with one_thread():
        problem, runs = _Problem(model, start, probed), []
        # At finite length a fine run costs far more, and a coarse one is more accurate.
        for digits in range(4 if model.finite_length else 6, 13):
            try:
                runs.append(problem.run(10.0**-digits))
            except AccuracyError as refusal:
                reason = str(refusal)
                break
            if len(runs) > 1:
                error = _difference(*runs[-2:]) + model.k * 10.0 ** -(digits + _SERIES_DIGITS - 1)
            if error <= AIMED_ERROR:
                break
    if not error <= MAX_ERROR:
        raise AccuracyError(
            f"the compressed solver cannot vouch for {MAX_ERROR:g} up to time {times.max():g}: {reason}"
        )
    return joined(model, runs[-1:], np.arange(len(times)))._replace(error=error)


def _difference(coarse: Course, fine: Course) -> float:
    """The coarse run's error. Shares among viable cells count at a tenth."""
    shares = np.nan_to_num(np.abs(fine.viable_copies - coarse.viable_copies)).max()
    return float(max(np.abs(fine.mean_fitness - coarse.mean_fitness).max(), shares / 10))


class _Problem:
    def __init__(self, model: Model, start: Sequence[int], times: Array) -> None:
        self._model, self._start, self._times = model, start, times
        self._factors = factors_of(model, start)
        self._cohorts = Cohorts(model, self._factors)
        self._viable = [factor.counts.sum(axis=0) for factor in self._factors]
        self._span = 2 * model.k * times.max()
        self._root, self._winner = peak.best_viable(model if model.finite_length else founded_by(model, start))
        self._aims = self._list_aims()

    def _list_aims(self) -> list[list[Array]]:
        """For 1, 2, 4, … steps still to go: the viable cells now, and roughly their descendants by then.

        Each group's descendants are counted as if all other groups were in the winning class.
        """
        factors, cohorts = self._factors, self._cohorts
        chances = cohorts.staying(self._winner)
        ladders: dict[Factor, list[Array]] = {}
        for factor, now, kernel in zip(
            factors,
            self._viable,
            cohorts.mean_field(chances, max(self._root, 1 if self._model.finite_length else 0)),
            strict=True,
        ):
            if factor in ladders:
                continue
            # Past the threshold, back mutation makes viable cells out of all the others.
            ladders[factor], later, fixed = [], now, [now, np.ones(len(now))][: 1 + self._model.finite_length]
            for step in range(1, 2 ** (int(self._span) + 1).bit_length() + 1):
                later = (later / later.max()).clip(1e-100) @ kernel + 1e-300
                if step & (step - 1) == 0:
                    ladders[factor].append(np.array([*fixed, later / later.max()]))
        return [list(aims) for aims in zip(*(ladders[factor] for factor in factors), strict=True)]

    def run(self, tolerance: float) -> Course:
        model, factors, cohorts = self._model, self._factors, self._cohorts
        dividing = cohorts.rates / model.k
        step = np.array([np.diag(1 - dividing), *(np.outer(dividing, feed) for feed in cohorts.feed.T)]) / 2
        train = tt.of_product([factor.founder for factor in factors], np.eye(2)[int(not all(self._start))])
        norm, tally = Norm(self._viable, tolerance), Tally(model, self._start, self._times)
        train = tt.rounded_sum([core[None] for core in train], np.eye(2)[None], norm.scales, 0)
        log_size, size = 0.0, 1.0
        for first in progress(f"census, rounding at {tolerance:g}", range(0, most_steps(self._span), _BLOCK)):
            log_viable, shares = np.empty(_BLOCK), np.empty((_BLOCK, len(factors), len(factors[0].counts)))
            for row in range(_BLOCK):
                if not row or not first:
                    ahead = min(max(self._span * size + 4 * math.sqrt(self._span) - first, 0), self._span)
                    norm.adapt(train, self._aims[int(ahead).bit_length()], dividing)
                marginals = tt.marginals(train, self._viable, dividing)
                shares[row] = [factor.counts @ part for factor, part in zip(factors, marginals, strict=True)]
                if not (size := shares[row, 0].sum()) > 1e-290:
                    raise AccuracyError("viable cells are too rare to be counted")
                shares[row] /= size
                log_viable[row] = log_size = log_size + math.log(size)
                train = tt.rounded_sum(tt.with_images(train, cohorts.kernels), step / size, norm.scales, norm.cut)
            tally.add(log_viable, shares)
            if tally.is_complete(digits=_SERIES_DIGITS - math.log10(tolerance)):
                break
        return tally.course("compressed")
