"""The census of one model's product form, summed as the generations stream by. On the single peak, Λ = k."""

import math

import numpy as np

from qsym._helpers.jit import kernel
from qsym.model import Model
from qsym.numeric.course import Course, split_counts
from qsym.numeric.factored.profile import Standing
from qsym.numeric.formulas import Array
from qsym.numeric.series import Mixture


class Tally:
    """The `first` population is step 0."""

    def __init__(self, model: Model, first: Standing, times: Array) -> None:
        self._model, self._shape = model, first.shares.shape
        self._spans = 2 * model.k * times  # the mean number of steps up to each time
        self._viable = Mixture(self._spans, first.shares.size)  # of the viable cells, by group and count
        self._cells = Mixture(self._spans, 2)  # of all cells, and of their growth
        self._log_cells = first.log_cells
        self._log_viable = 0.0 if first.log_viable == 0 else -math.inf  # the founder is viable or it is not
        self._viable.add(np.array([self._log_viable]), first.shares.reshape(1, -1))

    def add(self, log_viable: Array, shares: Array) -> None:
        """The number of viable cells after each of some more steps, and their [step, group, count]."""
        self._viable.add(log_viable, shares.reshape(len(shares), -1))
        # All cells are counted a step behind, together with the growth that the step then brings.
        logs = np.append(self._log_viable, log_viable)
        log_cells = logs if self._model.lethal else _all_cells(self._log_cells, logs[:-1], self._model.k)
        growth = np.expm1(np.diff(log_cells.clip(-1e300)))
        self._cells.add(log_cells[:-1], np.column_stack([np.ones(len(growth)), growth]))
        self._log_cells, self._log_viable = log_cells[-1], logs[-1]

    def is_complete(self) -> bool:
        return self._cells.is_complete() and self._viable.is_complete()

    def course(self, method: str) -> Course:
        counted = self._viable.totals.reshape(-1, *self._shape)
        cells, growth = self._cells.totals.T
        log_growth = np.log(cells) + self._cells.log_scales - self._spans / 2
        if self._model.lethal:
            viable, fitness = np.ones(len(cells)), self._model.k * (1 + 2 * growth / cells)
        else:
            viable = counted[:, 0].sum(axis=1) / cells * np.exp(self._viable.log_scales - self._cells.log_scales)
            viable = viable.clip(0, 1)
            fitness = 1 + (self._model.k - 1) * viable
        viable_copies, copies = split_counts(self._model, counted.clip(0))
        return Course(fitness, viable, log_growth, viable_copies, method, 0.0, copies)


@kernel()
def _all_cells(first: float, log_viable: Array, k: float) -> Array:
    """log N before each step and after the last, from N' = N + (k - 1) V."""
    logs = np.empty(log_viable.size + 1)
    logs[0] = first
    for m in range(log_viable.size):
        logs[m + 1] = logs[m] + math.log1p((k - 1) / (2 * k) * math.expm1(log_viable[m] - logs[m]))
    return logs
