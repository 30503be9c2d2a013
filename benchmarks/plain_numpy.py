"""A tumour simulator as a user would write it: a matrix of copy numbers, and whole generations at a time.

It has no mutation and no overlap of generations, so it does less than qsym for each birth.
"""

import time

import numpy as np


def run(copies: tuple[int, ...], beta: float, cells: int, generations: int, seed: int) -> tuple[float, float]:
    """Births per second, and the daughters that lived less 1 for each division in the last generation."""
    rng, began = np.random.default_rng(seed), time.perf_counter()
    population, births = np.tile(np.array(copies, np.int8), (cells, 1)), 0
    for _ in range(generations):
        slipped = rng.binomial(population, beta)
        gained = (2 * rng.binomial(slipped, 0.5) - slipped).astype(np.int8)
        daughters = np.concatenate([population + gained, population - gained])
        living = daughters[((daughters > 0) & (daughters <= 8)).all(axis=1)]
        births, growth = births + len(daughters), len(living) / len(population) - 1
        population = living[rng.choice(len(living), min(cells, len(living)), replace=False)]
    return births / (time.perf_counter() - began), growth
