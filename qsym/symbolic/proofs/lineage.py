"""A stem cell's chance to stay viable, from (18) and (19)."""

import functools
import math
from collections.abc import Callable

import sympy as sp

from qsym.karyotype import Karyotype
from qsym.symbolic import census, lesions
from qsym.symbolic.census import generation
from qsym.symbolic.chromosome import Fates, is_viable
from qsym.symbolic.operators import Kernel, State, collect, is_zero
from qsym.symbolic.proofs.result import Proof
from qsym.symbolic.symbols import exact_alphas, groups_of, p


def _after(chances: dict[State, sp.Expr], kernel: Kernel) -> dict[State, sp.Expr]:
    return collect((child, chance * w) for parent, chance in chances.items() for child, w in kernel[parent].items())


def prove_lineage(
    whole: Callable[..., sp.Expr] = census.lineage, copy: Callable[[Fates, sp.Expr], sp.Expr] = census.copy_is_viable
) -> Proof:
    a, b, c = sp.symbols("a b c", positive=True)
    chances = Fates(a, b, c, 1 - a - b - c)
    kernel, clean = lesions.fate_kernel(chances, p), copy(chances, p) / (a + b)

    def claimed(n: sp.Expr) -> dict[State, sp.Expr]:
        kept = {fate: clean.subs(generation, n) * chance for fate, chance in zip("abc", chances, strict=False)}
        return kept | {"d": 1 - sum(kept.values())}

    induction = [
        sp.simplify(found[fate] - expected[fate])
        for found, expected in (
            (_after({"a": sp.S.One}, kernel), claimed(1)),
            (_after(claimed(generation), kernel), claimed(generation + 1)),
        )
        for fate in "abcd"
    ]

    def from_the_paper(segregation: str, tolerance: float, n: int) -> sp.Expr:
        karyotype = Karyotype([1, 2], [2, 1])
        operator = (lesions.random_operator if segregation == "random" else lesions.immortal_operator)(karyotype)
        none_viable = [sp.S.One] * 2
        for group, factor in zip(groups_of(karyotype), operator.factors[0], strict=True):
            errors = functools.reduce(_after, [factor] * n, {(0, 0, 0): sp.S.One})
            none_viable[group] *= 1 - sum(
                w for state, w in errors.items() if is_viable(lesions.fate_of(state, tolerance))
            )
        claim = whole(karyotype, segregation=segregation, tolerance=tolerance).subs(generation, n)
        return sp.Mul(*(1 - chance for chance in none_viable)).subs(exact_alphas(karyotype)) - claim

    direct = (
        from_the_paper(segregation, tolerance, n)
        for segregation in ("random", "immortal")
        for tolerance, n in ((0, 1), (1, 2), (math.inf, 2))
    )
    return Proof(
        "A stem cell's lineage",
        all(map(is_zero, induction)) and all(map(is_zero, direct)),
        "After n divisions a copy is viable with chance u^(n−1)(a + b), and the copies are independent.",
        "one copy: by induction on the fate operator, with symbolic n, p, a, b and c; "
        "copies (2, 1): straight from (18) and (19), for n = 1 with l* = 0, and n = 2 with l* = 1 and ∞",
    )
