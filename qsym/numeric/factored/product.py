"""The product form: exact wherever both daughters are alike and no viable cell has a non-viable ancestor.

Step n of `series` is then the nth generation, in which the groups are independent. `symbolic.viable_cells` is the sum.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from qsym._helpers.jit import kernel
from qsym._helpers.progress import progress
from qsym.errors import TooLargeError
from qsym.model import Model
from qsym.numeric.course import Course
from qsym.numeric.factored import generations
from qsym.numeric.factored.factors import daughters_are_alike, factors_of, rules_of
from qsym.numeric.factored.lethal import require_seeded
from qsym.numeric.factored.profile import founder
from qsym.numeric.factored.tally import Tally
from qsym.numeric.formulas import Array, Indices
from qsym.numeric.linear import one_thread
from qsym.numeric.series import most_steps

MAX_WORK = 4e11  # in multiplications; a few minutes
_CACHED_ENTRIES = 2_500
_WORK_PER_GROUP = 60
_BLOCK_VALUES, _BLOCK_WORK = 300_000, 2e8


def suits(model: Model) -> bool:
    if model.lethal:
        return daughters_are_alike([model])
    lesions_are_harmless = model.repair == 1 or (model.p == 0.5 and min(model.tolerances) == math.inf)
    return model.landscape is None and (model.mu == 0 or (lesions_are_harmless and not model.finite_length))


def census(model: Model, start: Sequence[int], times: Array) -> Course:
    if model.doubling:
        return generations.census_in_time(model, start, times)
    daughter = next(iter(rules_of([model])[0]))
    (factors,) = factors_of([model], start, [daughter])
    width = len(factors[0].counts)
    repeats = Counter(factors)
    # Each column holds what a class gives: its cells by viable copies, then the classes that it hands on.
    matrices = [np.vstack([f.counts, f.viable[daughter]]).T for f in repeats]
    work = sum(matrix.size + _WORK_PER_GROUP for matrix in matrices) + len(repeats) * width
    steps = most_steps(min(2 * model.k * times.max(), MAX_WORK))
    if steps * work > MAX_WORK:
        raise TooLargeError(
            f"times up to {times.max():g} are past this model's limit of {MAX_WORK / work / 2 / model.k:.2g}"
        )
    for factor in repeats if model.survival is not None else ():
        require_seeded(factor, daughter, steps)
    entries, classes = np.concatenate([m.ravel() for m in matrices]), np.array([len(m) for m in matrices])
    state, weights = np.concatenate([f.founder[daughter] for f in repeats]), np.array(list(repeats.values()), float)
    places = {factor: place for place, factor in enumerate(repeats)}
    order = [places[factor] for factor in factors]

    first = founder(model, start)
    distinct = first._replace(shares=first.shares[np.unique(order, return_index=True)[1]])
    tally, log_size = Tally(model, distinct, times), 0.0 if all(start) else -math.inf
    block = int(max(1, min(steps // 12 + 32, _BLOCK_VALUES // (len(repeats) * width), _BLOCK_WORK // work)))
    with one_thread():
        for _ in progress("census", range(0, steps + 1, block)):
            log_viable, shares = np.empty(block), np.zeros((block, len(repeats), width))
            _fill_in(entries, classes, weights, state, log_viable, shares)
            log_viable = log_size + log_viable.cumsum()
            tally.add(log_viable, shares)
            log_size = log_viable[-1]
            if tally.is_complete():
                break
    course = tally.course("product form")
    copies = None if course.copies is None else course.copies[:, order]
    return course._replace(viable_copies=course.viable_copies[:, order], copies=copies)


@kernel()
def _fill_in(entries: Array, classes: Indices, repeats: Array, state: Array, log_growth: Array, shares: Array) -> None:
    """Fill in each step's log growth and `shares`. A group's `state` is what one viable cell hands on."""
    width = shares.shape[2]
    result = np.empty(width + classes.max())
    log_growth[:] = 0
    entry_ends, state_ends = (classes * (width + classes)).cumsum(), classes.cumsum()
    # The groups of one tile fit in the cache together, and keep the processor busy side by side.
    tile = max(1, _CACHED_ENTRIES * classes.size // entries.size)
    for first_group in range(0, classes.size, tile):
        for step in range(log_growth.size):
            for g in range(first_group, min(first_group + tile, classes.size)):
                size, rows = np.uint64(classes[g]), np.uint64(width + classes[g])
                entry, first = np.uint64(entry_ends[g]) - size * rows, np.uint64(state_ends[g]) - size
                for row in range(rows):
                    result[row] = entries[entry + row] * state[first]
                for parent in range(np.uint64(1), size):
                    offset, cells = entry + parent * rows, state[first + parent]
                    for row in range(rows):
                        result[row] += entries[offset + row] * cells
                viable = 0.0
                for count in range(width):
                    viable += result[count]
                log_growth[step] += repeats[g] * math.log(viable)
                scale = 1 / viable if viable > 1e-300 else 0.0
                for count in range(width):
                    shares[step, g, count] = result[count] * scale
                for child in range(size):
                    share = result[np.uint64(width) + child] * scale
                    state[first + child] = share if share > 1e-300 else 0.0  # subnormal numbers are slow
