"""The derived operators against the paper's (22)-(27)."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from qsym.karyotype import Karyotype
from qsym.symbolic import perfect_repair as derived
from qsym.symbolic.operators import ProductOperator, is_zero, same_weights, sum_classes
from qsym.symbolic.proofs.appendix_b import b5_degeneracy, degeneracy_24
from qsym.symbolic.proofs.result import Proof
from qsym.symbolic.symbols import alphas, groups_of, k, mu

Build = Callable[[Karyotype], ProductOperator]
Entry = Callable[[Karyotype, Any, Any], sp.Expr]
"""A printed offspring entry, from the karyotype, the child and the parent."""

_SMALL = [(1, 1), (2, 2), (1, 3), (2, 1, 1)]
_ALL = [*_SMALL, (5, 5)]


def _karyotype(copies: Sequence[int]) -> Karyotype:
    return Karyotype([1] * len(copies), copies)


def _scope(sizes: Sequence[Sequence[int]]) -> str:
    return f"symbolic k, μ and α; copies {', '.join(map(str, sizes))}"


def _survival(karyotype: Karyotype, m: Sequence[Any]) -> sp.Expr:
    return 2 * sp.exp(-(1 - sum(m_g * alpha for m_g, alpha in zip(m, alphas(karyotype), strict=True))) * mu / 2)


def _hit(alpha: sp.Expr) -> sp.Expr:
    return 1 - sp.exp(-alpha * mu / 2)


def _unit_total(expression: sp.Expr, copies: Sequence[Any], shares: Sequence[sp.Symbol]) -> sp.Expr:
    """Write the 1 in a printed exponent as Σ n α, which it equals."""
    total = sum(n * alpha for n, alpha in zip(copies, shares, strict=True))

    def rewritten(argument: sp.Expr) -> sp.Expr:
        constant = sp.expand(argument).subs(dict.fromkeys(shares, 0))
        return sp.exp(sp.expand(argument + constant * (total - 1)))

    return sp.sympify(expression).replace(sp.exp, rewritten)


def printed_22(karyotype: Karyotype, child: Sequence[int], parent: Sequence[int]) -> sp.Expr:
    if any(before > after for before, after in zip(parent, child, strict=True)):
        return sp.S.Zero
    shares = [alphas(karyotype)[group] for group in groups_of(karyotype)]
    intact = sum(alpha for alpha, lost in zip(shares, child, strict=True) if not lost)
    hits = (_hit(alpha) for alpha, now, before in zip(shares, child, parent, strict=True) if now > before)
    return 2 * sp.exp(-intact * mu / 2) * sp.Mul(*hits)


def printed_23(
    karyotype: Karyotype, child: Any, parent: Any, exponent: Callable[[int, int], int] = lambda m, new: new
) -> sp.Expr:
    """`exponent` is the size of G′; the paper prints m, the size of G."""
    if any(before > after for before, after in zip(sum(parent, ()), sum(child, ()), strict=True)):
        return sp.S.Zero
    m = list(map(sum, child))
    powers = (exponent(m_g, m_g - sum(before)) for m_g, before in zip(m, parent, strict=True))
    return _survival(karyotype, m) * sp.Mul(*map(pow, map(_hit, alphas(karyotype)), powers))


def printed_24(
    karyotype: Karyotype, child: Any, parent: Any, degeneracy: Callable[..., sp.Expr] = degeneracy_24
) -> sp.Expr:
    new = [m - before for m, before in zip(child, parent, strict=True)]
    if min(new) < 0:
        return sp.S.Zero
    groups = zip(alphas(karyotype), karyotype.copies, child, new, strict=True)
    return _survival(karyotype, child) * sp.Mul(*(_hit(a) ** d * degeneracy(n, m, d) for a, n, m, d in groups))


def _matches(build: Build, printed: Entry, sizes: Sequence[Sequence[int]]) -> bool:
    for karyotype in map(_karyotype, sizes):
        operator = build(karyotype)
        for parent in operator.states:
            column = {
                child: _unit_total(printed(karyotype, child, parent), karyotype.copies, alphas(karyotype))
                for child in operator.states
            }
            if not same_weights(operator.daughters(parent), column):
                return False
    return True


def _sums_to(fine: ProductOperator, coarse: ProductOperator, classify: Callable[[Any], Any]) -> bool:
    """Whether summing the whole of `fine`, not factor by factor, gives `coarse`, fitness included."""
    try:
        summed = sum_classes({state: fine.daughters(state) for state in fine.states}, classify)
    except ValueError:
        return False
    return all(fine.fitness(state) == coarse.fitness(classify(state)) for state in fine.states) and all(
        same_weights(column, coarse.daughters(state)) for state, column in summed.items()
    )


def b1_term(alpha: sp.Expr, new: int) -> sp.Expr:
    """One chromosome's factor in (20) and in B1, where the paper prints a stray λ."""
    return (alpha * mu / 2) ** new / sp.factorial(new)


