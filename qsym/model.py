"""The process that the theory solves and the simulator runs."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsym import _checks
from qsym._display import Table
from qsym.errors import TooLargeError
from qsym.karyotype import Karyotype

MAX_LANDSCAPE_CLASSES = 2_000_000
MAX_LANDSCAPE_SPAN = 1e305
MAX_K = 1e12  # near the threshold, rounding mu alone moves the mean fitness by k × 1e-16
SEGREGATIONS = {"random": 0.5, "immortal": 1.0}

Landscape = ArrayLike | Callable[[tuple[int, ...]], float]
Start = int | Sequence[int] | Mapping[str, int] | None


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model:
    r"""A karyotype with its rules of mutation, repair, segregation and selection.

    Parameters
    ----------
    karyotype
        The master genome.
    k
        Division rate of a cell with a viable copy in every group. Any other cell divides at rate 1.
    mu, epsilon
        Mismatches before lesion repair, per daughter genome or per base: :math:`\mu = \epsilon L`.
        Give exactly one. It is the one that stays fixed when `replace` changes the karyotype.
    repair
        Chance :math:`\lambda` that a mismatch is resolved: half are restored, half become mutations.
    segregation
        Chance that a chromosome's older strand goes to the first daughter:
        ``"random"`` (1/2), ``"immortal"`` (1) or a number between them.
    tolerance
        Lesions that a viable chromosome may carry: 0, 1, … or ``math.inf``; one value, or one per group.
    finite_length
        Take the lengths literally, with back mutation, and not as the limit of long sequences.
    alphabet
        2 or 4 letters. It matters at finite length only.
    landscape
        Division rates that replace `k`: an array indexed by each group's viable copies, or a function of
        that tuple, which is tabulated once.

    Examples
    --------
    >>> model = Model(Karyotype([10, 10], copies=2), k=10, mu=1.0)
    >>> model.replace(repair=0.5).epsilon
    0.025
    """

    karyotype: Karyotype
    k: float
    mu: float
    epsilon: float
    repair: float
    segregation: str | float
    tolerance: float | tuple[float, ...]
    finite_length: bool
    alphabet: int
    landscape: NDArray[np.float64] | None
    _given_rate: str

    def __init__(
        self,
        karyotype: Karyotype,
        *,
        k: float = 10.0,
        mu: float | None = None,
        epsilon: float | None = None,
        repair: float = 1.0,
        segregation: str | float = "random",
        tolerance: float | Sequence[float] = 0,
        finite_length: bool = False,
        alphabet: int = 4,
        landscape: Landscape | None = None,
    ) -> None:
        require_karyotype(karyotype)
        finite_length = _checks.flag("finite_length", finite_length)
        tolerances = checked_tolerances(karyotype, tolerance)
        vars(self).update(
            karyotype=karyotype,
            k=_checks.real("k", k, "a number above 1 and at most 1e12", lambda x: 1 < x <= MAX_K),
            **_checked_rates(mu, epsilon, karyotype.total_length, finite_length),
            repair=_checks.probability("repair", repair),
            segregation=checked_segregation(segregation),
            tolerance=tolerances if _checks.is_sequence(tolerance) else tolerances[0],
            finite_length=finite_length,
            alphabet=checked_alphabet(alphabet),
            landscape=None if landscape is None else _tabulate(landscape, karyotype),
        )

    @property
    def p(self) -> float:
        """`segregation` as a number."""
        return segregation_chance(self.segregation)

    @property
    def most_copies(self) -> int:
        """The most copies that a cell can have in one group."""
        return max(self.karyotype.copies)

    @property
    def tolerances(self) -> tuple[float, ...]:
        """`tolerance` for each group."""
        if isinstance(self.tolerance, tuple):
            return self.tolerance
        return (self.tolerance,) * len(self.karyotype.lengths)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some parameters changed."""
        arguments = self._arguments()
        known = dict.fromkeys([*arguments, "mu", "epsilon"])
        for name in changes.keys() - known:
            raise TypeError(_checks.unknown("parameter", name, known))
        if changes.keys() & {"mu", "epsilon"}:
            del arguments[self._given_rate]
        return type(self)(**arguments | changes)

    def to_dict(self) -> dict[str, Any]:
        """The whole model as values that strict JSON can hold. `from_dict` reverses it."""
        tolerances = ["inf" if math.isinf(lesions) else lesions for lesions in self.tolerances]
        karyotype = self.karyotype
        return self._arguments() | {
            "karyotype": {
                "lengths": list(karyotype.lengths),
                "copies": list(karyotype.copies),
                "names": list(karyotype.names),
                "assembly": karyotype.assembly,
                "notes": list(karyotype.notes),
            },
            "tolerance": tolerances if isinstance(self.tolerance, tuple) else tolerances[0],
            "landscape": None if self.landscape is None else self.landscape.tolist(),
        }

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        """The model that `to_dict` described."""
        tolerance = np.array(values["tolerance"], dtype=float).tolist()
        return cls(**values | {"karyotype": Karyotype(**values["karyotype"]), "tolerance": tolerance})

    def _arguments(self) -> dict[str, Any]:
        rules = ("repair", "segregation", "tolerance", "finite_length", "alphabet", "landscape")
        return {name: getattr(self, name) for name in ("karyotype", "k", self._given_rate, *rules)}

    def _identity(self) -> tuple[Any, ...]:
        landscape = None if self.landscape is None else self.landscape.tobytes()
        rules = (self.repair, self.p, self.tolerances, self.finite_length, self.alphabet, landscape)
        return (self.karyotype, self.k, self.mu, *rules)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        shown = {name: repr(value) for name, value in self._arguments().items()}
        if self.landscape is not None:
            shown["landscape"] = f"<array of shape {self.landscape.shape}>"
        return f"Model({', '.join(f'{name}={value}' for name, value in shown.items())})"

    def _repr_html_(self) -> str:
        if self.landscape is None:
            selection = ("k", f"{self.k:g}", "division rate with a viable copy in every group; otherwise 1")
        else:
            span = f"{self.landscape.min():g} to {self.landscape.max():g}"
            selection = ("landscape", span, "division rate by viable copies in each group")
        length = f"alphabet of {self.alphabet}, back mutation" if self.finite_length else "no back mutation"
        rows = [
            selection,
            ("mu", f"{self.mu:.6g}", "mismatches per daughter genome, before lesion repair"),
            ("epsilon", f"{self.epsilon:.6g}", "the same per base"),
            ("repair", f"{self.repair:g}", "chance that a mismatch is resolved"),
            ("segregation", self.segregation, f"older strand to the first daughter with chance {self.p:g}"),
            ("tolerance", self.tolerance, "lesions that a viable chromosome may carry"),
            ("finite_length", self.finite_length, length),
        ]
        return Table(("parameter", "value", "meaning"), rows, self.karyotype._summary())._repr_html_()


