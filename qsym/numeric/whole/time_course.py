"""The whole distribution over time, one stage after another."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qsym.errors import AccuracyError
from qsym.model import Model, founded_by
from qsym.numeric.closed_form import landscape, lethal
from qsym.numeric.course import Course, during, joined, of_fractions
from qsym.numeric.division.cell import CellDivision, RateDiagram, cells_by_dead_copies, require_kernels
from qsym.numeric.division.group import build_groups, founder_class, group_classes, require_classes
from qsym.numeric.division.rates import class_rates, class_survival
from qsym.numeric.division.strand import daughters
from qsym.numeric.formulas import Array, Indices
from qsym.numeric.linear import along_axes, one_thread
from qsym.numeric.whole.evolution import Process, evolve, require_values
from qsym.schedule import Stage, has_lesions, widest

_LOG_RANGE = 650


def fractions(stages: list[Stage], start: Sequence[int], times: Array) -> list[tuple[Array, Array, Array]]:
    """For each stage: z(m) at those of the rising `times` that fall in it, the mean fitness and the log growth."""
    require_classes(widest(stage.model for stage in stages))
    cells, parts, log_growth = _Cells(stages, start), [], 0.0
    require_values(len(times), cells.fractions.size)
    with one_thread():
        for index, elapsed in enumerate(during(stages, times)):
            shares, logs = cells.advance(index, elapsed)
            parts.append((shares[:-1, :-1], shares[:-1, -1], log_growth + logs[:-1]))
            log_growth += logs[-1]
    if len(stages) == 1 and all(start) and not stages[0].model.finite_length:
        _require_winner(founded_by(stages[0].model, start), log_growth, times[-1])
    return parts


def _require_winner(model: Model, log_growth: float, time: float) -> None:
    """Beyond a valley of the rates, the best class may be so rare that it underflows. Growth then falls short."""
    if model.landscape is not None or model.survival is not None:
        best = lethal.best_viable(model)[0] if model.lethal else landscape.winner(model)[0]
        if best * time - log_growth > _LOG_RANGE:
            raise AccuracyError("the class that wins in the end is at first too rare for floating point")


def census(stages: list[Stage], start: Sequence[int], times: Array) -> Course:
    parts = zip(stages, fractions(stages, start, times), strict=True)
    return joined(stages[0].model, [of_fractions(stage.model, *part) for stage, part in parts])


class _Outcomes(NamedTuple):
    keys: Indices
    """In rising order: a level of the diagram × the number of classes + the class that will be handed on."""
    cells: Array


class _Cells:
    """The standing cells: by m, and once more for each q with which a daughter is yet to be born."""

    def __init__(self, stages: list[Stage], start: Sequence[int]) -> None:
        self._stages, self._widest = stages, widest(stage.model for stage in stages)
        self._daughters = [daughters(stage.model, has_lesions(stages)) for stage in stages]
        self._diagram = RateDiagram(_told_apart([stage.model for stage in stages]))
        classes, shape = group_classes(self._widest), self._diagram.rates.shape
        require_kernels(classes, self._diagram.caps)
        self._levels = np.searchsorted(self._diagram.levels, self._diagram.rates.ravel())
        lost = np.ravel_multi_index(np.subtract(self._widest.karyotype.copies, start), shape)
        first = np.ravel_multi_index([founder_class(self._widest, g, w) for g, w in enumerate(start)], classes)
        founder = _Outcomes(np.array([self._levels[lost] * np.prod(classes) + first]), np.ones(1))
        self._outcomes = {q: founder for stage in self._daughters for q in stage}
        self.fractions = 1.0 * (np.arange(self._levels.size) == lost)

    def advance(self, index: int, elapsed: Array) -> tuple[Array, Array]:
        """Go through a stage, which ends at the last of the times. At each: z(m) and the mean fitness; log growth."""
        model, counts = self._stages[index].model, self._daughters[index]
        chances = list(dict.fromkeys(q for stage in self._daughters[index:] for q in stage))
        groups = [build_groups(model, q, self._diagram.caps, self._widest) for q in chances]
        divisions = [CellDivision(self._diagram, kernels) for kernels in groups]
        size, rates = divisions[0].size, class_rates(model).ravel()
        survival = class_survival(model).ravel()
        level_rates, level_survival = np.empty((2, len(self._diagram.levels)))
        level_rates[self._levels], level_survival[self._levels] = rates, survival

        born = [division.level * size + division.child for division in divisions]
        keys = [np.union1d(new, self._outcomes[q].keys) for q, new in zip(chances, born, strict=True)]
        bounds = np.cumsum([0, *map(len, keys)])

        def places(parts: Sequence[Indices]) -> Indices:
            """In the state, of some keys for each q, and then of the fractions."""
            found = [
                bound + np.searchsorted(known, part) for bound, known, part in zip(bounds, keys, parts, strict=False)
            ]
            return np.concatenate([*found, bounds[-1] + np.arange(rates.size)])

        levels, children = np.divmod(np.concatenate(keys), size)
        dividing = np.append(level_rates[levels], rates) / rates.max()
        waiting, newborn = 1 - dividing, places(born)
        weights = dividing[: bounds[-1]] * np.repeat([counts.get(q, 0) for q in chances], np.diff(bounds))

        living = np.concatenate([*(level_survival[division.level] for division in divisions), survival])
        # Daughters that live, less divisions.
        alive = along_axes([group.dead.T for group in groups[0]], survival)
        gauge = (
            np.append(weights * rates.max() * alive[children], -rates)
            if model.lethal
            else np.pad(rates, (bounds[-1], 0))
        )

        def step(state: Array) -> Array:
            births = np.bincount(children, state[: bounds[-1]] * weights, size).astype(float, copy=False)
            state, arrivals = (
                state * waiting,
                [*(division(births) for division in divisions), cells_by_dead_copies(groups[0], births)],
            )
            state[newborn if newborn.size < state.size else slice(None)] += np.concatenate(arrivals) * living
            return state

        state, standing = np.zeros(len(dividing)), [self._outcomes[q] for q in chances]
        state[places([part.keys for part in standing])] = np.concatenate(
            [*(part.cells for part in standing), self.fractions]
        )
        terms, goes_on = sum(division.terms for division in divisions), index + 1 < len(self._stages)
        shares, log_growth, state = evolve(
            Process(step, state, rates.max(), rates.size, terms, gauge, goes_on), elapsed
        )
        *cells, self.fractions = np.split(state, bounds[1:])
        self._outcomes = dict(zip(chances, map(_Outcomes, keys, cells), strict=True))
        return shares, log_growth


def _told_apart(models: Sequence[Model]) -> Array:
    """Numbers for the classes, which are equal where rates and survival are equal in every model."""

    def refined(labels: Array, rates: Array) -> Array:
        return np.unique(labels + 1j * rates, return_inverse=True)[1].reshape(rates.shape).astype(float)

    tables = (
        table(model) for model in dict.fromkeys(models) for table in (class_rates, class_survival)[: 1 + model.lethal]
    )
    return functools.reduce(refined, tables)