def prove_b1(term: Callable[[sp.Expr, int], sp.Expr] = b1_term) -> Proof:
    karyotype, order = _karyotype((1, 1)), 3
    operator, shares = derived.mutation_operator(karyotype, order), alphas(karyotype)
    scale = _unit_total(2 * sp.exp(-mu / 2), karyotype.copies, shares)

    def printed(child: tuple[int, ...], parent: tuple[Any, ...]) -> sp.Expr:
        new = [after - derived.least(before) for after, before in zip(child, parent, strict=True)]
        return (
            sp.S.Zero if min(new) < 0 else scale * sp.Mul(*(term(shares[i], new[i]) for i, l in enumerate(child) if l))
        )

    return Proof(
        "(20) ⇒ B1",
        all(
            is_zero(column.get(child, 0) - printed(child, parent))
            for parent in operator.states
            for column in [operator.daughters(parent)]
            for child in itertools.product(range(order + 1), repeat=2)
        ),
        "Term by term, the sum (21) of (20) is B1 without its λ: only the mutated chromosomes have a factor, and "
        "only parents with no further mutation contribute.",
        f"symbolic μ and α; two chromosomes with up to {order} mutations each",
    )


def prove_22(build: Build = derived.knockout_operator, printed: Entry = printed_22) -> Proof:
    pair = _karyotype((1, 1))
    higher_order = _sums_to(
        derived.mutation_operator(pair, order=2), build(pair), lambda l: tuple(int(l_i != 0) for l_i in l)
    )
    return Proof(
        "(20) ⇒ (22)",
        higher_order and _matches(build, printed, _SMALL),
        "Summing (20) over all numbers of mutations gives (22), entry by entry.",
        _scope(_SMALL),
    )


def prove_23(build: Build = derived.subset_operator, printed: Entry = printed_23) -> Proof:
    return Proof(
        "(22) ⇒ (23)",
        _matches(build, printed, _SMALL),
        "Gathering the chromosomes by group gives (23), with the size of G′ as the exponent.",
        _scope(_SMALL),
    )


def prove_24(build: Build = derived.class_operator, printed: Entry = printed_24) -> Proof:
    summed = all(
        _sums_to(derived.subset_operator(karyotype), build(karyotype), lambda sets: tuple(map(sum, sets)))
        for karyotype in map(_karyotype, _SMALL)
    )
    b5 = _matches(build, functools.partial(printed_24, degeneracy=b5_degeneracy), _SMALL)
    return Proof(
        "(23) ⇒ B5 ⇒ (24)",
        summed and b5 and _matches(build, printed, [*_SMALL, (5,)]),
        "Summing (23) over subsets of equal size is exact, and gives both B5 and (24).",
        _scope(_SMALL) + "; against (24) also one group of 5",
    )


def prove_conservation(build: Build = derived.class_operator) -> Proof:
    operators = [build(karyotype) for karyotype in map(_karyotype, _ALL)]
    operators.append(derived.mutation_operator(_karyotype((2, 1)), order=1))
    return Proof(
        "(20) and (24) conserve cells",
        all(is_zero(sum(op.daughters(state).values()) - 2) for op in operators for state in op.states),
        "Every division gives two daughters: each column of the offspring matrix adds up to 2.",
        _scope(_ALL) + " for (24), and (2, 1) for (20)",
    )


