"""The process that the theory solves and the simulator runs."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from qsym._helpers import checks
from qsym._helpers.display import Table
from qsym.karyotype import Karyotype
from qsym.model.survival import Survival, carried_over, tabulated
from qsym.model.validation import (
    MAX_K,
    MAX_MAX_COPIES,
    Landscape,
    PerGroup,
    checked_alphabet,
    checked_rates,
    checked_segregation,
    checked_tolerances,
    require_karyotype,
    segregation_chance,
    tabulated_landscape,
)

DEATH_DEFAULTS: dict[str, Any] = {"lethal": False, "survival": None, "missegregation": 0.0, "max_copies": 8}
"""At these values the model is the paper's, and they are left out of what is shown and stored."""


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
            **checked_rates(mu, epsilon, karyotype.total_length, finite_length),
            repair=checks.probability("repair", repair),
            segregation=checked_segregation(segregation),
            tolerance=tolerances if checks.is_sequence(tolerance) else tolerances[0],
            finite_length=finite_length,
            alphabet=checked_alphabet(alphabet),
            landscape=None if landscape is None else tabulated_landscape(landscape, karyotype),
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


def require_model(model: Any) -> None:
    if hasattr(model, "stages"):
        raise TypeError(
            "a Schedule has no steady state, so this needs one qsym.Model, such as schedule.at(time). "
            "census, trajectory, simulate and lineage take a Schedule"
        )
    if not isinstance(model, Model):
        raise TypeError(checks.complaint("model", model, "a qsym.Model"))
