"""From (18) and (19) to the closed form for any repair."""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

import sympy as sp

from qsym.karyotype import Karyotype
from qsym.symbolic import fitness, lesions
from qsym.symbolic.chromosome import Fates, fates
from qsym.symbolic.fitness import T, V, keep_chances, kept_daughters
from qsym.symbolic.operators import Kernel, ProductOperator, collect, is_zero, same_weights, sum_classes
from qsym.symbolic.perfect_repair import mutation_operator
from qsym.symbolic.proofs.perfect_repair import printed_27
from qsym.symbolic.proofs.result import Proof
from qsym.symbolic.symbols import alphas, groups_of, k, kappa_bar, lam, mu, p

Build = Callable[..., ProductOperator]

_ONE = Karyotype([1])
_ORDER = 2
_PER_CHROMOSOME = "one chromosome's factor; symbolic α, μ and λ"


def generic_fates(group: int) -> Fates:
    a, b, c = (sp.Symbol(f"{name}_{group + 1}", nonnegative=True) for name in "abc")
    return Fates(a, b, c, 1 - a - b - c)


def _factors(operator: ProductOperator) -> list[Kernel]:
    return [kernel for (kernel,) in operator.factors]


def prove_perfect_repair_limit(
    builds: Iterable[Build] = (lesions.random_operator, lesions.immortal_operator),
) -> Proof:
    (perfect, _) = _factors(mutation_operator(_ONE, _ORDER))
    return Proof(
        "(18) and (19) ⇒ (20)",
        all(
            same_weights(
                {child: weight.subs(lam, 1) for child, weight in kernel[l, 0, 0].items()},
                {(child, 0, 0): weight for child, weight in column.items()},
            )
            for build in builds
            for kernel in _factors(build(_ONE, _ORDER))
            for l, column in perfect.items()
        ),
        "At λ = 1 no lesion arises, and both daughters follow (20) under either segregation.",
        f"{_PER_CHROMOSOME}; order {_ORDER}",
    )


def _mirrored(errors: Any) -> Any:
    return errors[0], errors[2], errors[1]


def _on_symmetric_populations(kernel: Kernel) -> Kernel:
    """Raises ValueError unless the offspring are symmetric in left and right, as their parents are."""
    for column in kernel.values():
        if not same_weights(column, {_mirrored(child): weight for child, weight in column.items()}):
            raise ValueError("the offspring are not symmetric")
    return {
        parent: collect((child, w / 2) for side in (parent, _mirrored(parent)) for child, w in kernel[side].items())
        for parent in kernel
    }


def prove_fates(
    random: Build = lesions.random_operator,
    immortal: Build = lesions.immortal_operator,
    claim: Build = lesions.fate_operator,
) -> Proof:
    def holds(segregation: str, tolerance: float) -> bool:
        build = random if segregation == "random" else immortal
        pairs = zip(_factors(build(_ONE, _ORDER)), _factors(claim(_ONE, segregation, tolerance)), strict=True)
        for kernel, expected in pairs:
            try:
                kernel = _on_symmetric_populations(kernel) if segregation == "random" else kernel
                summed = sum_classes(kernel, lambda errors: lesions.fate_of(errors, tolerance))
            except ValueError:
                return False
            if not all(same_weights(column, expected[fate]) for fate, column in summed.items()):
                return False
        return True

    return Proof(
        "(18) and (19) ⇒ four fates",
        all(itertools.starmap(holds, itertools.product(("random", "immortal"), (0, 1, 2, math.inf)))),
        "Summing to infinity within the fates a, b, c and d is exact; for (18), on the populations "
        "symmetric in left and right that it describes and preserves.",
        f"{_PER_CHROMOSOME}; l* = 0, 1, 2 and ∞",
    )


