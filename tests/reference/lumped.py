"""Many equal diploid groups at infinite length, exactly: a class counts the groups with 2, 1 and 0 clean templates.

Only groups with a clean template are told apart. Cells that have lost a group for good are one number.
"""

import math

import numpy as np
from scipy.stats import binom, poisson


def census(*, groups, k, mu, repair, p, tolerance, times):
    """The mean fitness at each time."""
    x = mu / (2 * groups)
    kept, lesions = math.exp(-x * repair / 2), poisson(x * (1 - repair))
    a, b = kept * lesions.pmf(0), kept * (lesions.cdf(tolerance) - lesions.pmf(0))
    c = kept - a - b

    def transitions(two, one, from_one):
        """[spares after, spares before], for a group of two that hands on two or one, and one that hands on one."""
        after, before = np.ogrid[: groups + 1, : groups + 1]
        return binom.pmf(after, before, two / (two + one)) * (two + one) ** before * from_one ** (groups - before)

    total, viable = np.zeros((2, groups + 1, groups + 1))
    for q in (p, 1 - p):
        u, v, dead = a + q * (b + c), q * c, 1 - a - b
        total += transitions(u**2, 2 * u * (1 - u), u)
        viable += transitions(u**2 - v**2, 2 * u * (1 - u) - 2 * v * (dead - v), u - v)
    spares = np.arange(groups + 1)
    is_viable = (1 - dead**2) ** spares * (1 - dead) ** (groups - spares)

    # The daughters to come of viable cells and of the others, by spares; then the viable cells, and all cells.
    size, one = groups + 1, np.eye(groups + 1)
    generator = np.zeros((2 * size + 2,) * 2)
    generator[:-1, :-2] = np.vstack([viable, total - viable, is_viable]) @ np.hstack([k * one, one])
    generator[np.diag_indices(2 * size + 2)] -= [*[k] * size, *[1] * size, k, -1]
    generator[-1, -2] = k - 1
    founder, fitness = np.zeros(2 * size + 2), []
    founder[[groups, -2, -1]] = 2, 1, 1
    for time in times:
        # No entry is negative, so the rarest class keeps its accuracy through every squaring.
        squarings = math.ceil(math.log2(1 + 4 * k * time))
        small = (generator + k * np.eye(len(founder))).astype(np.longdouble) * (time / 2**squarings)
        term = power = np.eye(len(founder), dtype=np.longdouble)
        for order in range(1, 40):
            term = term @ small / order
            power = power + term
        for _ in range(squarings):
            power = power @ power
            power /= power.max()
        state = power @ founder
        fitness.append(float(1 + (k - 1) * state[-2] / state[-1]))
    return np.array(fitness)
