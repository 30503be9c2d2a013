"""The line of first daughters. Unless it can die, every chromosome goes its own way, as in `symbolic.lineage`.

A stage's last division hands its strands on under the next stage's segregation.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from qsym._helpers.progress import progress
from qsym.errors import AccuracyError
from qsym.model import Model
from qsym.numeric.course import counts_shape
from qsym.numeric.division.cell import require_kernels
from qsym.numeric.division.strand import strand_kernel, strand_states
from qsym.numeric.factored.factors import factors_of, rules_of
from qsym.numeric.factored.lethal import require_seeded
from qsym.numeric.factored.tally import founder
from qsym.numeric.formulas import Array, Indices, line_of_copies
from qsym.numeric.logarithms import log_of, log_powers, log_product
from qsym.schedule import Stage, widest

MAX_DIVISIONS = 1e15
_MAX_MORTAL_DIVISIONS = 1e9  # each division adds 1e-16 to the error


def follow(stages: list[Stage], start: Sequence[int], divisions: Indices) -> tuple[Array, Array]:
    """After each of the rising `divisions`: log P(viable); given that, [group, row of `Factor.counts`]."""
    broad, later = widest(stage.model for stage in stages), divisions[divisions > 0]
    log_chances = (_while_alive if broad.lethal else _by_chromosomes)(stages, start, later)
    log_none = log_chances[..., 0].copy()
    log_chances[..., 0] = -np.inf
    peaks = log_chances.max(axis=2, keepdims=True).clip(-1e299)
    chances = np.exp(log_chances - peaks)
    by_group = log_of(chances.sum(axis=2)) + peaks[..., 0]
    if not broad.lethal:  # a chance close to 1 is known better from its complement
        by_group = np.where(log_none < -1, np.log1p(-np.exp(log_none.clip(max=-1))), by_group)
    log_viable = by_group.sum(axis=1).clip(max=0)
    if divisions[0] == 0:
        log_viable = np.append(0 if all(start) else -np.inf, log_viable)
        chances = np.concatenate([founder(broad, start).shares[None], chances])
    return log_viable, chances * chances[..., 1:].any(axis=2).all(axis=1)[:, None, None]


def _while_alive(stages: list[Stage], start: Sequence[int], divisions: Indices) -> Array:
    """[division, group, count], as logarithms. A line that can die ties a group's copies together."""
    if divisions.max(initial=0) > _MAX_MORTAL_DIVISIONS:
        raise AccuracyError(f"with death, rounding limits a lineage to {_MAX_MORTAL_DIVISIONS:.0e} divisions")
    models = list(dict.fromkeys(stage.model for stage in stages))
    firsts = {model: next(iter(rule)) for model, rule in zip(models, rules_of(models), strict=True)}
    by_model = factors_of(models, start, list(dict.fromkeys(firsts.values())))
    by_group, followed = list(zip(*by_model, strict=True)), {}
    for factors in progress("lineage", dict.fromkeys(by_group)):
        own, parts = dict(zip(models, factors, strict=True)), []
        state, log_size = log_of(factors[0].founder[firsts[models[0]]])[:, None], 0.0
        for model, before, last, following in stretches(stages, divisions):
            factor = own[model]
            if model.survival is not None:
                require_seeded(factor, firsts[model], last)
            exponents = np.append(before, last)
            later, offsets = log_powers(
                log_of(factor.viable[firsts[model]]), state.repeat(len(exponents), 1), exponents
            )
            counted = log_product(log_of(factor.counts), later[:, :-1])
            parts.append(counted.T + offsets[:-1, None] + log_size)
            state = log_product(log_of(factor.viable[firsts[following]]), later[:, -1:])
            log_size += offsets[-1]
        followed[factors] = np.concatenate(parts)
    return np.stack([followed[factors] for factors in by_group], axis=1)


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
