"""The process that the theory solves and the simulator runs."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsym._helpers import checks
from qsym._helpers.display import Table
from qsym.errors import TooLargeError
from qsym.karyotype import Karyotype
from qsym.survival import Survival, carried_over, tabulated

MAX_LANDSCAPE_CLASSES = 2_000_000
MAX_LANDSCAPE_SPAN = 1e305
MAX_K = 1e12  # near the threshold, rounding mu alone moves the mean fitness by k × 1e-16
SEGREGATIONS = {"random": 0.5, "immortal": 1.0}
MAX_MAX_COPIES = 100
DEATH_DEFAULTS: dict[str, Any] = {"lethal": False, "survival": None, "missegregation": 0.0, "max_copies": 8}
"""At these values the model is the paper's, and they are left out of what is shown and stored."""

Landscape = ArrayLike | Callable[[tuple[int, ...]], float]
PerGroup = float | Sequence[float] | Mapping[str, float]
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
        Lesions that a viable chromosome may carry: 0, 1, … or ``math.inf``.
        Give one value, one per group, or a dict by name.
    finite_length
        Take the lengths literally, with back mutation, and not as the limit of long sequences.
    alphabet
        2 or 4 letters. It matters at finite length only.
    landscape
        Division rates that replace `k`: an array indexed by each group's viable copies, or a function of
        that tuple, which is tabulated once.
    lethal
        A daughter that is not viable dies at birth. `k` may then be any positive rate.
    survival
        A viable daughter lives with the product of one factor for each group. Give them as an array by group and
        by 0 to `max_copies` viable copies; as a dict of such rows by name; as a function of a group's name and its
        viable copies, which is tabulated once; or as ``"laughney2015"``, the published scores of human
        chromosomes. It needs `lethal`.
    missegregation
        Chance :math:`\beta`, for each chromosome of a dividing cell, that both of its sisters go to one daughter;
        one value, one per group, or a dict by name. It needs `lethal` and infinite length. :math:`\epsilon` stays
        fixed as a cell's karyotype changes.
    max_copies
        With missegregation, a daughter that has more copies than this in any group dies at birth.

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
    lethal: bool
    survival: NDArray[np.float64] | None
    missegregation: float | tuple[float, ...]
    max_copies: int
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
        tolerance: PerGroup = 0,
        finite_length: bool = False,
        alphabet: int = 4,
        landscape: Landscape | None = None,
        lethal: bool = False,
        survival: Survival | None = None,
        missegregation: PerGroup = 0,
        max_copies: int = 8,
    ) -> None:
        require_karyotype(karyotype)
        finite_length = checks.flag("finite_length", finite_length)
        tolerance = checks.by_name("tolerance", tolerance, karyotype.names, 0)
        missegregation = checks.by_name("missegregation", missegregation, karyotype.names, 0)
        tolerances = checked_tolerances(karyotype, tolerance)
        lethal = checks.flag("lethal", lethal)
        betas = checks.per_group("missegregation", missegregation, len(karyotype.lengths), checks.probability)
        allowed = f"a whole number from 1 to {MAX_MAX_COPIES:,}"
        max_copies = int(
            checks.real("max_copies", max_copies, allowed, lambda n: n.is_integer() and 1 <= n <= MAX_MAX_COPIES)
        )
        if lethal and landscape is not None:
            raise ValueError("lethal=True does not combine with a landscape; use survival to make copies count")
        if any(betas) and finite_length:
            raise ValueError("missegregation does not combine with finite_length=True")
        for name, is_used in (("missegregation", any(betas)), ("survival", survival is not None)):
            if is_used and not lethal:
                raise ValueError(f"{name} needs lethal=True")
            if is_used and max(karyotype.copies) > max_copies:
                raise ValueError(
                    f"the founder has {max(karyotype.copies)} copies in a group, past max_copies={max_copies}"
                )
        least_k, allowed = (
            (0, "a number above 0 and at most 1e12") if lethal else (1, "a number above 1 and at most 1e12")
        )
        vars(self).update(
            karyotype=karyotype,
            k=checks.real("k", k, allowed, lambda x: least_k < x <= MAX_K),
            **_checked_rates(mu, epsilon, karyotype.total_length, finite_length),
            repair=checks.probability("repair", repair),
            segregation=checked_segregation(segregation),
            tolerance=tolerances if checks.is_sequence(tolerance) else tolerances[0],
            finite_length=finite_length,
            alphabet=checked_alphabet(alphabet),
            landscape=None if landscape is None else _tabulate(landscape, karyotype),
            lethal=lethal,
            survival=None if survival is None else tabulated(survival, karyotype, max_copies),
            missegregation=betas if checks.is_sequence(missegregation) else betas[0],
            max_copies=max_copies,
        )

    @property
    def p(self) -> float:
        """`segregation` as a number."""
        return segregation_chance(self.segregation)

    @property
    def greatest_rate(self) -> float:
        """The division rate of the fittest cell."""
        return self.k if self.landscape is None else float(self.landscape.max())

    @property
    def most_copies(self) -> int:
        """The most copies that a cell can have in one group."""
        return self.max_copies if self.changes_copies else max(self.karyotype.copies)

    @functools.cached_property
    def betas(self) -> tuple[float, ...]:
        """`missegregation` for each group."""
        if isinstance(self.missegregation, tuple):
            return self.missegregation
        return (self.missegregation,) * len(self.karyotype.lengths)

    @property
    def changes_copies(self) -> bool:
        """Whether any chromosome can missegregate."""
        return any(self.betas)

    @property
    def tolerances(self) -> tuple[float, ...]:
        """`tolerance` for each group."""
        if isinstance(self.tolerance, tuple):
            return self.tolerance
        return (self.tolerance,) * len(self.karyotype.lengths)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some parameters changed. A dict by name changes only the groups that it names."""
        arguments = self._arguments()
        known = dict.fromkeys([*arguments, "mu", "epsilon", *DEATH_DEFAULTS])
        for name in changes.keys() - known:
            raise TypeError(checks.unknown("parameter", name, known))
        if changes.keys() & {"mu", "epsilon"}:
            del arguments[self._given_rate]
        karyotype = changes.get("karyotype", self.karyotype)
        require_karyotype(karyotype)
        for name in changes.keys() & {"tolerance", "missegregation"}:
            changes[name] = checks.by_name(name, changes[name], karyotype.names, getattr(self, name))
        if self.survival is not None:
            max_copies = changes.get("max_copies", self.max_copies)
            if (karyotype.names, max_copies) != (self.karyotype.names, self.max_copies):
                arguments["survival"] = carried_over(self.survival, self.karyotype, max_copies)
            if isinstance(changes.get("survival"), Mapping):
                rows = tabulated(arguments["survival"], karyotype, max_copies)
                changes["survival"] = checks.by_name("survival", changes["survival"], karyotype.names, rows)
        return type(self)(**arguments | changes)

    def to_dict(self) -> dict[str, Any]:
        """The whole model as values that strict JSON can hold. `from_dict` reverses it."""
        tolerances = ["inf" if math.isinf(lesions) else lesions for lesions in self.tolerances]
        karyotype = self.karyotype
        arguments = {
            name: np.asarray(value).tolist() if name in DEATH_DEFAULTS else value
            for name, value in self._arguments().items()
        }
        return arguments | {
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
        arguments: dict[str, Any] = values | {"karyotype": Karyotype(**values["karyotype"]), "tolerance": tolerance}
        return cls(**arguments)

    def _arguments(self) -> dict[str, Any]:
        rules = ("repair", "segregation", "tolerance", "finite_length", "alphabet", "landscape")
        used = (name for name, default in DEATH_DEFAULTS.items() if not np.array_equal(getattr(self, name), default))
        return {name: getattr(self, name) for name in ("karyotype", "k", self._given_rate, *rules, *used)}

    def _identity(self) -> tuple[Any, ...]:
        landscape, survival = (None if table is None else table.tobytes() for table in (self.landscape, self.survival))
        rules = (self.repair, self.p, self.tolerances, self.finite_length, self.alphabet, landscape)
        return (self.karyotype, self.k, self.mu, *rules, self.lethal, survival, self.betas, self.max_copies)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        shown = {name: repr(value) for name, value in self._arguments().items()}
        for name, table in (("landscape", self.landscape), ("survival", self.survival)):
            if table is not None:
                shown[name] = f"<array of shape {table.shape}>"
        return f"Model({', '.join(f'{name}={value}' for name, value in shown.items())})"

    def _repr_html_(self) -> str:
        if self.lethal:
            selection = ("k", f"{self.k:g}", "division rate; a daughter with no viable copy of some group dies")
        elif self.landscape is None:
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
        if self.survival is not None:
            span = f"{self.survival[:, 1:].min():.6g} to {self.survival[:, 1:].max():.6g}"
            rows.append(("survival", span, "each group's factor in a daughter's chance to live"))
        if self.changes_copies:
            rows.append(("missegregation", self.missegregation, "chance that both sisters go to one daughter"))
            rows.append(("max_copies", self.max_copies, "a daughter with more in any group dies"))
        return Table(("parameter", "value", "meaning"), rows, self.karyotype._summary())._repr_html_()


def require_karyotype(karyotype: Any) -> None:
    if not isinstance(karyotype, Karyotype):
        raise TypeError(checks.complaint("karyotype", karyotype, "a qsym.Karyotype"))


def require_model(model: Any) -> None:
    if hasattr(model, "stages"):
        raise TypeError(
            "a Schedule has no steady state, so this needs one qsym.Model, such as schedule.at(time). "
            "census, trajectory, simulate and lineage take a Schedule"
        )
    if not isinstance(model, Model):
        raise TypeError(checks.complaint("model", model, "a qsym.Model"))


def checked_start(karyotype: Karyotype, start: Any) -> tuple[int, ...]:
    """The founding clone's viable copies in each group."""
    start = checks.by_name("start", start, karyotype.names, karyotype.copies)
    if start is None:
        return karyotype.copies
    viable = checks.per_group("start", start, len(karyotype.copies), functools.partial(checks.whole, least=0))
    for name, n, w in zip(karyotype.names, karyotype.copies, viable, strict=True):
        if w > n:
            raise ValueError(f"start gives {name} {w} viable copies, but the karyotype has {n}")
    return viable


def founder_of(model: Model, start: Any) -> tuple[int, ...]:
    """`checked_start`, for a founder that must be alive."""
    viable = checked_start(model.karyotype, start)
    if model.lethal and not all(viable):
        raise ValueError("with lethal=True, start needs a viable copy in every group")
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


def _checked_rates(mu: Any, epsilon: Any, length: int, finite_length: bool) -> dict[str, Any]:
    if (mu is None) == (epsilon is None):
        raise ValueError(f"give exactly one of mu and epsilon, not mu={mu!r} and epsilon={epsilon!r}")
    if mu is None:
        epsilon = checks.probability("epsilon", epsilon)
        return {"mu": epsilon * length, "epsilon": epsilon, "_given_rate": "epsilon"}
    mu = checks.non_negative("mu", mu)
    if finite_length and mu > length:
        raise ValueError(checks.complaint("mu", mu, f"at most the genome's {length} bases at finite length"))
    return {"mu": mu, "epsilon": mu / length, "_given_rate": "mu"}


def _tabulate(landscape: Landscape, karyotype: Karyotype) -> NDArray[np.float64]:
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
