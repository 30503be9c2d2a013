"""Time evolution by uniformisation, which only ever adds positive terms, so rare classes stay accurate.

The unnormalised population obeys dy/dt = A y. With Λ the greatest division rate, P = 1 + A/Λ has no negative
entry, and y(t) is Σ_m (Λt)^m/m! P^m y(0) up to a factor.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from qsym._progress import progress
from qsym.errors import TooLargeError
from qsym.model import Model
from qsym.numeric.division.cell import CellDivision, RateDiagram, cells_by_dead_copies
from qsym.numeric.division.group import group_classes, require_classes
from qsym.numeric.formulas import Array
from qsym.numeric.linear import one_thread

MAX_DIVISIONS = 1e9  # rounding grows as Λt × 1e-16
MAX_WORK = 2e11
MAX_VALUES = 1e8
_DENSE_SIZE = 1_500
_BLOCK = 32


@dataclass(frozen=True)
class Process:
    """`step` applies P, at a cost of about `terms`. The state ends with the `reported` fractions."""

    step: Callable[[Array], Array]
    start: Array
    fastest: float
    reported: int
    terms: int


def fractions(model: Model, times: Array) -> Array:
    """z(m) at each time."""
    require_classes(model)
    with one_thread():
        return evolve(cell_process(model), times)


def cell_process(model: Model) -> Process:
    """A cell is held, for each daughter, as its rate and the class that it will hand on; and once more by m."""
    diagram = RateDiagram(model)
    kinds = diagram.groups(model, group_classes(model))
    divisions = [CellDivision(diagram, groups) for _, groups in kinds]
    fastest = diagram.levels[-1]
    rates = [diagram.levels[division.level] for division in divisions] + [diagram.rates.ravel()]
    bounds = np.cumsum([len(part) for part in rates])[:-1]
    dividing = np.concatenate(rates) / fastest
    waiting = 1 - dividing

    def step(state: Array) -> Array:
        parts = zip(kinds, divisions, np.split(state * dividing, bounds), strict=False)
        births = np.sum([count * division.by_class(part) for (count, _), division, part in parts], axis=0)
        born = [division(births) for division in divisions] + [cells_by_dead_copies(kinds[0][1], births)]
        return state * waiting + np.concatenate(born)

    master = [(g.child == 0) & (part == diagram.rates.flat[0]) for g, part in zip(divisions, rates, strict=False)]
    start = np.concatenate([*master, np.arange(diagram.rates.size) == 0]).astype(float)
    return Process(step, start, fastest, diagram.rates.size, sum(g.terms for g in divisions))


def evolve(process: Process, times: Array) -> Array:
    """The reported fractions at each time."""
    if len(times) * process.reported > MAX_VALUES:
        raise TooLargeError(
            f"{len(times):,} times of {process.reported:,} classes are past the limit of {MAX_VALUES:.0e} "
            "values; ask for fewer times"
        )
    spans = process.fastest * times
    # P at most doubles the population, so the terms of the series peak before m = 2Λt.
    steps = 2 * spans.max() + 10 * math.sqrt(2 * spans.max()) + 30
    size = process.start.size
    dense = size <= _DENSE_SIZE and steps > size * (1 + size**2 / 1e5) and len(times) * size <= MAX_VALUES
    if spans.max() > MAX_DIVISIONS or (not dense and steps * (process.terms + 20_000) > MAX_WORK):
        raise TooLargeError(f"times up to {times.max():g} are past the limit for this model; ask for shorter times")
    states = _by_squaring(process, spans) if dense else _by_series(process, spans, int(steps))
    if not (states.sum(axis=1) > 0).all():
        raise ValueError("the landscape's rates span too wide a range for times this long; raise the least of them")
    return states / states.sum(axis=1, keepdims=True)


def _by_series(process: Process, spans: Array, steps: int) -> Array:
    state, log_size = process.start, 0.0
    totals, log_scale = np.zeros((len(spans), process.reported)), np.zeros(len(spans))
    block, log_sizes = np.empty((_BLOCK, process.reported)), np.empty(_BLOCK)
    for first in progress("trajectory", range(0, steps, _BLOCK)):
        for row in range(_BLOCK):
            block[row], log_sizes[row] = state[-process.reported :], log_size
            state = process.step(state)
            growth = state[-process.reported :].sum()
            state, log_size = state / growth, log_size + math.log(growth)
        m = np.arange(first, first + _BLOCK)
        log_weights = scipy.special.xlogy(m, spans[:, None]) - scipy.special.gammaln(m + 1) + log_sizes
        peak = np.maximum(log_scale, log_weights.max(axis=1))
        totals *= np.exp(log_scale - peak)[:, None]
        totals += np.exp(log_weights - peak[:, None]) @ block
        log_scale = peak
        # Stop once no later term could matter, even if the population doubled at every step from here.
        last = m[-1]
        headroom = np.maximum(2 * spans, last) - last - last * np.log(np.maximum(2 * spans / last, 1))
        if (log_weights[:, -1] + headroom < log_scale - 40).all():
            break
    return totals


def _by_squaring(process: Process, spans: Array) -> Array:
    identity = np.eye(process.start.size)
    matrix = np.transpose([process.step(column) for column in identity])

    def exponential(states: Array, span: Array | float) -> Array:
        result = states
        for m in range(24, 0, -1):  # 2^25/25! is below rounding
            result = states + matrix @ result * (span / m)
        return result

    remainders, wholes = np.modf(spans)
    states = exponential(np.outer(process.start, np.ones(len(spans))), remainders)
    # Classes that the start never reaches must not set the scale.
    reached = process.start > 0
    while ((grown := reached | matrix[:, reached].any(axis=1)) != reached).any():
        reached = grown
    power = exponential(identity, 1.0) * reached
    for bit in progress("trajectory", range(int(wholes.max()).bit_length())):
        chosen = wholes.astype(np.int64) >> bit & 1 == 1
        states[:, chosen] = power @ states[:, chosen]
        states /= states.max(axis=0).clip(1e-300)
        power = power @ power
        power /= power.max()
    return states[-process.reported :].T
