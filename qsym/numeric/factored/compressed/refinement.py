"""The time course on the single peak, for any repair: each step of `series` is rounded to a tensor train.

The error is the difference between two runs, of which the second rounds far more finely.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qsym._helpers.progress import progress_bar
from qsym.errors import AccuracyError, TooLargeError
from qsym.model import Model, founded_by
from qsym.numeric.closed_form import lethal, peak
from qsym.numeric.course import Course, during, joined
from qsym.numeric.division.strand import RARE_RETURN, neglected_chance
from qsym.numeric.factored import product
from qsym.numeric.factored.compressed import tensor_train as tt
from qsym.numeric.factored.compressed.cohorts import Cohorts
from qsym.numeric.factored.compressed.norm import Norm
from qsym.numeric.factored.factors import Factor, factors_of, rules_of
from qsym.numeric.factored.lethal import require_seeded
from qsym.numeric.factored.tally import Tally, founder
from qsym.numeric.formulas import Array
from qsym.numeric.linear import one_thread
from qsym.numeric.series import log_weights, most_steps
from qsym.schedule import Stage, widest

AIMED_ERROR, MAX_ERROR = 1e-6, 1e-4
MAX_WORK = 1e6  # groups × steps
_ADAPT_EVERY = 6  # steps
_FEW_STAGES = 5  # with more, the aimed error grows in proportion
_UNSEEN = 0.04  # of k × the tolerance; an allowance from comparisons with exact solutions
_FASTEST_GAIN = 30  # in accuracy, from one run to the next; more would be chance agreement
_TINY = 2_000  # classes; where copies change no other solver serves these, and fine rounding costs them little
_SAFE_SHARE = 1e-12  # neglected back mutations cannot show if their descendants stay below this share
_PROBES = 16  # times at which runs are compared, besides those asked for


def census(stages: list[Stage], start: Sequence[int], times: Array) -> Course:
    model = widest(stage.model for stage in stages)
    if not all(start) and not any(stage.model.finite_length and stage.model.mu for stage in stages):
        return product.census(model, start, times)  # no cell will ever be viable
    if (work := sum(most_steps(min(_span(stage), MAX_WORK)) for stage in stages) * len(start)) > MAX_WORK:
        raise TooLargeError(
            f"times up to {times[-1]:g} take {work:.2g} steps × groups or more, past the compressed solver's limit "
            f"of {MAX_WORK:.0e}"
        )
    probed, places = np.unique(np.append(times, np.linspace(0, times[-1], _PROBES + 1)), return_inverse=True)
    error, reason, runs = math.inf, "its runs still differ at the finest rounding", []
    with one_thread():
        legs = _legs(stages, start, probed)
        for digits in range(_first_digits(model, legs[0].cohorts.factors), 13):
            try:
                runs.append(_run(legs, start, digits))
            except AccuracyError as refusal:
                reason = str(refusal)
                break
            if len(runs) > 1:
                # What both runs drop does not show in their difference.
                unseen = _UNSEEN * 10.0**-digits + _FEW_STAGES * 10.0 ** -_series_digits(digits, len(stages))
                least = error / _FASTEST_GAIN if error < math.inf else 0
                error = max(_difference(*runs[-2:]), least) + unseen * max(stage.model.k for stage in stages)
            if error <= min(AIMED_ERROR * max(len(stages) / _FEW_STAGES, 1), MAX_ERROR):
                break
    if not error <= MAX_ERROR:
        raise AccuracyError(f"the compressed solver cannot vouch for {MAX_ERROR:g} up to time {times[-1]:g}: {reason}")
    return joined(model, runs[-1:], places[: len(times)])._replace(error=error)


def _span(stage: Stage) -> float:
    return 2 * stage.model.k * (stage.end - stage.begin)


def _first_digits(model: Model, factors: Sequence[Factor]) -> int:
    if model.changes_copies and math.prod(len(factor.clean) for factor in factors) <= _TINY:
        return 10
    return 5 if model.finite_length else 6  # at finite length a fine run costs far more, and a coarse one does better


def _series_digits(digits: int, stages: int) -> int:
    """To how many digits the series are summed, in a run that rounds to `digits`."""
    return max(digits + 2, 9) if stages <= _FEW_STAGES else max(digits, 6)


def _difference(coarse: Course, fine: Course) -> float:
    """The coarse run's error. Shares among viable cells count at a tenth."""
    shares = np.nan_to_num(
        np.abs(np.diff(np.array([(run.viable_copies, run.copies) for run in (coarse, fine)]), axis=0))
    ).max()
    return float(max(np.abs(fine.mean_fitness - coarse.mean_fitness).max(), shares / 10))


