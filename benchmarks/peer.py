"""The infinite-length process with perfect repair, as reactions for rebop.

A division leaves two undecided daughters and a token. Very fast reactions decide the daughters, and slower but
still very fast ones then spend the token on one death, uniform over the decided cells.
"""

import itertools
import math
import time
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import rebop

DECIDE, REMOVE = 1e12, 1e7  # each far faster than what must wait for it


@dataclass
class Classes:
    rates: dict[Hashable, float]
    daughters: dict[Hashable, dict[Hashable, float]]


def binomial(hits: int, trials: int, chance: float) -> float:
    return math.comb(trials, hits) * chance**hits * (1 - chance) ** (trials - hits)


def by_dead_copies(groups: int, copies: int, k: float, mu: float, *, merged: bool) -> Classes:
    """A class for each tuple of dead copies. If `merged`, equal groups are interchangeable and all non-viable cells
    are one class, which leaves the fewest classes there are."""
    hit = -math.expm1(-mu / (groups * copies) / 2)

    def named(dead: tuple[int, ...]) -> tuple[int, ...]:
        return dead if not merged else (copies,) * len(dead) if copies in dead else tuple(sorted(dead))

    def daughters_of(parent: tuple[int, ...]) -> dict[Hashable, float]:
        chances: dict[Any, float] = {(): 1.0}
        for dead in parent:
            grown: dict[Any, float] = defaultdict(float)
            for (so_far, chance), now in itertools.product(chances.items(), range(dead, copies + 1)):
                grown[named((*so_far, now))] += chance * binomial(now - dead, copies - dead, hit)
            chances = grown
        return chances

    states = daughters_of((0,) * groups)  # the master can give any class, itself first
    return Classes({s: 1.0 if copies in s else k for s in states}, {s: daughters_of(s) for s in states})


def run(classes: Classes, population: int, duration: float, burn_in: float, seed: int) -> tuple[float, float]:
    """Births per second, and the mean fitness after the burn-in."""
    names = {state: f"cell{i}" for i, state in enumerate(classes.rates)}
    system = rebop.Gillespie()
    for state, name in names.items():
        system.add_reaction(classes.rates[state], [name], [f"new_{name}", f"new_{name}", "token"])
        for child, chance in classes.daughters[state].items():
            system.add_reaction(DECIDE * chance, [f"new_{name}"], [names[child]])
        system.add_reaction(REMOVE, ["token", name], ["division"])
    start = {next(iter(names.values())): population}
    began = time.perf_counter()
    result = system.run(start, tmax=duration, nb_steps=1000, rng=seed, sparse=True)
    seconds = time.perf_counter() - began
    fitness = sum(classes.rates[state] * result[name] for state, name in names.items()) / population
    return 2 * int(result["division"][-1]) / seconds, float(np.mean(fitness[result.time >= burn_in]))
