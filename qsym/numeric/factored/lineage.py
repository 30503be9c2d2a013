"""The line of first daughters. Unless it can die, every chromosome goes its own way, as in `symbolic.lineage`.

A stage's last division hands its strands on under the next stage's segregation.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from qsym._helpers.progress import progress
from qsym.model import Model
from qsym.numeric.course import Counted, counts_shape
from qsym.numeric.division.cell import require_kernels
from qsym.numeric.division.strand import strand_kernel, strand_states
from qsym.numeric.factored import generations
from qsym.numeric.factored.factors import Rule, between, rules_of
from qsym.numeric.factored.profile import NO_CELLS, founder
from qsym.numeric.formulas import Array, Indices, line_of_copies
from qsym.numeric.logarithms import log_of
from qsym.schedule import Stage, widest

MAX_DIVISIONS = 1e15


def follow(stages: list[Stage], start: Sequence[int], divisions: Indices) -> Counted:
    """After each of the rising `divisions`: the chance to be viable; given that, the shares."""
    broad = widest(stage.model for stage in stages)
    if broad.lethal:  # a line that can die ties a group's copies together
        rules = [_first_daughters(rule) for rule in rules_of([stage.model for stage in stages])]
        counted = generations.follow(stages, rules, start, divisions)
        return counted._replace(log_viable=np.where(counted.log_viable > NO_CELLS, counted.log_viable, -np.inf))

    log_chances = _by_chromosomes(stages, start, divisions[divisions > 0])
    log_none = log_chances[..., 0].copy()
    log_chances[..., 0] = -np.inf
    peaks = log_chances.max(axis=2, keepdims=True).clip(-1e299)
    chances = np.exp(log_chances - peaks)
    # A chance close to 1 is known better from its complement.
    complement = np.log1p(-np.exp(log_none.clip(max=-1)))
    log_viable = np.where(log_none < -1, complement, log_of(chances.sum(axis=2)) + peaks[..., 0]).sum(axis=1)
    if divisions[0] == 0:
        log_viable = np.append(0 if all(start) else -np.inf, log_viable)
        chances = np.concatenate([founder(broad, start).shares[None], chances])
    can_be_viable = chances[..., 1:].any(axis=2).all(axis=1)
    return Counted(log_viable, chances * can_be_viable[:, None, None], np.zeros(len(divisions)))


def _first_daughters(rule: Rule) -> Rule:
    """A failed division's one cell counts as the first daughter."""
    firsts = {}
    for parent, kind in dict.fromkeys((each.parent, each.kind) for each in rule):
        daughters = between(rule, parent, kind)
        firsts[next(iter(daughters))] = sum(daughters.values()) / (2 if parent == kind else 1)
    return firsts


def _by_chromosomes(stages: list[Stage], start: Sequence[int], divisions: Indices) -> Array:
    """[division, group, viable copies], as logarithms."""
    model, whole_copies = stages[0].model, np.array(start)
    width = counts_shape(model)[1]
    if model.finite_length:
        damaged_copies = np.subtract(model.karyotype.copies, start)
        with np.errstate(divide="ignore"):
            logs = np.log(_by_strands(stages, divisions))
        whole = _binomial(whole_copies, logs[..., 0, 1], logs[..., 0, 0], width)
        damaged = _binomial(damaged_copies, logs[..., 1, 1], logs[..., 1, 0], width)
        log_chances = np.full(whole.shape, -np.inf)
        for w in range(damaged_copies.max() + 1):
            log_chances[..., w:] = np.logaddexp(log_chances[..., w:], damaged[..., w, None] + whole[..., : width - w])
    else:
        log_viable = _in_closed_form(stages, divisions)
        with np.errstate(divide="ignore"):
            log_chances = _binomial(whole_copies, log_viable, np.log(-np.expm1(log_viable)), width)
    return log_chances


def stretches(stages: list[Stage], divisions: Indices) -> Iterator[tuple[Model, Indices, int, Model]]:
    """Each stage's model; its divisions before each of those asked for, and before its last; and the next model."""
    for (begin, end, model), following in zip(stages, [*stages[1:], stages[-1]], strict=True):
        own = divisions[slice(*np.searchsorted(divisions, [begin, end], side="right"))]
        yield model, own - int(begin) - 1, max(int(end - begin) - 1, 0), following.model


def _in_closed_form(stages: list[Stage], divisions: Indices) -> Array:
    """[division, group]: the logarithm of the chance that one of the founder's viable copies still is."""
    alphas, tolerances = np.array(stages[0].model.karyotype.alphas), np.array(stages[0].model.tolerances, float)
    log_clean, parts = np.zeros(len(alphas)), []
    for model, before, last, following in stretches(stages, divisions):
        (log_u, log_viable), (log_last, _) = (
            np.clip(line_of_copies(alphas * model.mu, model.repair, q, tolerances), -1e280, 0)
            for q in (model.p, following.p)
        )
        parts.append(log_clean + np.outer(before, log_u) + log_viable)
        log_clean = log_clean + last * log_u + log_last
    return np.concatenate(parts)


def _by_strands(stages: list[Stage], divisions: Indices) -> Array:
    """[division, group, the founder's copy was damaged, it is viable]."""
    broad, groups = widest(stage.model for stage in stages), []
    for g in progress("lineage", range(len(broad.karyotype.lengths))):
        states = strand_states(broad, g)
        require_kernels([states], [1])
        templates, parts = np.eye(states, 2), []
        for model, before, last, following in stretches(stages, divisions):
            kernel = strand_kernel(model, g, model.p, states)
            later = _powers(kernel.sum(axis=0), templates, np.append(before, last))
            parts.append((kernel.sum(axis=1) @ later[:-1]).transpose(0, 2, 1))
            templates = strand_kernel(model, g, following.p, states).sum(axis=0) @ later[-1]
        groups.append(np.concatenate(parts))
    return np.stack(groups, axis=1)


def _powers(matrix: Array, columns: Array, exponents: Indices) -> Array:
    """[exponent, row, column]. The matrix is stochastic; keeping it so stops rounding from growing with the power."""
    results = np.tile(columns.T, (len(exponents), 1, 1))
    for bit in range(int(exponents.max()).bit_length()):
        chosen = exponents >> bit & 1 == 1
        results[chosen] = (results[chosen].reshape(-1, len(matrix)) @ matrix.T).reshape(-1, *columns.T.shape)
        matrix = matrix @ matrix
        matrix /= matrix.sum(axis=0)
    return results.transpose(0, 2, 1)


def _binomial(trials: Indices, log_yes: Array, log_no: Array, width: int) -> Array:
    """[division, group, count]: logarithms of the chances."""
    yes = np.arange(width)
    no = trials[:, None] - yes
    log_ways = (
        scipy.special.gammaln(trials + 1)[:, None] - scipy.special.gammaln(yes + 1) - scipy.special.gammaln(no + 1)
    )
    return log_ways + yes * log_yes.clip(-1e300)[..., None] + no.clip(0) * log_no.clip(-1e300)[..., None]