def prove_triangular(build: Build = derived.class_operator) -> Proof:
    return Proof(
        "(24) is triangular",
        all(
            all(after >= before for after, before in zip(child, parent, strict=True)) or is_zero(weight)
            for operator in (build(_karyotype(copies)) for copies in _ALL)
            for parent in operator.states
            for child, weight in operator.daughters(parent).items()
        ),
        "No m ever falls, so the eigenvalues are the diagonal entries.",
        _scope(_ALL),
    )


def prove_26(build: Build = derived.class_operator) -> Proof:
    def holds(karyotype: Karyotype) -> bool:
        # Every αμ/2 is log(1 + y) for some positive y, and then each entry is a rational function that shows its sign.
        rational = {alpha: 2 * sp.log(1 + sp.Dummy(positive=True)) / mu for alpha in alphas(karyotype)}
        weights = {
            w
            for kernels in build(karyotype).factors
            for kernel in kernels
            for column in kernel.values()
            for w in column.values()
        }
        return all(sp.factor(sp.sympify(weight).xreplace(rational)).is_nonnegative for weight in weights)

    return Proof(
        "(24) ⇒ (26)",
        all(map(holds, map(_karyotype, _ALL))),
        "No factor of (24) is negative, so dropping all inflow from other classes leaves a lower bound.",
        _scope(_ALL),
    )


def printed_27(shares: Sequence[sp.Symbol], sign: int = -1) -> sp.Expr:
    """The paper prints the `sign` of the exponent as +."""
    return sp.Max(k * (2 * sp.exp(sign * sum(shares) * mu / 2) - 1), 1)


def _same_maximum(left: sp.Expr, right: sp.Expr) -> bool:
    return set(map(sp.expand, left.args)) == set(map(sp.expand, right.args))


def prove_maximum(
    build: Build = derived.class_operator, printed: Callable[[Sequence[sp.Symbol]], sp.Expr] = printed_27
) -> Proof:
    diagonal = all(
        is_zero(
            operator.matrix[row, row]
            - operator.fitness(m) * (_unit_total(_survival(karyotype, m), copies, alphas(karyotype)) - 1)
        )
        and operator.fitness(m) == (1 if any(map(int.__eq__, m, copies)) else k)
        for copies in _ALL
        for karyotype in [_karyotype(copies)]
        for operator in [build(karyotype)]
        for row, m in enumerate(operator.states)
    )
    steps = []
    for karyotype in (_karyotype([1] * groups) for groups in range(1, 6)):
        shares = alphas(karyotype)
        n, m = (sp.symbols(f"{name}_1:{len(shares) + 1}", integer=True) for name in "nm")
        stays = _survival(karyotype, m)
        steps += [sp.log(sp.powsimp(sp.expand(stays.subs(m_g, m_g + 1) / stays))).expand().is_positive for m_g in m]
        # Growing in each m, it is greatest at m = n - 1 among viable classes, and at m = n among the rest.
        viable, dead = (_unit_total(_survival(karyotype, [n_g - left for n_g in n]), n, shares) for left in (1, 0))
        steps.append(_same_maximum(sp.Max(k * (viable - 1), dead - 1), printed(shares)))
    offered = all(
        _same_maximum(derived.perfect_repair_fitness(karyotype), printed(alphas(karyotype)))
        for karyotype in map(_karyotype, _ALL)
    )
    return Proof(
        "(25) ⇒ (27): the maximum",
        diagonal and all(steps) and offered,
        "The diagonal is (25) and grows with each m, so its maximum is (27), with a negative exponent.",
        f"the diagonal: {_scope(_ALL)}; the maximum: 1 to 5 groups with symbolic n and m",
    )


def threshold_formula(shares: Sequence[sp.Symbol]) -> sp.Expr:
    return 2 * sp.log(2 * k / (k + 1)) / sum(shares)


def prove_threshold(claim: Callable[[Sequence[sp.Symbol]], sp.Expr] = threshold_formula) -> Proof:
    def holds(karyotype: Karyotype) -> bool:
        difference = (derived.perfect_repair_threshold(karyotype) - claim(alphas(karyotype))) * sum(alphas(karyotype))
        return is_zero(sp.expand_log(sp.factor(sp.cancel(difference), deep=True)))

    return Proof(
        "The error threshold",
        all(map(holds, map(_karyotype, _ALL))),
        "The branches of (27) meet only at μ = 2 ln(2k/(k + 1)) / Σα.",
        _scope(_ALL),
    )
