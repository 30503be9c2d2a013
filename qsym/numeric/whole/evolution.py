"""Any small linear process over time, by uniformisation, so that rare classes stay accurate."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qsym._helpers.progress import progress
from qsym.errors import AccuracyError, TooLargeError
from qsym.numeric.formulas import Array
from qsym.numeric.linear import reached
from qsym.numeric.logarithms import log_of
from qsym.numeric.series import Mixture, most_steps

MAX_CYCLES = 1e9  # rounding grows as Λt × 1e-16
MAX_WORK = 2e11
MAX_VALUES = 1e8
DENSE_SIZE = 1_500
TAYLOR_TERMS = 24  # 2^25/25! is below rounding
_BLOCK = 32


@dataclass(frozen=True)
class Process:
    """`step` applies 1 + A/Λ, at a cost of about `terms`. The state ends with the `reported` fractions."""

    step: Callable[[Array], Array]
    log_start: Array
    fastest: float
    reported: int
    terms: int
    gauge: Array | None = None
    """Weights for the state, whose sum is reported after the fractions, relative to theirs."""
    goes_on: bool = False
    """Whether the whole state at the last time is needed."""

    @property
    def start(self) -> Array:
        return np.exp(self.log_start - self.log_start.max())

    def matrix(self) -> Array:
        return np.transpose([self.step(column) for column in np.eye(self.log_start.size)])

    def observed(self, states: Array) -> Array:
        fractions = states[-self.reported :]
        return fractions if self.gauge is None else np.concatenate([fractions, (self.gauge @ states)[None]])


class Evolved(NamedTuple):
    observed: Array
    """[time, what `Process.observed` gives], with fractions that add up to 1."""
    log_growth: Array
    log_last: Array
    """The whole state at the last time, with fractions that add up to 1."""
    log_fractions: Array | None = None
    """Given only by a method that knows them below the range of a float."""


def require_values(times: int, classes: int) -> None:
    if times * classes > MAX_VALUES:
        raise TooLargeError(
            f"{times:,} times of {classes:,} classes are past the limit of {MAX_VALUES:.0e} values; ask for fewer times"
        )


def evolve(process: Process, times: Array) -> Evolved:
    """In ordinary arithmetic, which drops a class that is rarer than 1e-308. `underflow` tells if that matters."""
    require_values(len(times), process.reported)
    cycles = process.fastest * times
    steps, size = most_steps(2 * min(cycles.max(), MAX_CYCLES)), process.start.size
    dense = size <= DENSE_SIZE and steps > size * (1 + size**2 / 1e5) and len(times) * size <= MAX_VALUES
    if cycles.max() > MAX_CYCLES or (not dense and steps * (process.terms + 20_000) > MAX_WORK):
        raise TooLargeError(f"times up to {times.max():g} are past the limit for this model; ask for shorter times")
    states, log_scales, last = _by_squaring(process, cycles) if dense else _by_series(process, 2 * cycles, steps)
    sizes = states[:, : process.reported].sum(axis=1)
    if not (sizes > 0).all():
        raise AccuracyError("the classes' sizes span too wide a range for floating point at times this long")
    log_growth = np.log(sizes) + log_scales - cycles + process.log_start.max()
    return Evolved(states / sizes[:, None], log_growth, log_of(last) - math.log(sizes[-1]))


def _by_series(process: Process, spans: Array, steps: int) -> tuple[Array, Array, Array]:
    width = process.observed(process.start).size
    state, log_size, mixture = process.start, 0.0, Mixture(spans, width)
    block, log_sizes = np.empty((_BLOCK, width)), np.empty(_BLOCK)
    last = Mixture(spans[-1:], state.size)
    for _ in progress("time course", range(0, steps, _BLOCK)):
        for row in range(_BLOCK):
            block[row], log_sizes[row] = process.observed(state), log_size
            if process.goes_on:
                last.add(log_sizes[row : row + 1], state[None])
            state = process.step(state)
            growth = state[-process.reported :].sum()
            state, log_size = (state / growth, log_size + math.log(growth / 2)) if growth else (state, -math.inf)
        mixture.add(log_sizes, block)
        if mixture.is_complete():
            break
    return mixture.totals, mixture.log_scales, last.totals[0]


def exponential(matrix: Array, states: Array, span: Array | float) -> Array:
    """exp(span × matrix) times the states, for spans up to 1."""
    result = states
    for m in range(TAYLOR_TERMS, 0, -1):
        result = states + matrix @ result * (span / m)
    return result


def _by_squaring(process: Process, cycles: Array) -> tuple[Array, Array, Array]:
    matrix = process.matrix()
    remainders, wholes = np.modf(cycles)
    states = exponential(matrix, np.outer(process.start, np.ones(len(cycles))), remainders)
    # Classes that the start never reaches must not set the scale.
    power = exponential(matrix, np.eye(len(matrix)), 1.0) * reached(matrix > 0, process.start > 0)
    log_scales, log_power = np.zeros(len(cycles)), 0.0
    for bit in progress("time course", range(int(wholes.max()).bit_length())):
        chosen = wholes.astype(np.int64) >> bit & 1 == 1
        states[:, chosen] = power @ states[:, chosen]
        sizes = states.max(axis=0).clip(1e-300)
        states, log_scales = states / sizes, log_scales + np.log(sizes) + chosen * log_power
        power = power @ power
        power, log_power = power / power.max(), 2 * log_power + math.log(power.max())
    return process.observed(states).T, log_scales, states[:, -1]