class _Leg(NamedTuple):
    stage: Stage
    elapsed: Array
    cohorts: Cohorts
    aims: list[list[Array]]
    """For 1, 2, 4, … steps still to go in the stage, what the `Norm` must keep accurate."""


def _legs(stages: list[Stage], start: Sequence[int], times: Array) -> list[_Leg]:
    models = list(dict.fromkeys(stage.model for stage in stages))
    own_rules = rules_of(models)
    rules = list({tuple(rule): rule for rule in own_rules}.values())
    factors = factors_of(models, start, list(dict.fromkeys(kind for rule in rules for kind in rule)))
    cohorts_of = {
        model: Cohorts(model, own, rules, rules.index(rule))
        for model, rule, own in zip(models, own_rules, factors, strict=True)
    }
    for model, rule, own in zip(models, own_rules, factors, strict=True):
        for factor, kind in itertools.product(set(own), rule) if model.survival is not None else ():
            require_seeded(factor, kind, sum(_span(stage) for stage in stages if stage.model == model))
    legs: list[_Leg] = []
    values = [factor.counts.sum(axis=0) for factor in cohorts_of[stages[-1].model].factors]
    for stage, elapsed in zip(stages[::-1], during(stages, times)[::-1], strict=True):
        aims, values = _aims(stage, cohorts_of[stage.model], start, values, bool(legs))
        legs.insert(0, _Leg(stage, elapsed, cohorts_of[stage.model], aims))
    return legs


def _aims(
    stage: Stage, cohorts: Cohorts, start: Sequence[int], values: list[Array], goes_on: bool
) -> tuple[list[list[Array]], list[Array]]:
    """The viable cells now, and roughly their descendants at the last time; and the latter as the stage begins.

    `values` are those descendants as the stage ends. Each group's are counted as if all other groups were in the
    class that wins in the closed form, which if anything overrates the rare classes close to that one.
    """
    model, steps = stage.model, int(_span(stage)) + 1
    limit = model if model.finite_length or not all(start) else founded_by(model, start)
    root, winner = (lethal if model.lethal else peak).best_viable(limit)
    kernels = cohorts.mean_field(cohorts.staying(winner), max(root, 1 if model.finite_length else 0))
    ladders: dict[Factor, list[Array]] = {}
    for factor, value, kernel in zip(cohorts.factors, values, kernels, strict=True):
        if factor not in ladders:
            # Past the threshold, back mutation makes viable cells out of all the others.
            fixed, ladder = [factor.counts.sum(axis=0), np.ones(len(value))][: 1 + model.finite_length], []
            fixed += [value] * goes_on
            for step in range(1, steps + 1):
                value = (value / value.max()).clip(1e-100) @ kernel + 1e-300
                if step & (step - 1) == 0 or step == steps:
                    ladder.append(np.array([*fixed, value / value.max()]))
            ladders[factor] = ladder
    aims = [list(rung) for rung in zip(*map(ladders.__getitem__, cohorts.factors), strict=True)]
    return aims, [rows[-1] for rows in aims[-1]]


