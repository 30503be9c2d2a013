"""From (15) and (16) to counts of wrong bases, and in the limit of long sequences to (18) and (19)."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from qsym.karyotype import Karyotype
from qsym.symbolic import lesions, perfect_repair
from qsym.symbolic.chromosome import site_errors, wrong_bases
from qsym.symbolic.genomes import Genome, GenomeSpace, Pair, complement
from qsym.symbolic.master_equations import RING, Weights, added, fraction, times
from qsym.symbolic.operators import ProductOperator, is_zero
from qsym.symbolic.proofs.finite_length import SPACES, Build, scope_of, shared_equation
from qsym.symbolic.proofs.result import Proof
from qsym.symbolic.symbols import alphas, epsilon, k, mu

Counts = tuple[int, int, int]
"""Sites at which both strands, the left alone, and the right alone are wrong."""

# For each daughter: the side of its templates, and the sides on which their copies are equally likely to stand.
_DAUGHTERS: dict[int, list[tuple[int, tuple[int, ...]]]] = {15: [(1, (1, 2)), (1, (1, 2))], 16: [(1, (2,)), (2, (2,))]}
_SPACES = (*SPACES[1:], GenomeSpace((3,)))
_ORDER = 2


def _placed(counts: Sequence[int], side: int) -> Counts:
    both, older, newer = counts
    return (both, older, newer) if side == 2 else (both, newer, older)


def prove_counts(
    claim: Callable[..., Any] = wrong_bases, build: Build = shared_equation, spaces: Sequence[GenomeSpace] = _SPACES
) -> Proof:
    def holds(number: int, space: GenomeSpace) -> bool:
        errors, letters = site_errors(space.alphabet, RING.gens), space.strands(1)

        @functools.cache
        def counts(pair: Pair) -> Counts:
            master = (letters[0] + letters[1] * len(pair[0]))[: len(pair[0])]
            sites = Counter((a != m, b != m) for a, b, m in zip(pair[0], complement(pair[1]), master, strict=True))
            return sites[True, True], sites[True, False], sites[False, True]

        @functools.cache
        def copied(length: int, wrong: int, sides: tuple[int, ...]) -> list[tuple[Counts, Any]]:
            return [
                (_placed(child, side), chance * fraction(1, len(sides)))
                for child in itertools.product(range(length + 1), repeat=3)
                if (chance := claim(length, wrong, child, errors))
                for side in sides
            ]

        def expected(parent: Genome) -> Weights:
            return added(
                (tuple(child for child, _ in outcome), functools.reduce(times, (chance for _, chance in outcome)))
                for template, sides in _DAUGHTERS[number]
                for outcome in itertools.product(
                    *(copied(len(pair[0]), counts(pair)[0] + counts(pair)[template], sides) for pair in parent)
                )
            )

        return all(
            added((tuple(map(counts, child)), weight) for child, weight in column.items()) == expected(parent)
            for parent, column in build(number, space).kernel.items()
        )

    return Proof(
        "(15) and (16) ⇒ wrong-base counts",
        all(holds(number, space) for number in _DAUGHTERS for space in spaces),
        "Summing over genomes with the same numbers of wrong bases is exact. It gives the finite-length kernel, "
        "one factor for each chromosome.",
        scope_of(spaces),
    )


def prove_limit(
    random: Callable[..., ProductOperator] = lesions.random_operator,
    immortal: Callable[..., ProductOperator] = lesions.immortal_operator,
) -> Proof:
    one, length, inverse = Karyotype([1]), sp.Symbol("L", positive=True), sp.Symbol("h", positive=True)
    errors = site_errors(1 + sp.Symbol("others", positive=True))
    errors = {site: chance.subs(epsilon, alphas(one)[0] * mu / length) for site, chance in errors.items()}
    faithful = sp.Dummy(positive=True)
    all_faithful = sp.exp(sp.limit(length * sp.log(errors[0, 0, 0]), length, sp.oo))

    @functools.cache
    def limit(wrong: int, child: Counts) -> sp.Expr:
        chance = wrong_bases(length, wrong, child, errors | {(0, 0, 0): faithful})
        # What is left beside faithful^L is a rational function of h = 1/L, with no pole at 0.
        rest = chance.replace(lambda part: part.is_Pow and part.base == faithful, lambda part: part / faithful**length)
        terms = sp.Add.make_args(sp.powsimp(rest).subs(faithful, errors[0, 0, 0]).subs(length, 1 / inverse))
        return all_faithful * sum(sp.factor_terms(sp.together(term)).subs(inverse, 0) for term in terms)

    def holds(number: int, operator: ProductOperator) -> bool:
        for (template, sides), (kernel,) in zip(_DAUGHTERS[number], operator.factors, strict=True):
            exact = [
                state
                for state in kernel
                if all(isinstance(count, int) for count in state) and state[0] + state[template] <= _ORDER
            ]
            for parent in exact:
                found = dict.fromkeys(itertools.product(range(_ORDER + 1), repeat=3), sp.S.Zero)
                for child, side in itertools.product(list(found), sides):
                    found[_placed(child, side)] += limit(parent[0] + parent[template], child) / len(sides)
                if not all(is_zero(chance - kernel[parent].get(child, 0)) for child, chance in found.items()):
                    return False
        return True

    return Proof(
        "Wrong-base counts ⇒ (18) and (19)",
        holds(15, random(one, _ORDER)) and holds(16, immortal(one, _ORDER)),
        "As the length grows at fixed αμ, the finite-length kernel tends to the factors of (18) and (19). "
        "Back mutation vanishes, and so does the alphabet.",
        f"one chromosome's factor; symbolic L, S, α, μ and λ; each count, and a template's wrong bases, up to {_ORDER}",
    )


def hamming_distances(length: int, alphabet: int, distance: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Generating functions of a random strand's distance from its own complement, and from another strand."""
    match = sp.Rational(1, alphabet)
    own = distance ** (length % 2) * (match + (1 - match) * distance**2) ** (length // 2)
    return own, (match + (1 - match) * distance) ** length


def prove_17(claim: Callable[..., tuple[sp.Expr, sp.Expr]] = hamming_distances) -> Proof:
    z = sp.Symbol("z")

    def holds(length: int, alphabet: int) -> bool:
        strands = GenomeSpace((length,), alphabet).strands(length)
        own = Counter(sum(map(str.__ne__, strand, complement(strand))) for strand in strands)
        other = Counter(sum(map(str.__ne__, one, complement(two))) for one in strands for two in strands)
        found = (sum(n * z**apart for apart, n in each.items()) / each.total() for each in (own, other))
        return all(is_zero(a - b) for a, b in zip(found, claim(length, alphabet, z), strict=True))

    return Proof(
        "(17) for a random master",
        all(holds(length, alphabet) for alphabet, longest in ((2, 6), (4, 3)) for length in range(1, longest + 1)),
        "(17) is an assumption. For a master of random bases both distances are binomial, with a mean in proportion "
        "to the length. A master that is its own complement breaks it.",
        "every strand up to length 6 with S = 2, and up to length 3 with S = 4",
    )


def prove_products(
    random: Callable[..., ProductOperator] = lesions.random_operator,
    immortal: Callable[..., ProductOperator] = lesions.immortal_operator,
) -> Proof:
    one, karyotype, groups, tolerances = (
        Karyotype([1]),
        Karyotype([1] * 3, (2, 1, 2)),
        (0, 0, 1, 2, 2),
        (1, 0, math.inf),
    )
    # Each chromosome's state, and the lesions that it must tolerate to be viable.
    errors = {(0, 0, 0): 0.0, (0, 0, 1): 1, (0, 0, 2): 2, (1, 0, 0): math.nan}

    def holds(build: Callable[[Karyotype, Any], ProductOperator], needs: dict[Any, float]) -> bool:
        whole, alone = build(karyotype, tolerances), [build(one, tolerance) for tolerance in tolerances]
        for daughter, kernels in enumerate(whole.factors):
            for kernel, g in zip(kernels, groups, strict=True):
                own, (single,) = {alphas(one)[0]: alphas(karyotype)[g]}, alone[g].factors[daughter]
                if kernel != {s: {child: w.xreplace(own) for child, w in single[s].items()} for s in single}:
                    return False
        for state in itertools.product(needs, repeat=len(groups)):
            living = {g for g, part in zip(groups, state, strict=True) if needs[part] <= tolerances[g]}
            if whole.fitness(state) != (k if len(living) == len(tolerances) else 1):
                return False
        return len(whole.factors) == 2

    return Proof(
        "Each chromosome has its own factor",
        holds(lambda each, tolerance: random(each, 1, tolerance), errors | {(0, 1, 0): 1})
        and holds(lambda each, tolerance: immortal(each, 1, tolerance), errors)
        and holds(lambda each, _: perfect_repair.mutation_operator(each), {0: 0, 1: math.nan})
        and holds(
            lambda each, tolerance: lesions.fate_operator(each, 0.9, tolerance),
            dict(zip("abcd", (0, 0, math.nan, math.nan), strict=True)),
        ),
        "In (18), (19), (20) and the fate operator, each chromosome has the factor of a lone one with its own "
        "group's α and l*, and the rate is k just if every group has a viable copy.",
        "symbolic k, μ, λ and α; copies (2, 1, 2) with l* = (1, 0, ∞)",
    )
