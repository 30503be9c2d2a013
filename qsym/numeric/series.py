"""Uniformisation: a time course as a Poisson mixture of steps, which only ever adds positive terms.

The unnormalised population obeys dy/dt = A y. With Λ the greatest division rate, the step P = (1 + A/Λ)/2 has no
negative entry and never enlarges the population. With the *span* s = 2Λt,

    y(t) = e^{Λt} Σ_m Poisson(m; s) P^m y(0).
"""

import math

import numpy as np
import scipy

from qsym.numeric.formulas import Array

_LOG_SPAN_OF_ZERO = -1e5
_CACHED_VALUES = 15_000
_FARTHEST_SHIFT = 800  # a share that falls by e^-r a step peaks about r × m steps early, and underflows at e^-745


def most_steps(span: float) -> int:
    """Past so many steps no term matters."""
    return int(span + 10 * math.sqrt(span) + 30)


def log_weights(steps: Array, spans: Array) -> Array:
    """[span, step]: log of s^m/m!."""
    logs = np.log(spans, out=np.full(len(spans), _LOG_SPAN_OF_ZERO), where=spans > 0)
    return np.outer(logs, steps) - scipy.special.gammaln(steps + 1)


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

    def is_complete(self, digits: float = 17) -> bool:
        """Whether no later term could matter, even if the size fell no further."""
        heaviest = np.maximum(self._spans, self._steps)
        logs = scipy.special.xlogy(heaviest, self._spans) - scipy.special.gammaln(heaviest + 1) + self._log_size
        return bool((logs < self.log_scales - digits * math.log(10)).all())
