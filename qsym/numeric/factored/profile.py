"""From the viable cells after some steps of `series`, to a census on either clock.

On the single peak every viable cell divides at the greatest rate. So with death, step m is generation m divided by 2^m.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from qsym._helpers.jit import kernel
from qsym.model import Model
from qsym.numeric.course import Counted, Course, certain, split_counts
from qsym.numeric.formulas import Array, Indices
from qsym.numeric.series import most_steps, poisson_terms, sampled_steps

NO_CELLS = -1e250
"""The logarithm that stands for none. Unlike -inf, it can be multiplied by 0."""
NEIGHBOURS = 6
"""A step that was not visited is interpolated from so many that were."""


class Standing(NamedTuple):
    """The population at one time."""

    log_cells: float
    log_viable: float
    shares: Array
    """[group, row of `Factor.counts`], among the viable cells."""
    doubled: float = 0.0


def founder(broad: Model, start: Sequence[int]) -> Standing:
    """`broad`, here and below, is the model whose counts the shares have."""
    shares = certain(broad, start)
    if broad.changes_copies:
        shares = np.hstack([shares, certain(broad, broad.karyotype.copies)]) / 2
    return Standing(0.0, 0.0 if all(start) else NO_CELLS, shares)


def interpolated(visited: Indices, values: Array, steps: Indices) -> Array:
    """The `values` [visited step, …] at other steps, each by the polynomial through its `NEIGHBOURS`."""
    result = np.empty((len(steps), *values.shape[1:]))
    flat = np.ascontiguousarray(values.reshape(len(values), -1), float)
    _interpolate(visited, flat, steps, np.searchsorted(visited, steps), result.reshape(len(steps), flat.shape[1]))
    return result


@kernel()
def _interpolate(visited: Indices, values: Array, steps: Indices, following: Indices, result: Array) -> None:
    count = min(NEIGHBOURS, len(visited))
    for row in range(len(steps)):
        nearest = min(following[row], len(visited) - 1)
        for column in range(values.shape[1]):
            result[row, column] = values[nearest, column]
        first = max(0, min(following[row] - count // 2, len(visited) - count))
        for i in range(first, first + count if visited[nearest] != steps[row] else first):
            above = below = 1.0  # Lagrange's weight is their ratio
            for j in range(first, first + count):
                if j != i:
                    above *= steps[row] - visited[j]
                    below *= visited[i] - visited[j]
            weight = above / below
            for column in range(values.shape[1]):
                result[row, column] += weight * (values[i, column] - values[nearest, column])


class Profile(NamedTuple):
    """The viable cells at some rising `steps` from 0. Later steps have too little weight to matter."""

    steps: Indices
    counted: Counted

    def at(self, steps: Indices) -> Counted:
        return Counted(*(interpolated(self.steps, values, steps) for values in self.counted))

    def log_viable_at(self, steps: Indices) -> Array:
        logs = interpolated(self.steps, self.counted.log_viable, steps.clip(max=self.steps[-1]))
        return np.where(steps <= self.steps[-1], logs, NO_CELLS)


def by_generations(profile: Profile, broad: Model, k: Array | float, generations: Indices, method: str) -> Course:
    """The census of these generations, with death. The profile must reach one further."""
    _, shares, doubled = profile.at(generations.clip(max=profile.steps[-1]))
    log_viable = profile.log_viable_at(generations)
    is_alive = log_viable > NO_CELLS / 2
    growth = np.where(is_alive, profile.log_viable_at(generations + 1) - log_viable, np.nan)
    log_growth = np.where(is_alive, log_viable + generations * math.log(2), -np.inf)
    viable_copies, copies = split_counts(broad, shares.clip(0) * is_alive[:, None, None])
    fitness, viable = k * (2 * np.exp(growth) - 1), np.where(is_alive, 1, np.nan)
    return Course(fitness, viable, log_growth, viable_copies, method, 0.0, copies, doubled.clip(0, 1))


def in_time(
    profile: Profile, broad: Model, k: float, first_log_cells: float, times: Array, method: str
) -> tuple[Course, Standing]:
    """The census at these rising times, and the population at the last of them."""
    spans = 2 * k * times
    steps = sampled_steps(max(most_steps(spans[-1]), 1))
    log_viable, log_next = profile.log_viable_at(steps), profile.log_viable_at(steps + 1)
    log_cells = log_viable if broad.lethal else _log_all_cells(profile, first_log_cells, k, steps)

    populations, fitness = [], []
    for span in spans:
        places, log_weights = poisson_terms(steps, np.array([log_viable, log_cells]), span)
        viable, cells, following = (_log_sum(log_weights + logs[places]) for logs in (log_viable, log_cells, log_next))
        weights = np.exp(log_weights + log_viable[places] - viable) * (viable > NO_CELLS / 2)
        _, shares, doubled = profile.at(steps[places][weights > 0])
        weights = weights[weights > 0]
        populations.append(
            Standing(cells + span / 2, viable + span / 2, np.tensordot(weights, shares, 1), weights @ doubled)
        )
        if broad.lethal:
            fitness.append(k * (2 * math.exp(following - cells) - 1))
        else:
            fitness.append(1 + (k - 1) * min(math.exp(viable - cells), 1))

    all_cells, viable_cells, shares, doubled = map(np.array, zip(*populations, strict=True))
    viable_copies, copies = split_counts(broad, shares.clip(0))
    viable_share = np.exp(viable_cells - all_cells).clip(0, 1)
    course = Course(np.array(fitness), viable_share, all_cells, viable_copies, method, 0.0, copies, doubled.clip(0, 1))
    return course, populations[-1]


def _log_sum(logs: Array) -> float:
    return float(np.logaddexp.reduce(logs, initial=NO_CELLS))


def _log_all_cells(profile: Profile, first: float, k: float, steps: Indices) -> Array:
    """log N at the rising `steps`, from N' = N + (k - 1) V. In one step, N becomes kept × N + fed × V."""
    log_kept, log_fed = math.log((k + 1) / (2 * k)), math.log((k - 1) / (2 * k))
    strides, log_added = np.diff(steps), np.empty(len(steps) - 1)
    slopes = np.diff(profile.log_viable_at(steps)) / strides - log_kept
    for stride in np.unique(strides):
        # Across a long stride the terms are nearly geometric, so only those next to the heavier end matter.
        chosen = strides == stride
        reach = np.arange(min(int(32 / max(np.abs(slopes[chosen]).min(), 1 / stride)) + 4, stride))
        offsets = np.union1d(reach * (slopes[chosen] < 0).any(), stride - 1 - reach * (slopes[chosen] >= 0).any())
        sources = steps[:-1][chosen, None] + offsets
        terms = profile.log_viable_at(sources.ravel()).reshape(sources.shape) + (stride - 1 - offsets) * log_kept
        log_added[chosen] = log_fed + scipy.special.logsumexp(terms, axis=1)
    logs = [first]
    for stride, added in zip(strides.tolist(), log_added.tolist(), strict=True):
        logs.append(np.logaddexp(logs[-1] + stride * log_kept, added))
    return np.array(logs)
