"""Taking the cells of one stage from step to step, and recording their `Profile`."""

import bisect
import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from qsym.errors import AccuracyError
from qsym.numeric.course import Counted
from qsym.numeric.factored.compressed import tensor_train as tt
from qsym.numeric.factored.compressed.norm import Norm
from qsym.numeric.factored.compressed.plan import Plan
from qsym.numeric.factored.compressed.step import Cells, Step, Waiting
from qsym.numeric.factored.compressed.tensor_train import Scaled, Sum
from qsym.numeric.factored.profile import NO_CELLS, Profile, Standing, interpolated
from qsym.numeric.formulas import Array, Indices

# The cells of earlier steps are kept for the hand-over. Past so many bytes, every other one is let go, to be redone.
_KEPT_BYTES = 300e6


class Walk:
    """It begins with the `standing` population as step 0, and their `waiting` daughters as step 1."""

    def __init__(self, plan: Plan, standing: Standing, waiting: Waiting, norms: dict[int, Norm], keeps: bool) -> None:
        self.plan, self.step, self._norms, self._keeps = plan, Step(plan, waiting), norms, keeps
        self._alive = [factor.alive for factor in plan.factors]
        self.steps = [0]
        self._counted = [Counted(standing.log_viable, standing.shares, standing.doubled)]
        self._gauges = [np.full((len(norms), 2), NO_CELLS)]
        self._kept: dict[int, Cells] = {}
        self._kept_bytes = 0
        self._record(1, self._normalised(self.step.first(waiting)))

    def go(self, last: int, is_complete: Callable[[int, Array], bool], tick: Callable[[int], None]) -> None:
        """Up to step `last`, or until `is_complete` says so of a step and its `gauges`."""
        while self.steps[-1] < last and not is_complete(self.steps[-1], self._gauges[-1]):
            self._record(self.steps[-1] + 1, self._advanced(self._cells, self.steps[-1]))
            tick(1)

    def profile(self) -> Profile:
        return Profile(np.array(self.steps), Counted(*map(np.array, zip(*self._counted, strict=True))))

    def gauges(self, kind: int, steps: Indices) -> Array:
        """[gauge, step]: the logarithms of a kind's viable cells, and of their value at the stage's end."""
        return interpolated(np.array(self.steps), np.array(self._gauges)[:, kind], steps).T

    def cells_at(self, step: int) -> Cells:
        """Of any step from 1 on that the walk has passed."""
        kept = sorted(self._kept)
        reached = kept[bisect.bisect_right(kept, step) - 1]
        cells = self._kept[reached]
        while reached < step:
            cells, reached = self._advanced(cells, reached), reached + 1
        self._keep(step, cells)
        return cells

    def _advanced(self, cells: Cells, step: int) -> Cells:
        sums: dict[int, list[Sum]] = defaultdict(list)
        for (parent, kind), move in self.step.moves.items():
            if parent in cells:
                sums[kind].append(move(cells[parent]))
        to_go = self.plan.steps + 4 * math.sqrt(self.plan.steps) - step
        advanced = {}
        for kind, parts in sums.items():
            if len(parts) == 1 == len(parts[0].mixtures):  # one product adds no rank, so nothing need be dropped
                *train, last = (stack[0] for stack in parts[0].stacks)
                advanced[kind] = Scaled([*train, last @ parts[0].mixtures[0]], parts[0].log_size)
            elif rounded := self._norms[kind].rounded(parts, self.plan.aims[kind].with_steps_to_go(to_go)):
                advanced[kind] = rounded
        return self._normalised(advanced)

    def _normalised(self, cells: Cells) -> Cells:
        """So that each `log_size` counts viable cells."""
        living = {kind: found for kind, each in cells.items() if (found := tt.normalised(each, self._alive))}
        if len(living) < len(cells) and not self.plan.stage.model.lethal:
            raise AccuracyError("viable cells are too rare to be counted")
        return living

    def _record(self, step: int, cells: Cells) -> None:
        log_viable = float(np.logaddexp.reduce([each.log_size for each in cells.values()], initial=NO_CELLS))
        shares, doubled = np.zeros(self._counted[0].shares.shape), 0.0
        gauges = np.full((len(self._norms), 2), NO_CELLS)
        for kind, each in cells.items():
            share, by_class = math.exp(each.log_size - log_viable), tt.marginals(each.train, self._alive)
            shares += share * np.array([f.counts @ part for f, part in zip(self.plan.factors, by_class, strict=True)])
            doubled += share * kind
            valued = tt.normalised(each, self.plan.aims[kind].at_end) if self._keeps else each
            gauges[kind] = each.log_size, valued.log_size if valued else NO_CELLS
        self.steps.append(step)
        self._counted.append(Counted(log_viable, shares, doubled))
        self._gauges.append(gauges)
        self._cells = cells
        if self._keeps:
            self._keep(step, cells)

    def _keep(self, step: int, cells: Cells) -> None:
        if step not in self._kept:
            self._kept[step] = cells
            self._kept_bytes += sum(core.nbytes for each in cells.values() for core in each.train)
        if self._kept_bytes > _KEPT_BYTES:
            self._kept = {kept: self._kept[kept] for kept in {*sorted(self._kept)[::2], step}}
            self._kept_bytes //= 2
