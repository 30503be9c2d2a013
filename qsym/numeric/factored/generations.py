"""Whole generations with death, exactly, if both daughters are alike. `symbolic.doubling` has the sum.

The undoubled cells of a generation are one Kronecker product. Each division that can fail adds one more, a *cohort* of
doubled cells. Without doubling there is no cohort, and a generation is a power of each group's kernel.
A lineage is the same sum, under a rule that keeps the first daughter alone.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qsym._helpers import resources
from qsym._helpers.progress import progress, progress_bar
from qsym.errors import AccuracyError, TooLargeError
from qsym.model import Model
from qsym.numeric.course import Counted, Course
from qsym.numeric.factored import profile
from qsym.numeric.factored.factors import DOUBLED, UNDOUBLED, Daughter, Factor, Rule, between, factors_of, rules_of
from qsym.numeric.factored.lethal import require_seeded
from qsym.numeric.factored.profile import NO_CELLS, Profile
from qsym.numeric.formulas import Array, Indices
from qsym.numeric.linear import one_thread, reached
from qsym.numeric.logarithms import log_of, log_powers, log_product
from qsym.numeric.series import most_steps, sampled_steps
from qsym.schedule import Stage, widest

MAX_GENERATIONS = 1e9  # each adds 1e-16 to the error
MAX_WORK = 1e12  # in multiplications; a minute or two
_JUMP = 24  # generations; longer jumps move the old cohorts less often, but leave more young ones to move singly
_FLOORS = (1e-280, 1e-250)  # the least share that a cohort keeps in each class, and another to see if that matters
_SAFE_GAIN = 550  # a class that gains less than e^550 on the population cannot rise from the floor
_METHOD = "product form"


class _Run(NamedTuple):
    """Generations from `first` up to `end` that are born under one model, and divide under one rule."""

    first: int
    end: int
    factors: list[Factor]
    rule: Rule

    def daughter(self, parent: int, kind: int) -> tuple[Daughter, float]:
        """With the logarithm of her number."""
        ((daughter, number),) = between(self.rule, parent, kind).items()
        return daughter, math.log(number) if number else NO_CELLS / MAX_GENERATIONS


def census(stages: list[Stage], start: Sequence[int], generations: Indices) -> Course:
    """The stages must reach one generation beyond the last."""
    rates = np.array([stage.model.k for stage in stages])
    in_force = np.searchsorted([stage.begin for stage in stages], generations, side="right") - 1
    counted = _profile(stages, start, generations)
    return profile.by_generations(
        counted, widest(stage.model for stage in stages), rates[in_force], generations, _METHOD
    )


def census_in_time(model: Model, start: Sequence[int], times: Array) -> Course:
    last = most_steps(min(2 * model.k * times[-1], MAX_GENERATIONS))
    counted = _profile([Stage(0, last + 1, model)], start, sampled_steps(last))
    return profile.in_time(counted, model, model.k, 0.0, times, _METHOD)[0]


def _profile(stages: list[Stage], start: Sequence[int], generations: Indices) -> Profile:
    models = [stage.model for stage in stages]
    halved = [{daughter: number / 2 for daughter, number in rule.items()} for rule in rules_of(models)]
    steps = np.union1d(generations, generations + 1)
    return Profile(steps, follow(stages, halved, start, steps))


def follow(stages: list[Stage], rules: list[Rule], start: Sequence[int], generations: Indices) -> Counted:
    """The rising `generations`, under a rule for each stage. No parent may have more than one daughter on average."""
    if generations[-1] > MAX_GENERATIONS + 1:
        raise AccuracyError(f"with death, rounding limits the generations to {MAX_GENERATIONS:.0e}")
    runs, broad = list(_runs(stages, rules, start)), widest(stage.model for stage in stages)
    later = generations[generations > 0]
    with one_thread():
        counted = _with_cohorts(runs, later) if broad.doubling else _count(runs, later, _undoubled(runs, later))
    if generations[0] == 0:
        _, *founder = profile.founder(broad, start)
        counted = Counted(*(np.concatenate([[first], rest]) for first, rest in zip(founder, counted, strict=True)))
    is_alive = counted.log_viable > NO_CELLS / MAX_GENERATIONS / 2
    log_viable = np.where(is_alive, counted.log_viable, NO_CELLS)
    return Counted(log_viable, counted.shares * is_alive[:, None, None], counted.doubled)


def _runs(stages: list[Stage], rules: list[Rule], start: Sequence[int]) -> Iterator[_Run]:
    """The founder's run comes first. A stage's last generation divides under the next stage's rule."""
    models = list(dict.fromkeys(stage.model for stage in stages))
    daughters = list(dict.fromkeys(daughter for rule in rules for daughter in rule))
    factors = dict(zip(models, factors_of(models, start, daughters), strict=True))
    yield _Run(0, 1, factors[models[0]], rules[0])
    for (begin, end, model), rule, following in zip(stages, rules, [*rules[1:], rules[-1]], strict=True):
        if model.survival is not None:
            for factor in set(factors[model]):
                require_seeded(factor, next(iter(rule)), end - begin)
        if end > begin:
            yield _Run(int(begin) + 1, int(end), factors[model], rule)
            yield _Run(int(end), int(end) + 1, factors[model], following)


