"""What copying does to one site, and at infinite length to one chromosome.

A strand is *clean* if it equals the master's. At infinite length a strand that is not clean never gives a
viable chromosome again, so only the fate of a clean template matters.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy as sp

from qsym.symbolic.symbols import epsilon, lam


class SiteOutcomes(NamedTuple):
    """Chances that a template base ends in one given pair of bases."""

    faithful: sp.Expr
    """Paired with its complement: no mismatch, or one that repair restored."""
    lesion: sp.Expr
    """Paired with one given other base, unrepaired."""
    fixed: sp.Expr
    """Replaced by one given other base, to match the new strand."""


def site_outcomes(alphabet: Any) -> SiteOutcomes:
    """Equation (2) for one site: the chances of a faithful copy, of one given lesion and of one given mutation."""
    mismatch = epsilon / (alphabet - 1)
    return SiteOutcomes(1 - epsilon + epsilon * lam / 2, mismatch * (1 - lam), mismatch * lam / 2)


def site_errors(alphabet: Any, outcomes: Sequence[Any] | None = None) -> dict[tuple[int, int, int], sp.Expr]:
    """`site_outcomes` summed over bases, by which are wrong: (template before, template after, new)."""
    faithful, lesion, fixed = outcomes or site_outcomes(alphabet)
    return {
        (0, 0, 0): faithful,
        (0, 0, 1): (alphabet - 1) * lesion,
        (0, 1, 1): (alphabet - 1) * fixed,
        (1, 0, 0): fixed,
        (1, 1, 0): lesion,
        (1, 1, 1): faithful + (alphabet - 2) * (lesion + fixed),
    }


def wrong_bases(length: Any, wrong: int, counts: tuple[int, int, int], errors: dict[tuple[int, int, int], Any]) -> Any:
    """The finite-length kernel, for a template with so many `wrong` bases, from the `errors` of `site_errors`.

    It is the chance of the `counts` of sites at which both strands, the older alone, and the newer alone are wrong.
    The length may be a symbol.
    """
    both, older, newer = counts
    total = 0 * errors[0, 0, 0]
    for staying in range(min(wrong - older, both) + 1):
        changed = both - staying + newer
        sites = {(1, 1, 1): staying, (1, 1, 0): older, (1, 0, 0): wrong - older - staying}
        sites |= {(0, 1, 1): both - staying, (0, 0, 1): newer}
        if ways := math.factorial(wrong) * math.prod(length - wrong - i for i in range(changed)):
            term = math.prod((errors[site] ** n for site, n in sites.items() if n), start=errors[0, 0, 0] ** 0)
            repeats = math.prod(map(math.factorial, sites.values()))
            total += term * errors[0, 0, 0] ** (length - wrong - changed) * ways / repeats
    return total


class PoissonTail(sp.Function):
    """PoissonTail(l, y) is the chance that a Poisson count of mean y exceeds l."""

    @classmethod
    def eval(cls, limit: sp.Expr, mean: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if limit is sp.oo or mean.is_zero else None

    def doit(self, **hints: Any) -> sp.Expr:
        limit, mean = self.args
        if not limit.is_Integer:
            return self
        return 1 - sp.exp(-mean) * sum(mean**l / sp.factorial(l) for l in range(limit + 1))


class Fates(NamedTuple):
    """Chances for the chromosome that a clean template becomes."""

    a: sp.Expr
    """Two clean strands."""
    b: sp.Expr
    """Viable, with lesions in the new strand."""
    c: sp.Expr
    """Not viable, but the template is still clean."""
    d: sp.Expr
    """Both strands lost."""


def error_means(x: sp.Expr, repair: sp.Expr = lam) -> tuple[sp.Expr, sp.Expr]:
    """Mean mutations fixed, and mean lesions left, in a chromosome with x = αμ mismatches."""
    _, lesion, fixed = ((chance / epsilon).subs(lam, repair) for chance in site_outcomes(alphabet=sp.Integer(2)))
    return x * fixed, x * lesion


def fates_from_means(mutations: sp.Expr, lesions: sp.Expr, tolerance: Any) -> Fates:
    """The fates, from independent Poisson counts of mutations and lesions."""
    kept = sp.exp(-mutations)
    too_many = PoissonTail(sp.oo if tolerance == math.inf else tolerance, lesions)
    return Fates(kept * sp.exp(-lesions), kept * (PoissonTail(0, lesions) - too_many), kept * too_many, 1 - kept)


def fates(x: sp.Expr, tolerance: Any = 0, repair: sp.Expr = lam) -> Fates:
    """The four fates of a clean template with x = αμ mismatches, written out."""
    return Fates(*(chance.doit() for chance in fates_from_means(*error_means(x, repair), tolerance)))


def passes_clean(q: sp.Expr) -> Fates:
    """For each fate, the chance of handing a clean strand to a daughter that takes the older with chance q."""
    return Fates(sp.S.One, q, q, sp.S.Zero)


def strand_outcomes(chances: Fates, q: sp.Expr) -> dict[tuple[bool, bool], sp.Expr]:
    """One generation of a clean template, by (the chromosome is viable, the strand handed on is clean)."""
    outcomes = {(viable, clean): sp.S.Zero for viable in (False, True) for clean in (False, True)}
    for fate, chance, clean in zip(Fates._fields, chances, passes_clean(q), strict=True):
        outcomes[is_viable(fate), True] += chance * clean
        outcomes[is_viable(fate), False] += chance * (1 - clean)
    return outcomes


def is_viable(fate: str) -> bool:
    return fate in "ab"
