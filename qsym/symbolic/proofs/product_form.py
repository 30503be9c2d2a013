"""The product form against the master equation, and its long-time limit."""

import itertools
import math
from collections.abc import Callable, Sequence

import sympy as sp

from qsym.karyotype import Karyotype
from qsym.symbolic import census
from qsym.symbolic.census import generation
from qsym.symbolic.chromosome import fates
from qsym.symbolic.operators import is_zero
from qsym.symbolic.perfect_repair import class_operator
from qsym.symbolic.proofs.perfect_repair import printed_27
from qsym.symbolic.proofs.result import Proof
from qsym.symbolic.symbols import alphas, exact_alphas, k, mu, t

_SIZES = [(1,), (3,), (2, 2), (2, 1, 1)]
_SCOPE = f"symbolic k, μ, α, t and generation; copies {', '.join(map(str, _SIZES))}"


def _chances(karyotype: Karyotype) -> list[sp.Expr]:
    return [census.copy_is_viable(fates(alpha * mu, math.inf, sp.S.One), sp.S.Half) for alpha in alphas(karyotype)]


def prove_solution(
    share: Callable[..., sp.Expr] = census.viable_share, size: Callable[..., sp.Expr] = census.generation_size
) -> Proof:
    def holds(karyotype: Karyotype, start: Sequence[int]) -> bool:
        operator, chances = class_operator(karyotype), _chances(karyotype)
        counts = [tuple(n - m_g for n, m_g in zip(karyotype.copies, m, strict=True)) for m in operator.states]
        viable = [i for i, w in enumerate(counts) if all(w)]
        shares = sp.Matrix([share(chances, start, w) if all(w) else sp.Dummy() for w in counts])
        following = shares.subs(generation, generation + 1)
        born = operator.offspring * shares / 2
        # Non-viable classes hold unknowns here, so the viable ones must not depend on them.
        steps = [born[i] - following[i] for i in viable]
        founder = [shares[i].subs(generation, 0) - int(counts[i] == tuple(start)) for i in viable]
        rates = [sum(operator.matrix[:, i]) - (k if i in viable else 1) for i in range(operator.size)]
        total = sum(shares[i] for i in viable) - share(chances, start)
        return all(map(is_zero, [*steps, *founder, *rates, total]))

    later = size(generation)
    clock = [
        sp.combsimp(sp.powsimp(sp.expand((later.diff(t) + k * later - 2 * k * size(generation - 1)) / later))),
        size(0).diff(t) + k * size(0),
        size(0).subs(t, 0) - 1,
        later.subs(t, 0),
    ]
    karyotypes = [Karyotype([1] * len(copies), copies) for copies in _SIZES]
    return Proof(
        "The product form solves (24)",
        all(map(is_zero, clock))
        and all(
            holds(karyotype, start)
            for karyotype in karyotypes
            for start in itertools.product(*({1, n} for n in karyotype.copies))
        ),
        "Generation n has 2^n Poisson(n; kt) cells, binomial in each group. Summed over n, that solves (24) "
        "for the viable classes, and all cells obey N′ = N + (k − 1)V.",
        f"{_SCOPE}; founders with 1 or all copies viable",
    )


def prove_limit(
    cells: Callable[[Karyotype], sp.Expr] = census.viable_cells, printed: Callable[..., sp.Expr] = printed_27
) -> Proof:
    def holds(karyotype: Karyotype) -> bool:
        (series,) = cells(karyotype).atoms(sp.Sum)
        ratio = sp.Dummy(positive=True)
        summed = sp.summation(census.generation_size() * ratio**generation, (generation, 0, sp.oo))
        # The share of a generation is a sum of geometric terms, each of which grows at a rate of its own.
        terms = sp.Add.make_args(sp.expand(sp.cancel(series.function / census.generation_size())))
        weights = {sp.powsimp(term.subs(generation, 1) / term.subs(generation, 0)): term for term in terms}
        leading = max(weights, key=lambda each: sp.log(each).expand() / mu)
        rate = sp.simplify(summed.diff(t) / summed).subs(ratio, leading)
        (branch,) = set(printed(list(exact_alphas(karyotype).values())).args) - {1}
        return is_zero(rate - branch) and weights[leading].subs(generation, 0) == math.prod(karyotype.copies)

    return Proof(
        "The product form tends to (27)",
        all(holds(Karyotype([2, 3, 7][: len(copies)], copies)) for copies in _SIZES),
        "V(t) is a finite sum of exponentials, and the fastest has (27)'s first branch as its rate. "
        "By N′ = N + (k − 1)V, the population grows at the greater of that and 1.",
        f"symbolic k, μ and t; lengths 2, 3 and 7; copies {', '.join(map(str, _SIZES))}",
    )