def _within(run: _Run, generations: Indices) -> slice:
    return slice(*np.searchsorted(generations, [run.first, run.end]))


class _Products(NamedTuple):
    """One Kronecker product of newborn classes for each of some generations."""

    log_sizes: Array
    logs: list[Array]
    """For each group, the logarithms by [class, generation]."""


def _undoubled(runs: list[_Run], generations: Indices) -> _Products:
    founding, *later = runs
    daughter, log_number = founding.daughter(UNDOUBLED, UNDOUBLED)
    log_sizes = np.empty(len(generations))
    for run in later:
        places, log_each = _within(run, generations), run.daughter(UNDOUBLED, UNDOUBLED)[1]
        log_sizes[places] = log_number + (generations[places] - run.first) * log_each
        log_number += (run.end - run.first) * log_each

    by_group, followed = list(zip(*(run.factors for run in runs), strict=True)), {}
    for factors in progress("generations", dict.fromkeys(by_group)):
        state, offset = log_of(factors[0].founder[daughter])[:, None], 0.0
        logs, offsets = np.empty((len(state), len(generations))), np.empty(len(generations))
        for run, factor in zip(later, factors[1:], strict=True):
            places, kernel = _within(run, generations), factor.viable[run.daughter(UNDOUBLED, UNDOUBLED)[0]]
            exponents = np.append(generations[places], run.end) - run.first
            states, gained = log_powers(log_of(kernel), state, exponents)
            logs[:, places], offsets[places] = states[:, :-1], offset + gained[:-1]
            state, offset = states[:, -1:], offset + gained[-1]
        followed[factors] = logs, offsets
    log_sizes += np.sum([followed[factors][1] for factors in by_group], axis=0)
    return _Products(log_sizes, [followed[factors][0] for factors in by_group])


def _normalised(logs: Array) -> tuple[Array, Array]:
    """Shares along the first axis, and the logarithm of their sum."""
    peaks = logs.max(axis=0, initial=NO_CELLS)
    values = np.exp(logs - peaks)
    sums = values.sum(axis=0).clip(1)
    return values / sums, peaks + np.log(sums)


def _count(runs: list[_Run], generations: Indices, newborn: _Products) -> Counted:
    log_viable = newborn.log_sizes.copy()
    shares = np.empty((len(generations), len(newborn.logs), len(runs[0].factors[0].counts)))
    for run in runs[1:]:
        places = _within(run, generations)
        for g, factor in enumerate(run.factors if places.stop > places.start else ()):
            group_shares, log_sums = _normalised(log_product(log_of(factor.counts), newborn.logs[g][:, places]))
            shares[places, g] = group_shares.T
            log_viable[places] += log_sums
    return Counted(log_viable, shares, np.zeros(len(generations)))


def _with_cohorts(runs: list[_Run], generations: Indices) -> Counted:
    last, factors = int(generations.max(initial=1)), runs[0].factors
    entries = len(factors) * len(factors[0].clean) * last
    if entries * len(factors[0].clean) * last / _JUMP / 2 + entries * len(generations) > MAX_WORK:
        raise TooLargeError(f"{last:,} generations with doubling are past the limit of {MAX_WORK:.0e} multiplications")
    resources.require_memory(f"{last:,} generations with doubling", 40 * entries, "ask for fewer")

    everyone = _undoubled(runs, np.arange(1, last + 1))
    asked = _Products(everyone.log_sizes[generations - 1], [logs[:, generations - 1] for logs in everyone.logs])
    undoubled, founded = _count(runs, generations, asked), _failures(runs, everyone)

    def together(floor: float) -> Counted:
        log_doubled, shares = _Cohorts(founded, floor).follow(runs, generations)
        log_viable = np.logaddexp(undoubled.log_viable, log_doubled)
        doubled, others = np.exp(log_doubled - log_viable), np.exp(undoubled.log_viable - log_viable)
        return Counted(log_viable, doubled[:, None, None] * shares + others[:, None, None] * undoubled.shares, doubled)

    counted = together(_FLOORS[0])
    if (counted.log_viable < -_SAFE_GAIN).any():
        pairs = zip(counted, together(_FLOORS[1]), strict=True)
        if not all(np.allclose(*pair, rtol=1e-12, atol=1e-12) for pair in pairs):
            raise AccuracyError("some doubled cells that would take over later are too rare for floating point")
    return counted


