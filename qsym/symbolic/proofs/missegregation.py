"""The group's kernel with missegregation, against what is known without it."""

from collections.abc import Callable

import sympy as sp

from qsym.karyotype import Karyotype
from qsym.symbolic import lesions, missegregation
from qsym.symbolic.chromosome import Fates, fates
from qsym.symbolic.operators import Kernel, is_zero, same_weights
from qsym.symbolic.proofs.any_repair import generic_fates
from qsym.symbolic.proofs.perfect_repair import printed_27
from qsym.symbolic.proofs.result import Proof
from qsym.symbolic.symbols import alphas, beta, kappa_bar, mu, p

Build = Callable[..., Kernel]


def prove_conservation(build: Build = missegregation.group_kernel) -> Proof:
    chances = generic_fates(0)
    daughters = [build(2, chances, q, lethal=False) for q in (p, 1 - p)]
    strands = 2 * chances.a + chances.b + chances.c

    def holds(copies: int, clean: int) -> bool:
        columns = [kernel[copies, clean] for kernel in daughters]
        handed = (sum(child[i] * w for column in columns for child, w in column.items()) for i in (0, 1))
        differences = [found - expected for found, expected in zip(handed, (2 * copies, clean * strands), strict=True)]
        return all(map(is_zero, [*differences, *(sum(column.values()) - 1 for column in columns)]))

    return Proof(
        "Missegregation conserves chromosomes",
        all(holds(*parent) for parent in daughters[0]),
        "Before any death, each daughter's chances add up to 1, and on average the two get every sister and "
        "every clean strand.",
        "symbolic a, b, c, p and β; up to 2 copies",
    )


def prove_fixed_copies(build: Build = missegregation.group_kernel) -> Proof:
    chances, copies = generic_fates(0), 3
    factor = [0, *sp.symbols(f"s_1:{copies + 1}", positive=True)]
    daughters = [build(copies, chances, q, sp.S.Zero, survival=factor.__getitem__) for q in (p, 1 - p)]
    # At this division rate, the discount of the next-generation operator is the survival factor.
    known = lesions.next_generation(
        Karyotype([1], copies), p, chances=[chances], landscape=lambda w: kappa_bar * factor[w[0]] / (1 - factor[w[0]])
    ).replace(lambda part: part.is_Mul and part.has(kappa_bar), sp.cancel)
    return Proof(
        "No missegregation is the fixed kernel",
        all(
            is_zero(
                sum(kernel[copies, j].get((n, child), 0) for kernel in daughters) - known[child, j] * int(n == copies)
            )
            for j in range(1, copies + 1)
            for n in range(1, copies + 1)
            for child in range(1, n + 1)
        ),
        "At β = 0 the copies stay, and the kernel is the next-generation operator, with survival for its discount.",
        f"symbolic a, b, c, p and survival; {copies} copies",
    )


def prove_published_chain(build: Build = missegregation.group_kernel) -> Proof:
    kernel = build(8, Fates(1, 0, 0, 0))

    def holds(n: int) -> bool:
        chain = {n - 1: n * beta / 2, n: 1 - n * beta, n + 1: n * beta / 2}
        first_order = {
            child: sp.expand(w).coeff(beta, 0) + beta * sp.expand(w).coeff(beta, 1) for child, w in kernel[n, n].items()
        }
        return same_weights(first_order, {(m, m): weight for m, weight in chain.items() if 1 <= m <= 8})

    return Proof(
        "First order in β is the published chain",
        all(map(holds, range(1, 9))),
        "With no mutation, n copies become n + 1 and n − 1 with chance nβ/2 each, and cells with 0 or 9 die: "
        "the chain of Elizalde, Laughney and Bakhoum, as others report it.",
        "symbolic β; 1 to 8 copies",
    )


def prove_growth(
    build: Build = missegregation.group_kernel, growth: Callable[..., sp.Expr] = missegregation.lethal_growth
) -> Proof:
    shares, leading, steps = alphas(Karyotype([1, 1, 1])), [], []
    for alpha, copies in zip(shares, (1, 2, 3), strict=True):
        kernel = build(copies, fates(alpha * mu, repair=sp.S.One), p, sp.S.Zero)
        diagonal = [kernel[copies, j][copies, j] for j in range(1, copies + 1)]
        steps += [child[1] <= parent[1] or is_zero(w) for parent in kernel for child, w in kernel[parent].items()]
        steps += [sp.log(sp.expand(diagonal[0] / other)).expand().is_positive for other in diagonal[1:]]
        leading.append(diagonal[0])
    (branch,) = set(printed_27(shares).args) - {1}
    return Proof(
        "The growth rate with death reduces to (27)",
        all(steps) and is_zero(growth(leading) - branch),
        "At β = 0 and λ = 1 a group's kernel is triangular, with e^(−αμ/2) as its greatest entry ρ. "
        "So k(2Πρ − 1) is the first branch of (27).",
        "symbolic k, μ, α and p; copies (1, 2, 3)",
    )
