"""The product form: exact wherever both daughters are alike and no viable cell has a non-viable ancestor.

Step n of `series` is then the nth generation, in which the groups are independent. `symbolic.viable_cells` is the sum.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from qsym._jit import kernel
from qsym._progress import progress
from qsym.errors import TooLargeError
from qsym.model import Model
from qsym.numeric.course import Course, counts_shape
from qsym.numeric.factored.factors import factors_of
from qsym.numeric.factored.tally import Tally, founder
from qsym.numeric.formulas import Array, Indices
from qsym.numeric.linear import one_thread
from qsym.numeric.series import most_steps

MAX_WORK = 4e11  # in multiplications; a few minutes
_WORK_PER_GROUP = 60
_BLOCK_VALUES, _BLOCK_WORK = 300_000, 2e8


def suits(model: Model) -> bool:
    lesions_are_harmless = model.repair == 1 or (model.p == 0.5 and min(model.tolerances) == math.inf)
    return model.landscape is None and (model.mu == 0 or (lesions_are_harmless and not model.finite_length))


def census(model: Model, start: Sequence[int], times: Array) -> Course:
    factors, (groups, width) = factors_of([model], start, [0.5])[0], counts_shape(model)
    repeats = Counter(factors)
    # Each column holds what a class gives: its cells by viable copies, then the classes that it hands on.
    matrices = [np.vstack([f.counts, f.viable[0.5]]).T for f in repeats]
    work = sum(matrix.size + _WORK_PER_GROUP for matrix in matrices) + groups * width
    steps = most_steps(min(2 * model.k * times.max(), MAX_WORK))
    if steps * work > MAX_WORK:
        raise TooLargeError(
            f"times up to {times.max():g} are past this model's limit of {MAX_WORK / work / 2 / model.k:.2g}"
        )
    entries, classes = np.concatenate([m.ravel() for m in matrices]), np.array([len(m) for m in matrices])
    state, weights = np.concatenate([f.founder for f in repeats]), np.array(list(repeats.values()), float)
    places = {factor: place for place, factor in enumerate(repeats)}
    order = [places[factor] for factor in factors]

    tally, log_size = Tally(model, founder(model, start), times), np.zeros(1)
    block = int(max(1, min(steps, _BLOCK_VALUES // (groups * width), _BLOCK_WORK // work)))
    with one_thread():
        for _ in progress("census", range(0, steps, block)):
            log_viable, shares = np.empty(block), np.zeros((block, len(repeats), width))
            _generations(entries, classes, weights, state, log_size, log_viable, shares)
            tally.add(log_viable, shares if len(repeats) == groups else shares[:, order])
            if tally.is_complete():
                break
    return tally.course("product form")


@kernel()
def _generations(
    entries: Array, classes: Indices, repeats: Array, state: Array, log_size: Array, log_viable: Array, shares: Array
) -> None:
    """Fill `log_viable` and `shares`. Each group's `state` is what one viable cell of the last generation hands on."""
    width = shares.shape[2]
    result = np.empty(width + classes.max())
    for step in range(log_viable.size):
        entry = first = np.uint64(0)
        log_surviving = 0.0
        for g in range(classes.size):
            size = np.uint64(classes[g])
            rows = np.uint64(width) + size
            result[:rows] = 0
            for parent in range(size):
                for row in range(rows):
                    result[row] += entries[entry + row] * state[first + parent]
                entry += rows
            viable = 0.0
            for count in range(width):
                viable += result[count]
            log_surviving += repeats[g] * math.log(viable)
            scale = 1 / viable if viable > 1e-300 else 0.0
            for count in range(width):
                shares[step, g, count] = result[count] * scale
            for child in range(size):
                share = result[np.uint64(width) + child] * scale
                state[first + child] = share if share > 1e-300 else 0.0  # subnormal numbers are slow
            first += size
        log_size[0] += log_surviving
        log_viable[step] = log_size[0]
