"""A census over time, as every solver returns it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qsym import _resources
from qsym.model import Model
from qsym.numeric.division.rates import class_rates
from qsym.numeric.formulas import Array, Indices
from qsym.schedule import Stage

_ALL = slice(None)


class Course(NamedTuple):
    """`qsym.census` describes the fields. Each array's first axis is the time."""

    mean_fitness: Array
    viable: Array
    log_growth: Array
    viable_copies: Array
    method: str
    error: float = 0.0


def counts_shape(model: Model) -> tuple[int, int]:
    """The groups, and the counts from 0 that a census tells apart."""
    return len(model.karyotype.copies), model.most_copies + 1


def require_room(model: Model, times: int) -> None:
    _resources.require_memory(
        f"a census at {times:,} times", 48 * times * math.prod(counts_shape(model)), "ask for fewer times"
    )


def during(stages: Sequence[Stage], times: Array) -> list[Array]:
    """For each stage, those of the rising `times` that fall in it, and then its end, all from its beginning."""
    parts = np.split(times, np.searchsorted(times, [stage.begin for stage in stages[1:]]))
    return [np.append(part, stage.end) - stage.begin for stage, part in zip(stages, parts, strict=True)]


def certain(model: Model, counts: Sequence[int]) -> Array:
    """[group, count] for cells that all have these counts."""
    return 1.0 * (np.arange(counts_shape(model)[1]) == np.array(counts)[:, None])


def as_shares(cells: Array) -> Array:
    """Along the last axis; NaN where there is no cell."""
    totals = cells.sum(axis=-1, keepdims=True)
    return np.divide(cells, totals, out=np.full(cells.shape, np.nan), where=totals > 0)


def of_fractions(model: Model, fractions: Array, log_growth: Array) -> Course:
    """From z(m) at each time."""
    rates = class_rates(model)
    fractions = fractions.reshape(-1, *rates.shape)
    viable = fractions[(slice(None), *[slice(-1)] * rates.ndim)]
    cells = np.zeros((len(fractions), *counts_shape(model)))
    for g, n in enumerate(model.karyotype.copies):
        cells[:, g, n:0:-1] = viable.sum(axis=tuple({*range(1, viable.ndim)} - {g + 1}))
    fitness = fractions.reshape(-1, rates.size) @ rates.ravel()
    return Course(fitness, cells[:, 0].sum(axis=1), log_growth, as_shares(cells), "whole distribution")


def at_infinity(model: Model, fitness: float, viable_copies: Array, method: str, error: float = 0.0) -> Course:
    """The steady state on the single peak."""
    viable = (fitness - 1) / (model.k - 1)
    shares = as_shares(viable_copies * (viable > 0))
    return Course(np.array([fitness]), np.array([viable]), np.array([math.inf]), shares[None], method, error)


def joined(model: Model, parts: Sequence[Course], places: Indices | slice = _ALL) -> Course:
    """The times `places` of all the parts. A part may tell fewer counts apart than the model."""
    width = counts_shape(model)[1]
    shares = [np.pad(part.viable_copies, [(0, 0), (0, 0), (0, width - part.viable_copies.shape[2])]) for part in parts]
    fitness, viable, log_growth = np.concatenate([part[:3] for part in parts], axis=1)[:, places]
    method = ", ".join(dict.fromkeys(part.method for part in parts))
    shares_at = as_shares(np.concatenate(shares)[places])
    return Course(fitness, viable, log_growth, shares_at, method, max(part.error for part in parts))