def _run(legs: list[_Leg], start: Sequence[int], digits: int) -> Course:
    first = legs[0].cohorts
    broad = widest(leg.stage.model for leg in legs)
    norm = Norm([factor.counts.sum(axis=0) for factor in first.factors], 10.0**-digits)
    founders = [[factor.founder[next(iter(rule))] for factor in first.factors] for rule in first.rules]
    train = tt.of_products(founders, np.eye(len(first.rates))[int(not all(start)) :: 2], norm.scales)
    standing, log_size, parts = founder(broad, start), 0.0, []
    neglected, log_rarest = neglected_chance(broad), 0.0
    with progress_bar(
        f"census, rounding at {norm.tolerance:g}", sum(most_steps(_span(leg.stage)) for leg in legs)
    ) as bar:
        for leg in legs:
            tally = Tally(leg.stage.model, broad, standing, leg.elapsed)
            goes_on = leg is not legs[-1]
            train, log_size = _follow(
                leg, train, log_size, norm, tally, _series_digits(digits, len(legs)), goes_on, bar
            )
            parts.append(joined(broad, [tally.course("compressed")], slice(-1)))
            standing = tally.last()
            log_share = standing.log_viable - standing.log_cells
            if neglected and log_share - log_rarest > math.log(_SAFE_SHARE / neglected):
                raise AccuracyError(RARE_RETURN)
            log_rarest = min(log_rarest, log_share)
    return joined(broad, parts)


def _follow(
    leg: _Leg, train: tt.Train, log_size: float, norm: Norm, tally: Tally, digits: int, goes_on: bool, bar: Any
) -> tuple[tt.Train, float]:
    """Fill the tally of one stage. If the run `goes_on`, returns the cohorts at its end and their size.

    Those are a weighted mean over the steps, which is gathered in further columns of the same train.
    """
    cohorts, span, k = leg.cohorts, _span(leg.stage), leg.stage.model.k
    count, births = len(cohorts.rates), cohorts.births / k
    viable = [factor.counts.sum(axis=0) for factor in cohorts.factors]
    mixtures = np.zeros((len(cohorts.feed.T) + 1, *[count * (1 + goes_on)] * 2))
    own = np.array([np.diag(1 - cohorts.rates / k), *(np.outer(births, feed) for feed in cohorts.feed.T)]) / 2
    if goes_on:
        train, births = [*train[:-1], np.pad(train[-1], [(0, 0), (0, 0), (0, count)])], np.pad(births, (0, count))
    # While another stage follows, the cohorts of every segregation matter.
    watched: Any = np.kron(np.eye(count, count // 2), cohorts.rates[:2, None] / k) if goes_on else births[:, None]
    growth, importance, log_total, log_viable, shares = 1.0, 1.0, -math.inf, [], []
    for step in range(most_steps(span) + 2):
        if importance == 1 and (step % _ADAPT_EVERY == 0 or step < 4 * (not leg.stage.begin)):
            ahead = max(span * growth + 4 * math.sqrt(span) - step, 0)
            norm.adapt(train, leg.aims[min(int(ahead).bit_length(), len(leg.aims) - 1)], watched)
        parts = tt.marginals(train, viable, births)
        counted = np.array([factor.counts @ part for factor, part in zip(cohorts.factors, parts, strict=True)])
        if not (size := counted[0].sum()) > 1e-290:
            raise AccuracyError("viable cells are too rare to be counted")
        growth = size / importance
        log_viable.append(log_size := log_size + math.log(growth))
        shares.append(counted / size)

        log_weight = log_size + log_weights(np.array([step]), np.array([span])).item()
        log_total = np.logaddexp(log_total, log_weight)
        share, fall = math.exp(log_weight - log_total), 1 - span * growth / (step + 1)
        # The steps still to come weigh less and less, so they can be rounded more coarsely.
        importance = min(max(share / fall, 1e3 * norm.tolerance), 1) if fall > 0 else 1.0
        mixtures[:, :count, :count] = own * importance / size
        if goes_on:
            mixtures[0, :, count:] = np.kron([[share / size], [1 - share]], np.eye(count))
        train = tt.rounded_sum(tt.with_images(train, cohorts.kernels), mixtures, norm.scales, norm.cut)
        bar.update()
        if len(shares) >= (2 if fall > 0 else 64):
            tally.add(np.array(log_viable), np.array(shares))
            log_viable, shares = [], []
            if tally.is_complete(digits):
                break
    return [*train[:-1], train[-1][:, :, count:]], log_total - span / 2
