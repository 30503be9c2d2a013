"""Uniformisation: a time course as a Poisson mixture of steps, which only ever adds positive terms.

The unnormalised population obeys dy/dt = A y. With Λ the greatest division rate, the step P = (1 + A/Λ)/2 has no
negative entry and never enlarges the population. With the *span* s = 2Λt,

    y(t) = e^{Λt} Σ_m Poisson(m; s) P^m y(0).
"""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from qsym.numeric.formulas import Array, Indices

_LOG_SPAN_OF_ZERO = -1e5
_EVERY_STEP = 256  # so early a term of a series can still show how the population began
_GLANCE = 16  # sampled steps; no bell is so narrow that it could hide between two steps this far apart
_NO_TERM = -1e200
_CACHED_VALUES = 15_000
_FARTHEST_SHIFT = 800  # a share that falls by e^-r a step peaks about r × m steps early, and underflows at e^-745


def most_steps(span: float) -> int:
    """Past so many steps no term matters."""
    return int(span + 10 * math.sqrt(span) + 30)


def log_weights(steps: Array, spans: Array) -> Array:
    """[span, step]: log of s^m/m!."""
    logs = np.log(spans, out=np.full(len(spans), _LOG_SPAN_OF_ZERO), where=spans > 0)
    return np.outer(logs, steps) - scipy.special.gammaln(steps + 1)


def log_poisson(steps: Indices, span: float) -> Array:
    """For many steps, in a form that does not subtract large numbers."""
    if span == 0:
        return np.where(steps == 0, 0.0, -np.inf)
    few, many = np.minimum(steps, _EVERY_STEP), np.maximum(steps, _EVERY_STEP).astype(float)
    stirling = np.log(2 * math.pi * many) / 2 + 1 / (12 * many) - 1 / (360 * many**3)
    excess = many - span
    log_ratio = np.log1p(excess / span) if span > 1 else np.log(many) - math.log(span)
    directly = few * math.log(span) - span - scipy.special.gammaln(few + 1)
    return np.where(steps < _EVERY_STEP, directly, excess - many * log_ratio - stirling)


def _stride_at(step: int) -> int:
    """A power of two, up to a third of the width of a Poisson distribution that peaks at this step."""
    return 1 if step < _EVERY_STEP else 2 ** int(math.log2(math.sqrt(step) / 3))


def sampled_steps(last: int) -> Indices:
    """The steps from 0 to `last` among which `poisson_terms` chooses. Their number grows as the root of `last`."""
    parts, begin = [], 0
    while begin <= last:
        stride = _stride_at(begin)
        end = max(_EVERY_STEP, 9 * (2 * stride) ** 2)  # there the stride doubles
        parts.append(np.arange(begin, min(end, last + 1), stride))
        begin = end
    return np.concatenate(parts)


def poisson_terms(steps: Indices, log_sizes: Array, span: float, digits: float = 16) -> tuple[Indices, Array]:
    """A few terms that stand for a whole Poisson mixture: their places among the `steps`, and their log weights.

    `steps` are `sampled_steps`, and `log_sizes` [quantity, step] are of the quantities that must keep their `digits`.
    Each is a sum of exponentials in m. With Poisson weights an exponential is a bell of width √m, and every hth term
    of a bell gives its sum to a relative exp(-m (1 - cos(2π/h))).
    """
    depth = digits * math.log(10)
    near = _near_bells(steps, log_sizes, span, depth)
    log_weights, matters = np.empty(len(steps)), np.zeros(len(steps), bool)
    log_weights[near] = log_poisson(steps[near], span)
    matters[near] = _are_heavy(log_weights[near] + log_sizes[:, near], depth)
    places, weights = [np.zeros(0, np.int64)], [np.zeros(0)]
    for bell in np.split(np.flatnonzero(matters), np.flatnonzero(np.diff(np.flatnonzero(matters)) > 1) + 1):
        if bell.size:
            stride = _stride_at(steps[bell[-1]])
            while steps[bell[0]] * (1 - math.cos(math.pi / stride)) > depth:
                stride *= 2
            places.append(bell[steps[bell] % stride == 0])
            weights.append(log_weights[places[-1]] + math.log(stride))
    return np.concatenate(places), np.concatenate(weights)


def _are_heavy(terms: Array, depth: float) -> NDArray[np.bool_]:
    """By step, whether it is within `depth` of the greatest of any quantity's `terms` [quantity, step]."""
    return ((terms >= terms.max(axis=1, keepdims=True) - depth) & (terms > _NO_TERM)).any(axis=0)


def _near_bells(steps: Indices, log_sizes: Array, span: float, depth: float) -> Indices:
    """The places of the steps that may matter, from a look at a few of them."""
    if len(steps) < 8 * _EVERY_STEP:
        return np.arange(len(steps))
    looked_at = np.arange(_EVERY_STEP, len(steps), _GLANCE)
    heavy = looked_at[_are_heavy(log_poisson(steps[looked_at], span) + log_sizes[:, looked_at], depth)]
    return np.union1d(
        np.arange(_EVERY_STEP + _GLANCE), (heavy[:, None] + np.arange(-_GLANCE, _GLANCE)).clip(max=len(steps) - 1)
    )


class Mixture:
    """Σ_m s^m/m! × size_m × row_m for each span s, added up block by block, with no overflow.

    Attributes
    ----------
    totals, log_scales
        The sums are ``totals * exp(log_scales)``.
    """

    def __init__(self, spans: Array, width: int) -> None:
        self.totals, self.log_scales = np.zeros((len(spans), width)), np.full(len(spans), -1e300)
        self._spans, self._steps, self._log_size = spans, 0, -math.inf

    def add(self, log_sizes: Array, rows: Array) -> None:
        steps = np.arange(self._steps, self._steps + len(log_sizes), dtype=float)
        near = np.flatnonzero(self._peak_nearby(steps, log_sizes))
        self._steps, self._log_size = self._steps + len(steps), log_sizes[-1]
        for chosen in (
            np.array_split(near, 1 + near.size * steps.size // max(_CACHED_VALUES, rows.size // 4)) if near.size else ()
        ):
            logs = log_weights(steps, self._spans[chosen]) + log_sizes
            peaks = np.maximum(self.log_scales[chosen], logs.max(axis=1))
            logs -= peaks[:, None]
            weights = np.exp(logs, out=np.zeros_like(logs), where=logs > -600)  # subnormal numbers are slow
            self.totals[chosen] *= np.exp(self.log_scales[chosen] - peaks)[:, None]
            self.totals[chosen] += weights @ rows
            self.log_scales[chosen] = peaks

    def _peak_nearby(self, steps: Array, log_sizes: Array) -> Array:
        """The terms of a span peak where m = s × the growth in one step."""
        logs = np.append(self._log_size, log_sizes).clip(-1e300)
        growth, margin = np.exp(np.diff(logs).clip(max=1)), 12 * math.sqrt(steps[-1]) + _FARTHEST_SHIFT
        if not self._steps:
            growth[0] = growth[-1]
        return (self._spans * growth.max() > steps[0] - margin) & (self._spans * growth.min() < steps[-1] + margin)

    def is_complete(self) -> bool:
        """Whether no later term could matter, even if the size fell no further."""
        heaviest = np.maximum(self._spans, self._steps)
        logs = scipy.special.xlogy(heaviest, self._spans) - scipy.special.gammaln(heaviest + 1) + self._log_size
        return bool((logs < self.log_scales - 17 * math.log(10)).all())
