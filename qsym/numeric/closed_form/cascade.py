"""Where the winning class changes as the mutation rate rises."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from qsym._helpers.progress import progress
from qsym.numeric.formulas import Array

Retained = tuple[int, ...]
UNIT_GRID = np.union1d(np.geomspace(1e-12, 1, 97), np.linspace(0, 1, 129)[1:])


class Transition(NamedTuple):
    """At `mu` the retained copies change from `before` to `after`."""

    mu: float
    before: Retained
    after: Retained


def last_positive(margin: Callable[[float], float], lower: float, upper: float) -> float:
    """The root of a falling function, rounded up, so that a threshold itself is past the threshold."""
    mu = scipy.optimize.brentq(margin, lower, upper, xtol=1e-300, rtol=1e-15, maxiter=500)
    step = 1e-16 * mu
    while margin(mu) > 0:
        mu, step = mu + step, 2 * step
    return float(mu)


def find_transitions(winner: Callable[[float], Retained], grid: Array) -> tuple[Transition, ...]:
    """Bisect every interval of `grid` whose ends have different winners."""

    def between(lower: float, upper: float, before: Retained, after: Retained) -> Iterator[Transition]:
        if before == after:
            return
        middle = (lower + upper) / 2
        if upper - lower < 1e-12 * upper:
            yield Transition(middle, before, after)
        else:
            inside = winner(middle)
            yield from between(lower, middle, before, inside)
            yield from between(middle, upper, inside, after)

    found: list[Transition] = []
    points = ((mu, winner(mu)) for mu in progress("transitions", grid.tolist()))
    for (lower, before), (upper, after) in itertools.pairwise(points):
        for step in between(lower, upper, before, after):
            # Equal groups change at once, though rounding may put them one after another.
            if found and step.mu - found[-1].mu < 1e-9 * step.mu:
                step = step._replace(before=found.pop().before)
            if step.before != step.after:
                found.append(step)
    return tuple(found)