def _failures(runs: list[_Run], undoubled: _Products) -> _Products:
    """The cohort that begins in each generation from 1, as the generation before it fails to divide."""
    daughter, log_number = runs[0].daughter(UNDOUBLED, DOUBLED)
    parents = np.arange(1, len(undoubled.log_sizes))
    log_sizes = [np.array([log_number])]
    logs = [[log_of(factor.founder[daughter])[:, None]] for factor in runs[0].factors]
    for run in runs[1:]:
        places, (daughter, log_number) = _within(run, parents), run.daughter(UNDOUBLED, DOUBLED)
        log_sizes.append(undoubled.log_sizes[places] + log_number)
        for parts, factor, parent in zip(logs, run.factors, undoubled.logs, strict=True):
            parts.append(log_product(log_of(factor.viable[daughter]), parent[:, places]))
    return _Products(np.concatenate(log_sizes), [np.hstack(parts) for parts in logs])


class _Cohorts:
    """All cohorts side by side, as [group, cohort, class]. Cohort i begins in generation i + 1.

    Old cohorts jump many generations at a time, and are counted in between through powers of the kernel. Those that
    begin during a jump are *young*, and go step by step. No class that can occur falls below the `floor`.
    """

    def __init__(self, founded: _Products, floor: float) -> None:
        shares, log_sums = zip(*map(_normalised, founded.logs), strict=True)
        self._cells = np.ascontiguousarray(np.transpose(shares, (0, 2, 1)))
        self._log_sizes = founded.log_sizes + np.sum(log_sums, axis=0)
        self._can_occur = np.array([np.isfinite(logs).any(axis=1) for logs in founded.logs])
        self._floor = floor

    def follow(self, runs: list[_Run], generations: Indices) -> tuple[Array, Array]:
        """For each of the generations: the logarithm of the doubled cells, and their shares."""
        log_cells = np.full((2, len(generations)), NO_CELLS)  # of the old cohorts, and of the young
        shares = np.zeros((2, len(generations), len(self._cells), len(runs[0].factors[0].counts)))
        places = {generation: place for place, generation in enumerate(generations.tolist())}
        with progress_bar("doubled cells", len(self._log_sizes) ** 2) as bar:
            for run in runs[1:]:
                daughter, log_number = run.daughter(DOUBLED, DOUBLED)
                kernels = np.array([factor.viable[daughter] for factor in run.factors])
                self._can_occur = np.array(list(map(reached, kernels > 0, self._can_occur)))
                powers, log_scales = _powers(kernels * self._can_occur[:, None], log_number, run.end - run.first)
                counts = np.array([factor.counts for factor in run.factors]) @ powers
                end = min(run.end, len(self._log_sizes) + 1)
                for begin in range(run.first, end, _JUMP):
                    old, jump = slice(begin), min(_JUMP, end - begin)
                    if lags := [lag for lag in range(jump) if begin + lag in places]:
                        asked = [places[begin + lag] for lag in lags]
                        logs, shares[0, asked] = self._count(old, counts[lags])
                        log_cells[0, asked] = logs + log_scales[lags]
                    self._advance(old, powers[jump], log_scales[jump])
                    for generation in range(begin + 1, begin + jump):
                        young = slice(begin, generation)
                        if generation in places:
                            place = places[generation]
                            (log_cells[1, place],), (shares[1, place],) = self._count(young, counts[:1])
                        self._advance(young, powers[1], log_scales[1])
                    bar.update(begin**2 - bar.n)
        weights, log_total = _normalised(log_cells)
        return log_total, (weights[..., None, None] * shares).sum(axis=0)

    def _advance(self, cohorts: slice, kernels: Array, log_scale: float) -> None:
        cells = self._cells[:, cohorts] @ kernels.transpose(0, 2, 1)
        sums = cells @ np.ones(cells.shape[2])
        self._log_sizes[cohorts] += log_scale + log_of(sums).sum(axis=0)
        cells *= 1 / sums.clip(1e-300)[..., None]
        np.maximum(cells, self._floor * self._can_occur[:, None], out=self._cells[:, cohorts])

    def _count(self, cohorts: slice, counts: Array) -> tuple[Array, Array]:
        """By each of some `counts` [table, group, row, class]: the logarithm of the cells, and their shares."""
        cells = self._cells[:, cohorts]
        living = cells @ counts.sum(axis=2).transpose(1, 2, 0)
        weights, log_cells = _normalised(self._log_sizes[cohorts, None] + log_of(living).sum(axis=0))
        by_class = (weights / living.clip(1e-300)).transpose(0, 2, 1) @ cells
        return log_cells, (counts @ by_class.transpose(1, 0, 2)[..., None])[..., 0]


def _powers(kernels: Array, log_number: float, highest: int) -> tuple[Array, Array]:
    """From the 0th to a whole jump: [power, group, to, from], scaled, and the logarithm of each one's scale."""
    powers, log_scales = [np.broadcast_to(np.eye(kernels.shape[1]), kernels.shape)], [0.0]
    for _ in range(min(highest, _JUMP)):
        power = kernels @ powers[-1]
        scales = power.max(axis=(1, 2), initial=1e-300)
        powers.append(power / scales[:, None, None])
        log_scales.append(log_scales[-1] + log_number + np.log(scales).sum())
    return np.array(powers), np.array(log_scales)