def prove_discount(build: Callable[..., sp.Matrix] = lesions.next_generation) -> Proof:
    sizes = [(2,), (1, 1)]

    def holds(copies: tuple[int, ...]) -> bool:
        karyotype, chances = Karyotype([1] * len(copies), copies), list(map(generic_fates, range(len(copies))))
        operator, groups = lesions.fate_operator(karyotype, p, chances=chances), groups_of(karyotype)
        newborn = list(itertools.product((0, 1), repeat=len(groups)))  # which templates are clean

        def born(state: Any, clean: Any) -> sp.Expr:
            parts = zip(groups, state, clean, strict=True)
            return sp.Mul(*(getattr(chances[g], fate) if is_clean else int(fate == "d") for g, fate, is_clean in parts))

        def handed(clean: Any, state: Any, q: sp.Expr) -> sp.Expr:
            passes = ({"a": 1, "d": 0}.get(fate, q) for fate in state)
            return sp.Mul(*(chance if is_clean else 1 - chance for chance, is_clean in zip(passes, clean, strict=True)))

        birth = sp.Matrix([[born(state, clean) for clean in newborn] for state in operator.states])
        division = sp.Matrix([[handed(c, s, p) + handed(c, s, 1 - p) for s in operator.states] for c in newborn])
        division *= sp.diag(*map(operator.fitness, operator.states))
        # In a steady state, what leaves each class equals the births into it. The equations say what leaves.
        *equations, total, _ = operator.steady_state_equations()
        z = [sp.Symbol(f"z_{{{operator.label(state)}}}") for state in operator.states]
        leaving = sp.expand(birth * division - sp.linear_eq_to_matrix([each.rhs for each in equations], z)[0])
        if not (leaving.is_diagonal() and total == sp.Eq(sum(z), 1)):
            return False
        classes = list(itertools.product(*(range(n + 1) for n in copies)))
        counted = [
            tuple(sum(c for g, c in zip(groups, clean, strict=True) if g == h) for h in range(len(copies)))
            for clean in newborn
        ]
        summing = sp.Matrix([[int(j == each) for each in counted] for j in classes])
        generation = division * sp.diag(*(1 / rate for rate in leaving.diagonal())) * birth
        unknown = {1 / (kappa + kappa_bar): sp.Dummy() for kappa in (1, k)}
        difference = summing * generation - build(karyotype, p, chances=chances) * summing
        return all(map(is_zero, difference.xreplace(unknown)))

    return Proof(
        "Four fates ⇒ the next generation",
        all(map(holds, sizes)),
        "Solving the fate operator's steady-state equations for the standing cells, given the births, yields the "
        "next-generation operator, and with it the discount κ/(κ + κ̄).",
        f"symbolic a, b, c, p, k and κ̄; copies {', '.join(map(str, sizes))}",
    )


def prove_next_generation(
    build: Callable[..., sp.Matrix] = lesions.next_generation, sums: Callable[..., Any] = kept_daughters
) -> Proof:
    sizes = [(3,), (2, 1)]

    def rate(viable: tuple[int, ...]) -> sp.Symbol:
        return sp.Symbol(f"kappa_{viable}", positive=True)

    def holds(copies: tuple[int, ...]) -> bool:
        karyotype, chances = (
            Karyotype([1] * len(copies), copies),
            list(map(generic_fates, range(len(copies)))),
        )
        classes = list(itertools.product(*(range(n + 1) for n in copies)))
        peak, general = (
            build(karyotype, p, chances=chances),
            build(karyotype, p, chances=chances, landscape=rate),
        )
        # Each share is taken as an unknown, which leaves polynomials to compare.
        unknown = {1 / (kappa + kappa_bar): sp.Dummy() for kappa in (1, k, *map(rate, classes))}
        return all(
            is_zero((peak[i, i] - fitness.euler_lotka(*sums(chances, j, p)).lhs).xreplace(unknown))
            and is_zero((general[i, i] - fitness.landscape_sum(chances, j, p, rate)).xreplace(unknown))
            and all(general[row, i] == 0 for row, child in enumerate(classes) if any(map(int.__gt__, child, j)))
            for i, j in enumerate(classes)
        )

    return Proof(
        "The next-generation operator",
        all(map(holds, sizes)),
        "No j ever rises, and the diagonal is V k/(k + κ̄) + (T − V)/(1 + κ̄), or its form for any landscape.",
        f"symbolic a, b, c, p and rates; copies {', '.join(map(str, sizes))}",
    )


def prove_root(root: Callable[[], sp.Expr] = fitness.larger_root) -> Proof:
    quadratic = fitness.characteristic().as_expr()
    printed = kappa_bar**2 - (k * (V - 1) + T - V - 1) * kappa_bar - k * (T - 1)
    slope = sp.diff(quadratic, kappa_bar).subs(kappa_bar, root())
    return Proof(
        "The larger root",
        is_zero(quadratic - printed)
        and is_zero(quadratic.subs(kappa_bar, root()))
        and is_zero(slope - sp.sqrt(fitness.discriminant())),
        "The Euler-Lotka equation is κ̄² − [k(V − 1) + T − V − 1]κ̄ − k(T − 1) = 0, and κ̄ is its larger root.",
        "symbolic k, T and V",
    )


