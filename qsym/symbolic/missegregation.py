"""Missegregation and death, from the rule for one chromosome to the kernel of a group.

A chromosome's two *sisters* are the copies made on its older and on its newer strand. A newborn cell's class is, for
each group, (copies, clean templates).
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from qsym._helpers import checks
from qsym.symbolic.chromosome import Fates, is_viable, passes_clean
from qsym.symbolic.operators import Kernel, collect
from qsym.symbolic.symbols import beta, k

MAX_COPIES = 12
HANDED_ON = ((0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2))
"""The (copies, clean templates) that one chromosome can give a daughter."""

Rule = Callable[[sp.Expr, sp.Expr], dict[tuple[int, int], sp.Expr]]


def sisters(q: sp.Expr, chance: sp.Expr = beta) -> dict[tuple[int, int], sp.Expr]:
    """Whether a daughter gets the (older, newer) sister, if the chromosome missegregates with this `chance`."""
    return {(1, 0): (1 - chance) * q, (0, 1): (1 - chance) * (1 - q), (1, 1): chance / 2, (0, 0): chance / 2}


def handed_on(fate: str, q: sp.Expr, chance: sp.Expr = beta, rule: Rule = sisters) -> dict[tuple[int, int], sp.Expr]:
    """The (copies, clean templates) that a chromosome of this fate gives a daughter."""
    older_is_clean, newer_is_clean = (int(getattr(passes_clean(sp.Integer(side)), fate)) for side in (1, 0))
    return collect(
        ((older + newer, older * older_is_clean + newer * newer_is_clean), weight)
        for (older, newer), weight in rule(q, chance).items()
    )


def group_kernel(
    max_copies: int,
    chances: Fates,
    q: sp.Expr = sp.S.Half,
    chance: sp.Expr = beta,
    *,
    survival: Callable[[int], Any] | None = None,
    lethal: bool = True,
    rule: Rule = sisters,
) -> Kernel:
    """One generation of a group: parent → child → chance, over (copies, clean templates).

    A newborn's clean templates meet the fates `chances`. If it lives, by its viable copies, it hands chromosomes on
    to a daughter that takes the older strand with chance q. With ``lethal=False`` only `survival` removes cells.

    Examples
    --------
    >>> sp.factor(group_kernel(2, Fates(1, 0, 0, 0))[1, 1][2, 2])
    beta/2
    """
    allowed = f"a whole number from 1 to {MAX_COPIES}"
    max_copies = int(checks.real("max_copies", max_copies, allowed, lambda n: n in range(1, MAX_COPIES + 1)))

    def one_template(fates: Fates) -> dict[tuple[int, ...], sp.Expr]:
        return collect(
            ((int(is_viable(fate)), *given), weight * share)
            for fate, weight in fates._asdict().items()
            if weight != 0
            for given, share in handed_on(fate, q, chance, rule).items()
        )

    def together(first: dict[Any, sp.Expr], second: dict[Any, sp.Expr]) -> dict[Any, sp.Expr]:
        pairs = itertools.product(first.items(), second.items())
        sums = collect((tuple(map(int.__add__, x, y)), v * w) for (x, v), (y, w) in pairs)
        return {outcome: sp.expand(weight) for outcome, weight in sums.items()}

    @functools.cache
    def outcomes(copies: int, clean: int) -> dict[Any, sp.Expr]:
        if not copies:
            return {(0, 0, 0): sp.S.One}
        last = chances if clean == copies else Fates(0, 0, 0, 1)
        return together(outcomes(copies - 1, min(clean, copies - 1)), one_template(last))

    def column(copies: int, clean: int) -> dict[Any, sp.Expr]:
        return collect(
            ((n, j), weight * (survival(viable) if survival else 1))
            for (viable, n, j), weight in outcomes(copies, clean).items()
            if not lethal or (viable and j and n <= max_copies)
        )

    return {(n, j): column(n, j) for n in range(1, max_copies + 1) for j in range(int(lethal), n + 1)}


def lethal_growth(leading: Sequence[sp.Expr]) -> sp.Expr:
    """The growth rate when both daughters are alike, from the `leading` eigenvalue of each group's kernel."""
    return k * (2 * sp.Mul(*leading) - 1)
