"""Any small linear process over time, by uniformisation, so that rare classes stay accurate."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qsym._progress import progress
from qsym.errors import AccuracyError, TooLargeError
from qsym.numeric.formulas import Array
from qsym.numeric.linear import reached
from qsym.numeric.series import Mixture, most_steps

MAX_DIVISIONS = 1e9  # rounding grows as Λt × 1e-16
MAX_WORK = 2e11
MAX_VALUES = 1e8
_DENSE_SIZE = 1_500
_BLOCK = 32


@dataclass(frozen=True)
class Process:
    """`step` applies 1 + A/Λ, at a cost of about `terms`. The state ends with the `reported` fractions."""

    step: Callable[[Array], Array]
    start: Array
    fastest: float
    reported: int
    terms: int
    gauge: Array | None = None
    """Weights for the state, whose sum is reported after the fractions, relative to theirs."""
    goes_on: bool = False
    """Whether the whole state at the last time is needed."""

    def observed(self, states: Array) -> Array:
        fractions = states[-self.reported :]
        return fractions if self.gauge is None else np.concatenate([fractions, (self.gauge @ states)[None]])


def require_values(times: int, classes: int) -> None:
    if times * classes > MAX_VALUES:
        raise TooLargeError(
            f"{times:,} times of {classes:,} classes are past the limit of {MAX_VALUES:.0e} values; ask for fewer times"
        )


def evolve(process: Process, times: Array) -> tuple[Array, Array, Array]:
    """The reported fractions at each time, the logarithm of their growth, and the whole state at the last time."""
    require_values(len(times), process.reported)
    divisions = process.fastest * times
    steps, size = most_steps(2 * min(divisions.max(), MAX_DIVISIONS)), process.start.size
    dense = size <= _DENSE_SIZE and steps > size * (1 + size**2 / 1e5) and len(times) * size <= MAX_VALUES
    if divisions.max() > MAX_DIVISIONS or (not dense and steps * (process.terms + 20_000) > MAX_WORK):
        raise TooLargeError(f"times up to {times.max():g} are past the limit for this model; ask for shorter times")
    states, log_scales, last = _by_squaring(process, divisions) if dense else _by_series(process, 2 * divisions, steps)
    sizes = states[:, : process.reported].sum(axis=1)
    if not (sizes > 0).all():
        raise AccuracyError("the classes' sizes span too wide a range for floating point at times this long")
    return states / sizes[:, None], np.log(sizes) + log_scales - divisions, last / sizes[-1]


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


def _by_squaring(process: Process, divisions: Array) -> tuple[Array, Array, Array]:
    identity = np.eye(process.start.size)
    matrix = np.transpose([process.step(column) for column in identity])

    def exponential(states: Array, span: Array | float) -> Array:
        result = states
        for m in range(24, 0, -1):  # 2^25/25! is below rounding
            result = states + matrix @ result * (span / m)
        return result

    remainders, wholes = np.modf(divisions)
    states = exponential(np.outer(process.start, np.ones(len(divisions))), remainders)
    # Classes that the start never reaches must not set the scale.
    power = exponential(identity, 1.0) * reached(matrix > 0, process.start > 0)
    log_scales, log_power = np.zeros(len(divisions)), 0.0
    for bit in progress("time course", range(int(wholes.max()).bit_length())):
        chosen = wholes.astype(np.int64) >> bit & 1 == 1
        states[:, chosen] = power @ states[:, chosen]
        sizes = states.max(axis=0).clip(1e-300)
        states, log_scales = states / sizes, log_scales + np.log(sizes) + chosen * log_power
        power = power @ power
        power, log_power = power / power.max(), 2 * log_power + math.log(power.max())
    return process.observed(states).T, log_scales, states[:, -1]