def require_karyotype(karyotype: Any) -> None:
    if not isinstance(karyotype, Karyotype):
        raise TypeError(_checks.complaint("karyotype", karyotype, "a qsym.Karyotype"))


def require_model(model: Any) -> None:
    if hasattr(model, "stages"):
        raise TypeError(
            "a Schedule has no steady state, so this needs one qsym.Model, such as schedule.at(time). "
            "census, trajectory, simulate and lineage take a Schedule"
        )
    if not isinstance(model, Model):
        raise TypeError(_checks.complaint("model", model, "a qsym.Model"))


def checked_start(karyotype: Karyotype, start: Any) -> tuple[int, ...]:
    """The founding clone's viable copies in each group."""
    if isinstance(start, Mapping):
        for name in start.keys() - set(karyotype.names):
            raise ValueError(f"start names an {_checks.unknown('chromosome', name, karyotype.names)}")
        start = [start.get(name, n) for name, n in zip(karyotype.names, karyotype.copies, strict=True)]
    if start is None:
        return karyotype.copies
    viable = _checks.per_group("start", start, len(karyotype.copies), functools.partial(_checks.whole, least=0))
    for name, n, w in zip(karyotype.names, karyotype.copies, viable, strict=True):
        if w > n:
            raise ValueError(f"start gives {name} {w} viable copies, but the karyotype has {n}")
    return viable


