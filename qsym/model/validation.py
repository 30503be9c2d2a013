"""The checks of a model's parameters."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsym._helpers import checks
from qsym.errors import TooLargeError
from qsym.karyotype import Karyotype

MAX_LANDSCAPE_CLASSES = 2_000_000
MAX_LANDSCAPE_SPAN = 1e305
MAX_K = 1e12  # near the threshold, rounding mu alone moves the mean fitness by k × 1e-16
SEGREGATIONS = {"random": 0.5, "immortal": 1.0}
MAX_MAX_COPIES = 100

Landscape = ArrayLike | Callable[[tuple[int, ...]], float]
PerGroup = float | Sequence[float] | Mapping[str, float]


def require_karyotype(karyotype: Any) -> None:
    if not isinstance(karyotype, Karyotype):
        raise TypeError(checks.complaint("karyotype", karyotype, "a qsym.Karyotype"))


def segregation_chance(segregation: str | float) -> float:
    return SEGREGATIONS[segregation] if isinstance(segregation, str) else segregation


def checked_segregation(value: Any) -> str | float:
    allowed = "'random', 'immortal' or a number from 0.5 to 1"
    value = checks.unwrap(value)
    if not isinstance(value, str):
        return checks.real("segregation", value, allowed, lambda p: 0.5 <= p <= 1)
    if value not in SEGREGATIONS:
        raise ValueError(checks.complaint("segregation", value, allowed))
    return value


def checked_tolerances(karyotype: Karyotype, tolerance: Any) -> tuple[float, ...]:
    tolerance = checks.by_name("tolerance", tolerance, karyotype.names, 0)
    return checks.per_group("tolerance", tolerance, len(karyotype.lengths), _checked_tolerance)


def _checked_tolerance(name: str, value: Any) -> float:
    if checks.is_infinity(value):
        return math.inf
    return checks.whole(name, value, 0, "a whole number of lesions, 0 or more, or math.inf")


def checked_alphabet(value: Any) -> int:
    return int(checks.real("alphabet", value, "2 or 4", lambda size: size in (2, 4)))


def checked_rates(mu: Any, epsilon: Any, length: int, finite_length: bool) -> dict[str, Any]:
    if (mu is None) == (epsilon is None):
        raise ValueError(f"give exactly one of mu and epsilon, not mu={mu!r} and epsilon={epsilon!r}")
    if mu is None:
        epsilon = checks.probability("epsilon", epsilon)
        return {"mu": epsilon * length, "epsilon": epsilon, "_given_rate": "epsilon"}
    mu = checks.non_negative("mu", mu)
    if finite_length and mu > length:
        raise ValueError(checks.complaint("mu", mu, f"at most the genome's {length} bases at finite length"))
    return {"mu": mu, "epsilon": mu / length, "_given_rate": "mu"}


def tabulated_landscape(landscape: Landscape, karyotype: Karyotype) -> NDArray[np.float64]:
    shape = tuple(n + 1 for n in karyotype.copies)
    if math.prod(shape) > MAX_LANDSCAPE_CLASSES:
        raise TooLargeError(
            f"a landscape for this karyotype has {checks.large(math.prod(shape))} classes, past the limit "
            f"of {MAX_LANDSCAPE_CLASSES:,}; use fewer groups, or the single peak k"
        )
    if callable(landscape):
        rates = [
            checks.positive(f"landscape({viable})", landscape(viable))
            for viable in itertools.product(*map(range, shape))
        ]
        landscape = np.reshape(rates, shape)
    table = checks.table("landscape", landscape, shape, "0 to n viable copies in each group")
    for viable in np.argwhere(~(np.isfinite(table) & (table > 0)))[:1]:
        checks.positive(f"landscape{viable.tolist()}", table[tuple(viable)])
    if table.min() < table.max() / MAX_LANDSCAPE_SPAN:
        raise ValueError(
            f"landscape must have its rates within a factor of {MAX_LANDSCAPE_SPAN:g} of each other, not from "
            f"{table.min():g} to {table.max():g}; the least can be raised with no effect unless such cells win"
        )
    return table