def prove_mean_fitness(claim: Callable[..., sp.Expr] = fitness.mean_fitness) -> Proof:
    karyotype, tolerance = Karyotype([1, 3], [2, 1]), (1, 0)
    shares = [sp.Rational(1, 5), sp.Rational(3, 5)]

    def holds(repair: sp.Expr, segregation: Any, classes: list[tuple[int, int]]) -> bool:
        chances = [fates(alpha * mu, lesions, repair) for alpha, lesions in zip(shares, tolerance, strict=True)]
        rules = {"repair": repair, "segregation": segregation, "tolerance": tolerance}
        branches = [claim(karyotype, retained=j, **rules) for j in classes]
        for j, branch in zip(classes, branches, strict=True):
            total, viable = kept_daughters(chances, j, segregation)
            root = fitness.larger_root().xreplace({T: total, V: viable})
            if not (
                _has_roots(total, viable, branch) if is_zero(total - viable) else is_zero(sp.powsimp(root) - branch)
            ):
                return False
        return (
            set(claim(karyotype, **rules).args)
            == {claim(karyotype, retained=(0, 0), **rules), *branches}
            == {1, *branches}
        )

    single, spares = [(1, 1)], [(1, 1), (2, 1)]
    return Proof(
        "The mean fitness that users get",
        holds(sp.S.One, p, single) and holds(lam, "random", single) and holds(sp.S.Half, "immortal", spares),
        "symbolic.mean_fitness is the greatest of 1 and the larger roots, with each group's own α and l*. "
        "It leaves out spare copies only with perfect repair or random segregation.",
        "lengths (1, 3), copies (2, 1), l* = (1, 0); symbolic k and μ; λ = 1 with symbolic p, random segregation with "
        "symbolic λ, and immortal strands with λ = 1/2",
    )


def haploid_formula() -> sp.Expr:
    """J. Theor. Biol. 241, 791 (2006)."""
    return k * (sp.exp(-mu * (1 - lam / 2)) + sp.exp(-mu * lam / 2) - 1)


def _has_roots(total: sp.Expr, viable: sp.Expr, root: sp.Expr) -> bool:
    """Whether the quadratic's roots are `root` and -1, which is never the mean fitness."""
    quadratic = fitness.characteristic().as_expr().xreplace({T: total, V: viable})
    return is_zero(quadratic - (kappa_bar - root) * (kappa_bar + 1))


def prove_known_limits(
    perfect: Callable[..., sp.Expr] = printed_27, haploid: Callable[[], sp.Expr] = haploid_formula
) -> Proof:
    def gives_27(groups: int, tolerance: float) -> bool:
        shares = alphas(Karyotype([1] * groups))
        chances = [fates(alpha * mu, tolerance, repair=sp.S.One) for alpha in shares]
        (branch,) = set(perfect(shares).args) - {1}
        return _has_roots(*kept_daughters(chances, [1] * groups, p), branch)

    def gives_haploid(groups: int) -> bool:
        shares = list(alphas(Karyotype([1] * groups))[1:])
        chances = [fates(alpha * mu, math.inf) for alpha in (1 - sum(shares), *shares)]
        return _has_roots(*kept_daughters(chances, [1] * groups, "immortal"), haploid())

    return Proof(
        "The root in the known limits",
        all(gives_27(groups, tolerance) for groups in (1, 2, 3) for tolerance in (0, 1, math.inf))
        and all(map(gives_haploid, (1, 2, 3))),
        "At λ = 1 it is (27) for any p. For a haploid with immortal strands and l* = ∞ it is the "
        "published k(e^(−μ(1 − λ/2)) + e^(−μλ/2) − 1).",
        "1 to 3 groups; symbolic k, μ, α, λ and p",
    )


def prove_one_copy_wins(q: sp.Expr = sp.S.Half) -> Proof:
    a, b, c, d = sp.symbols("a b c d", nonnegative=True)
    u, v, j = sp.Symbol("u", positive=True), sp.Symbol("v", positive=True), sp.Symbol("j", integer=True)
    viable = sp.Lambda(j, u**j - v**j)
    falls = is_zero(viable(j) - viable(j + 1) - ((1 - u - v) * viable(j) + u * v * viable(j - 1)))
    keep, dead = keep_chances(Fates(a, b, c, d), q)
    signs = (sp.expand(term).is_nonnegative for term in (a + b + c + d - keep - dead, keep - dead, dead))
    # The Euler-Lotka sum rises with T and V, and falls with κ̄, so the root falls with them.
    above_one = sp.Symbol("x", positive=True)
    rises = (
        sp.factor(sp.diff(fitness.euler_lotka().lhs, count).subs(k, 1 + above_one)).is_positive for count in (T, V)
    )
    return Proof(
        "Random segregation keeps one copy",
        falls and all(signs) and all(rises),
        "With D_j = u^j − v^j, D_j − D_(j+1) = (1 − u − v) D_j + uv D_(j−1), and u + v ≤ 1. "
        "So T, V and the root fall with each j.",
        "one group's factor in T and V; symbolic j, a, b, c and k",
    )