def founded_by(model: Model, start: Sequence[int]) -> Model:
    """The model without the founder's non-viable copies, which at infinite length play no part. ε stays fixed."""
    if tuple(start) == model.karyotype.copies:
        return model
    karyotype = model.karyotype.with_copies(start)
    landscape = None if model.landscape is None else model.landscape[tuple(slice(w + 1) for w in start)]
    return model.replace(karyotype=karyotype, mu=model.epsilon * karyotype.total_length, landscape=landscape)


def segregation_chance(segregation: str | float) -> float:
    return SEGREGATIONS[segregation] if isinstance(segregation, str) else segregation


def checked_segregation(value: Any) -> str | float:
    allowed = "'random', 'immortal' or a number from 0.5 to 1"
    value = _checks.unwrap(value)
    if not isinstance(value, str):
        return _checks.real("segregation", value, allowed, lambda p: 0.5 <= p <= 1)
    if value not in SEGREGATIONS:
        raise ValueError(_checks.complaint("segregation", value, allowed))
    return value


def checked_tolerances(karyotype: Karyotype, tolerance: Any) -> tuple[float, ...]:
    return _checks.per_group("tolerance", tolerance, len(karyotype.lengths), _checked_tolerance)


def _checked_tolerance(name: str, value: Any) -> float:
    if _checks.is_infinity(value):
        return math.inf
    return _checks.whole(name, value, 0, "a whole number of lesions, 0 or more, or math.inf")


def checked_alphabet(value: Any) -> int:
    return int(_checks.real("alphabet", value, "2 or 4", lambda size: size in (2, 4)))


def _checked_rates(mu: Any, epsilon: Any, length: int, finite_length: bool) -> dict[str, Any]:
    if (mu is None) == (epsilon is None):
        raise ValueError(f"give exactly one of mu and epsilon, not mu={mu!r} and epsilon={epsilon!r}")
    if mu is None:
        epsilon = _checks.probability("epsilon", epsilon)
        return {"mu": epsilon * length, "epsilon": epsilon, "_given_rate": "epsilon"}
    mu = _checks.non_negative("mu", mu)
    if finite_length and mu > length:
        raise ValueError(_checks.complaint("mu", mu, f"at most the genome's {length} bases at finite length"))
    return {"mu": mu, "epsilon": mu / length, "_given_rate": "mu"}


def _tabulate(landscape: Landscape, karyotype: Karyotype) -> NDArray[np.float64]:
    shape = tuple(n + 1 for n in karyotype.copies)
    if math.prod(shape) > MAX_LANDSCAPE_CLASSES:
        raise TooLargeError(
            f"a landscape for this karyotype has {_checks.large(math.prod(shape))} classes, past the limit "
            f"of {MAX_LANDSCAPE_CLASSES:,}; use fewer groups, or the single peak k"
        )
    if callable(landscape):
        rates = [
            _checks.positive(f"landscape({viable})", landscape(viable))
            for viable in itertools.product(*map(range, shape))
        ]
        landscape = np.reshape(rates, shape)
    allowed = f"an array of numbers with shape {shape} (0 to n viable copies in each group), or a function"
    try:
        table = np.asarray(landscape)
    except ValueError:
        raise ValueError(_checks.complaint("landscape", landscape, allowed)) from None
    if table.dtype.kind not in "iuf":
        raise TypeError(_checks.complaint("landscape", landscape, allowed))
    if table.shape != shape:
        raise ValueError(f"landscape must be {allowed}, not of shape {table.shape}")
    for viable in np.argwhere(~(np.isfinite(table) & (table > 0)))[:1]:
        _checks.positive(f"landscape{viable.tolist()}", table[tuple(viable)])
    if table.min() < table.max() / MAX_LANDSCAPE_SPAN:
        raise ValueError(
            f"landscape must have its rates within a factor of {MAX_LANDSCAPE_SPAN:g} of each other, not from "
            f"{table.min():g} to {table.max():g}; the least can be raised with no effect unless such cells win"
        )
    # An array over bytes cannot be made writable again.
    return np.frombuffer(table.astype(float).tobytes()).reshape(shape)
