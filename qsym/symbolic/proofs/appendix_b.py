"""The identities of Appendix B. Each proof takes its claim as an argument, so a wrong one can be tried."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import sympy as sp

from qsym.symbolic.operators import is_zero
from qsym.symbolic.proofs.result import Proof
from qsym.symbolic.symbols import mu

Box = Sequence[tuple[Any, Any]]
"""The first and last value of each index of a multiple sum."""


def subsets(items: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    return itertools.chain.from_iterable(itertools.combinations(items, n) for n in range(len(items) + 1))


def b2_boxes(limits: Sequence[Any]) -> list[Box]:
    """The right side of B2: for each subset, its indices run from 1 and the others are 0."""
    return [
        [(1, limit) if i in subset else (0, 0) for i, limit in enumerate(limits)]
        for subset in subsets(range(len(limits)))
    ]


def prove_b2(boxes: Callable[[Sequence[Any]], list[Box]] = b2_boxes) -> Proof:
    f, antidifference = sp.Function("f"), sp.Function("F")

    def written_out(box: Box) -> sp.Expr:
        return sp.Add(*(f(*point) for point in itertools.product(*(range(lo, hi + 1) for lo, hi in box))))

    def telescoped(box: Box) -> sp.Expr:
        # Every f is the mixed difference of its partial sums F, so a sum over a box is F at the corners.
        corners = itertools.product(*([(lo, -1), (hi + 1, 1)] for lo, hi in box))
        return sp.Add(
            *(sp.Mul(*(sign for _, sign in corner)) * antidifference(*(at for at, _ in corner)) for corner in corners)
        )

    def holds(limits: Sequence[Any], total: Callable[[Box], sp.Expr]) -> bool:
        return is_zero(total([(0, limit) for limit in limits]) - sp.Add(*map(total, boxes(limits))))

    small = (limits for n in (1, 2, 3) for limits in itertools.product(range(4), repeat=n))
    symbolic = (sp.symbols(f"l_1:{n + 1}", integer=True, nonnegative=True) for n in range(1, 6))
    return Proof(
        "B2: splitting a multiple sum",
        all(holds(limits, written_out) for limits in small) and all(holds(l, telescoped) for l in symbolic),
        "A sum of an undefined f over a box is the sum over subsets of the indices that are not zero.",
        "1 to 5 indices with symbolic limits, by telescoping; 1 to 3 with limits up to 3, term by term",
    )


def b3_factor(y: sp.Expr) -> sp.Expr:
    """The last line of B3 has this for each newly mutated chromosome, with y = αμ/2."""
    return sp.exp(y) - 1


def prove_b3(factor: Callable[[sp.Expr], sp.Expr] = b3_factor) -> Proof:
    y, l, g = sp.Symbol("y", positive=True), sp.Symbol("l", integer=True), sp.Function("g")
    term = sp.Lambda(l, y**l / sp.factorial(l))
    summed = is_zero(sp.summation(term(l), (l, 1, sp.oo)) - factor(y))
    # Exchanging the sums over l and l' is a Cauchy product: compare it for each l.
    s, highest = sp.Symbol("s"), 8
    product = sp.series(factor(y * s), s, 0, highest + 1).removeO() * sum(g(m) * s**m for m in range(highest))
    product = sp.expand(product)
    exchanged = all(
        is_zero(product.coeff(s, total) - sum(term(new) * g(total - new) for new in range(1, total + 1)))
        for total in range(highest + 1)
    )
    return Proof(
        "B3: the Poisson sums",
        summed and exchanged,
        "Σ y^l/l! over l ≥ 1 is e^y − 1, and it factors out of the sum over the parent's mutations.",
        f"the infinite sum for symbolic y; the exchange of sums for an undefined summand, to l = {highest}",
    )


def b4_lines(size: int, third: Any = 1, last: Any = 1) -> list[sp.Expr]:
    """The sum that ends B3, then the five lines of B4, with a symbol for each κz.

    `third` and `last` multiply the exponents of the last two lines, where the paper prints −λ and −1.
    """
    whole = tuple(range(size))
    y = [alpha * mu / 2 for alpha in sp.symbols(f"alpha_1:{size + 1}", positive=True)] if size else []

    def kz(*members: int) -> sp.Symbol:
        return sp.Symbol(f"kz_{sorted(members)}")

    def rest(*removed: int) -> tuple[int, ...]:
        return tuple(i for i in whole if i not in removed)

    def gain(members: Sequence[int]) -> sp.Expr:
        return sp.Mul(*(b3_factor(y[i]) for i in members))

    def exponent(members: Sequence[int]) -> sp.Expr:
        return sp.Add(*(y[i] for i in members))

    splits = [(h, g) for h in subsets(whole) for g in subsets(rest(*h))]
    hit = {g: sp.Mul(*(1 - sp.exp(-y[i]) for i in g)) for g in subsets(whole)}
    return [
        sp.Add(*(gain(j) * kz(*g, *rest(*j)) for j in subsets(whole) for g in subsets(j))),
        sp.Add(*(gain(h) * gain(g) * kz(*h, *rest(*h, *g)) for h, g in splits)),
        sp.Add(*(gain(h) * gain(g) * kz(*rest(*g)) for h, g in splits)),
        sp.Add(*(gain(g) * kz(*rest(*g)) * sum(map(gain, subsets(rest(*g)))) for g in subsets(whole))),
        sp.Add(*(sp.exp(third * exponent(rest(*g))) * gain(g) * kz(*rest(*g)) for g in subsets(whole))),
        sp.exp(last * exponent(whole)) * sp.Add(*(hit[g] * kz(*rest(*g)) for g in subsets(whole))),
    ]


def prove_b4(lines: Callable[[int], list[sp.Expr]] = b4_lines) -> Proof:
    return Proof(
        "B4: the sum over subsets",
        all(is_zero(a - b) for size in range(6) for a, b in itertools.pairwise(lines(size))),
        "Each line of B4 equals the one before, once the last two exponents are positive and have no λ.",
        "sets of 0 to 5 chromosomes, with a symbol for each α and each κz",
    )


def prove_b4_induction(closed_form: Callable[[sp.Expr], sp.Expr] = sp.exp) -> Proof:
    total, y = sp.symbols("s y", positive=True)
    # The subsets of a set with one more member are the old ones, without it and with it.
    step = closed_form(total) + b3_factor(y) * closed_form(total) - closed_form(total + y)
    return Proof(
        "B4: induction to every size",
        is_zero(closed_form(sp.S.Zero) - 1) and is_zero(step),
        "Σ over subsets H of Π (e^y − 1) is e^(Σy): true of the empty set, and kept when a member is added.",
        "every size",
    )


def b5_degeneracy(n: Any, m: Any, new: Any) -> sp.Expr:
    return sp.binomial(n, m) * sp.binomial(m, new) / sp.binomial(n, m - new)


def degeneracy_24(n: Any, m: Any, new: Any) -> sp.Expr:
    return sp.binomial(n - m + new, new)


def prove_b5(degeneracy: Callable[..., sp.Expr] = degeneracy_24) -> Proof:
    n, m, new = sp.symbols("n m m'", integer=True, nonnegative=True)
    quotient = (b5_degeneracy(n, m, new) / degeneracy(n, m, new)).rewrite(sp.gamma)
    return Proof(
        "B5 ⇒ (24): the binomial identity",
        sp.cancel(quotient) == 1,
        "C(n, m) C(m, m′) / C(n, m − m′) = C(n − m + m′, m′), the only difference between B5 and (24).",
        "symbolic n, m and m′",
    )
