"""From the viable cells after each step of `series`, to a census. On the single peak, Λ = k."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qsym._jit import kernel
from qsym.model import Model
from qsym.numeric.course import Course, as_shares, certain, counts_shape
from qsym.numeric.formulas import Array
from qsym.numeric.series import Mixture


class Standing(NamedTuple):
    """The population at one time."""

    log_cells: float
    log_viable: float
    shares: Array
    """[group, viable copies], among the viable cells."""


def founder(model: Model, start: Sequence[int]) -> Standing:
    return Standing(0.0, 0.0 if all(start) else -math.inf, certain(model, start))


class Tally:
    """The `first` population is step 0."""

    def __init__(self, model: Model, first: Standing, times: Array) -> None:
        self._k, self._shape, self._spans = model.k, counts_shape(model), 2 * model.k * times
        self._viable, self._cells = Mixture(self._spans, math.prod(self._shape)), Mixture(self._spans, 1)
        self._log_cells = first.log_cells
        self.add(np.array([first.log_viable]), first.shares[None])

    def add(self, log_viable: Array, shares: Array) -> None:
        """The number of viable cells after each of some more steps, and their [step, group, viable copies]."""
        log_cells = _all_cells(self._log_cells, log_viable, self._k)
        self._viable.add(log_viable, shares.reshape(len(shares), -1))
        self._cells.add(log_cells[:-1], np.ones((len(shares), 1)))
        self._log_cells = log_cells[-1]

    def is_complete(self, digits: float = 17) -> bool:
        return self._cells.is_complete(digits) and self._viable.is_complete(digits)

    def course(self, method: str) -> Course:
        counted, cells = self._viable.totals.reshape(-1, *self._shape), self._cells.totals[:, 0]
        viable = counted[:, 0].sum(axis=1) / cells * np.exp(self._viable.log_scales - self._cells.log_scales)
        viable = viable.clip(0, 1)
        log_growth = np.log(cells) + self._cells.log_scales - self._spans / 2
        return Course(1 + (self._k - 1) * viable, viable, log_growth, as_shares(counted.clip(0)), method)

    def last(self) -> Standing:
        """At the last time."""
        counted, half = self._viable.totals[-1].reshape(self._shape), self._spans[-1] / 2
        viable = counted[0].sum()
        log_cells = math.log(self._cells.totals[-1, 0]) + self._cells.log_scales[-1] - half
        if not viable > 0:
            return Standing(log_cells, -math.inf, counted)
        return Standing(log_cells, math.log(viable) + self._viable.log_scales[-1] - half, counted / viable)


@kernel()
def _all_cells(first: float, log_viable: Array, k: float) -> Array:
    """log N before each step and after the last, from N' = N + (k - 1) V."""
    logs = np.empty(log_viable.size + 1)
    logs[0] = first
    for m in range(log_viable.size):
        logs[m + 1] = logs[m] + math.log1p((k - 1) / (2 * k) * math.expm1(log_viable[m] - logs[m]))
    return logs
