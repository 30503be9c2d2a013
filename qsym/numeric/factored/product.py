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
from qsym.numeric.factored.factors import Daughter, Factor, daughters_are_alike, factors_of, rules_of
from qsym.numeric.factored.lethal import require_seeded
from qsym.numeric.factored.profile import founder
from qsym.numeric.factored.tally import Tally
from qsym.numeric.formulas import Array, Indices
from qsym.numeric.linear import one_thread
from qsym.numeric.series import most_steps

MAX_WORK = 4e11  # in multiplications; a few minutes
_WORK_PER_GROUP = 60  # the logarithm and the division that each group costs in a step
_CACHED_ENTRIES = 2_500  # of the matrices, which the processor's nearest cache can hold
# Steps are taken in blocks. A block's results must be small in memory, and its work short enough for Ctrl-C.
_BLOCK_VALUES, _BLOCK_WORK = 300_000, 2e8
_SUBNORMAL = 1e-300  # smaller numbers are slow, and are set to 0


def suits(model: Model) -> bool:
    if model.lethal:
        return daughters_are_alike([model])
    lesions_are_harmless = model.repair == 1 or (model.p == 0.5 and min(model.tolerances) == math.inf)
    return model.landscape is None and (model.mu == 0 or (lesions_are_harmless and not model.finite_length))


def census(model: Model, start: Sequence[int], times: Array) -> Course:
    if model.doubling:
        return generations.census_in_time(model, start, times)
    (rule,) = rules_of([model])
    daughter = next(iter(rule))
    (factors,) = factors_of([model], start, [daughter])
    groups = _DistinctGroups(factors, daughter)

    steps = most_steps(min(2 * model.k * times.max(), MAX_WORK))
    if steps * groups.work > MAX_WORK:
        limit = MAX_WORK / groups.work / 2 / model.k
        raise TooLargeError(f"times up to {times.max():g} are past this model's limit of {limit:.2g}")
    if model.survival is not None:
        for factor in groups.factors:
            require_seeded(factor, daughter, steps)

    first = founder(model, start)
    tally = Tally(model, first._replace(shares=first.shares[groups.firsts]), times)
    log_size = 0.0 if all(start) else -math.inf
    brief_block = steps // 12 + 32  # the sum is often complete early
    block = int(max(1, min(brief_block, _BLOCK_VALUES // groups.values, _BLOCK_WORK // groups.work)))
    with one_thread():
        for _ in progress("census", range(0, steps + 1, block)):
            log_growth, shares = groups.advance(block)
            log_viable = log_size + log_growth.cumsum()
            tally.add(log_viable, shares)
            log_size = log_viable[-1]
            if tally.is_complete():
                break
    course = tally.course("product form")
    copies = None if course.copies is None else course.copies[:, groups.places]
    return course._replace(viable_copies=course.viable_copies[:, groups.places], copies=copies)


class _DistinctGroups:
    """Equal groups are followed once. Their matrices and states lie end to end in flat arrays, for numba."""

    def __init__(self, factors: Sequence[Factor], daughter: Daughter) -> None:
        repeats = Counter(factors)
        self.factors = list(repeats)
        place_of = {factor: place for place, factor in enumerate(self.factors)}
        self.places = [place_of[factor] for factor in factors]
        """For each of the karyotype's groups, its place among the distinct ones."""
        self.firsts = np.unique(self.places, return_index=True)[1]
        """For each distinct group, the first of the karyotype's that it stands for."""

        # A row holds what one class gives: its cells by viable copies, then the classes that it hands on.
        matrices = [np.vstack([factor.counts, factor.viable[daughter]]).T for factor in self.factors]
        self._entries = np.concatenate([matrix.ravel() for matrix in matrices])
        self._classes = np.array([len(matrix) for matrix in matrices])
        self._repeats = np.array(list(repeats.values()), float)
        self._state = np.concatenate([factor.founder[daughter] for factor in self.factors])
        self._width = len(factors[0].counts)
        self.values = len(self.factors) * self._width
        """How many shares a step gives."""
        self.work = self._entries.size + _WORK_PER_GROUP * len(self.factors) + self.values
        """The multiplications in a step."""

    def advance(self, steps: int) -> tuple[Array, Array]:
        """The logarithm of each step's growth, and the shares [step, group, count]."""
        log_growth, shares = np.zeros(steps), np.zeros((steps, len(self.factors), self._width))
        _fill_in(self._entries, self._classes, self._repeats, self._state, log_growth, shares)
        return log_growth, shares


@kernel()
def _fill_in(entries: Array, classes: Indices, repeats: Array, state: Array, log_growth: Array, shares: Array) -> None:
    """Each step multiplies a group's `state`, which is what one viable cell hands on, by the group's matrix.

    The indices are unsigned so that numba need not check for negative ones.
    """
    width = shares.shape[2]
    product = np.empty(width + classes.max())
    entry_ends, state_ends = (classes * (width + classes)).cumsum(), classes.cumsum()
    # The groups of one tile fit in the cache together, and keep the processor busy side by side.
    tile = max(1, _CACHED_ENTRIES * classes.size // entries.size)
    for first_group in range(0, classes.size, tile):
        for step in range(log_growth.size):
            for g in range(first_group, min(first_group + tile, classes.size)):
                rows, columns = np.uint64(classes[g]), np.uint64(width + classes[g])
                first_entry = np.uint64(entry_ends[g]) - rows * columns
                first_class = np.uint64(state_ends[g]) - rows

                for column in range(columns):
                    product[column] = entries[first_entry + column] * state[first_class]
                for parent in range(np.uint64(1), rows):
                    row_start, cells = first_entry + parent * columns, state[first_class + parent]
                    for column in range(columns):
                        product[column] += entries[row_start + column] * cells

                viable = 0.0
                for count in range(width):
                    viable += product[count]
                log_growth[step] += repeats[g] * math.log(viable)
                scale = 1 / viable if viable > _SUBNORMAL else 0.0
                for count in range(width):
                    shares[step, g, count] = product[count] * scale
                for child in range(rows):
                    share = product[np.uint64(width) + child] * scale
                    state[first_class + child] = share if share > _SUBNORMAL else 0.0
