"""The rules of copying and of division, written out step by step, against (1), (2), (3) and (8)."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import sympy as sp

from qsym.symbolic.genomes import Aged, Genome, GenomeSpace, complement, unordered, unordered_pair
from qsym.symbolic.master_equations import (
    Weights,
    added,
    eigen_operator,
    fraction,
    generic_fitness,
    strand_transitions,
    strand_weights,
    times,
)
from qsym.symbolic.operators import Operator, collect, is_zero, same_weights
from qsym.symbolic.proofs.finite_length import SPACES, Build, scope_of, shared_equation
from qsym.symbolic.proofs.result import Proof
from qsym.symbolic.symbols import epsilon, kappa_bar, lam

_STRANDS = ((3, 2), (2, 4))
_SCOPE = "length 3 with S = 2, and length 2 with S = 4"


def prove_eigen(build: Callable[[int, int], Operator] = eigen_operator) -> Proof:
    def holds(length: int, alphabet: int) -> bool:
        operator = build(length, alphabet)
        equations = operator.equations()
        x = {strand: equation.lhs.expr for strand, equation in zip(operator.states, equations, strict=True)}

        def inflow(child: str, parent: str) -> sp.Expr:
            apart = sum(map(str.__ne__, child, parent))
            return (
                generic_fitness(parent)
                * x[parent]
                * (epsilon / (alphabet - 1)) ** apart
                * (1 - epsilon) ** (length - apart)
            )

        return len(x) == alphabet**length and all(
            is_zero(equation.rhs - sum(inflow(child, parent) for parent in x) + kappa_bar * x[child])
            for child, equation in zip(x, equations, strict=True)
        )

    return Proof(
        "Eigen's equation (1)",
        all(itertools.starmap(holds, _STRANDS)),
        "A parent that stays, and a copy with independent errors, give dx/dt = Σ κ p x − κ̄ x.",
        f"symbolic ε and fitness; {_SCOPE}",
    )


def prove_copying(claim: Callable[..., dict[Any, sp.Expr]] = strand_transitions) -> Proof:
    def site(base: str, letters: list[str]) -> Iterator[tuple[str, str, sp.Expr]]:
        yield base, complement(base), 1 - epsilon
        for new in set(letters) - {complement(base)}:
            mismatch = epsilon / (len(letters) - 1)
            yield base, new, mismatch * (1 - lam)
            yield base, complement(base), mismatch * lam / 2
            yield complement(new), new, mismatch * lam / 2

    def holds(template: str, alphabet: int) -> bool:
        histories = itertools.product(*(list(site(base, GenomeSpace((1,), alphabet).strands(1))) for base in template))
        outcomes = (zip(*history, strict=True) for history in histories)
        pairs = collect((("".join(kept), "".join(new)[::-1]), sp.Mul(*chances)) for kept, new, chances in outcomes)
        either_way = collect((unordered_pair(pair), chance) for pair, chance in pairs.items())
        return same_weights(claim(template), pairs) and same_weights(claim(template, ordered=False), either_way)

    return Proof(
        "Copying and repair ⇒ (2)",
        holds("001", 2) and holds("01", 2) and holds("AC", 4),
        "Mismatches, of which repair restores λ/2 and fixes λ/2, give p of (2), for ordered and unordered pairs.",
        "symbolic ε and λ; the templates 001, 01 and AC",
    )


def _divisions(parent: Genome, sides: Sequence[Sequence[int]], alphabet: int) -> Iterator[tuple[Genome, Any]]:
    """Each of the `sides` is equally likely. It names the strands of the left daughter; the right gets the others."""
    for left in sides:
        for taken in (left, [1 - side for side in left]):
            copies = (strand_weights(pair[side], alphabet).items() for pair, side in zip(parent, taken, strict=True))
            for outcome in itertools.product(*copies):
                chromosomes, chances = zip(*outcome, strict=True)
                yield chromosomes, functools.reduce(times, chances, fraction(1, len(sides)))


def _at_random(parent: Genome) -> list[tuple[int, ...]]:
    return list(itertools.product((0, 1), repeat=len(parent)))


def prove_a1(build: Build = shared_equation, spaces: Sequence[GenomeSpace] = SPACES) -> Proof:
    return Proof(
        "A1 ⇒ (3)",
        all(
            column
            == added((unordered(child), w) for child, w in _divisions(parent, _at_random(parent), space.alphabet))
            for space in spaces
            for parent, column in build(3, space).kernel.items()
        ),
        "Listing the 2^N ways to share out the strands, and both daughters of each, gives (3).",
        scope_of(spaces),
    )


def prove_a3(build: Build = shared_equation, spaces: Sequence[GenomeSpace] = SPACES) -> Proof:
    def daughters(parent: Aged, alphabet: int) -> Weights:
        sides = [(0,) * len(parent.genome)] if parent.has_templates else _at_random(parent.genome)
        return added((Aged(True, tuple(sorted(child))), w) for child, w in _divisions(parent.genome, sides, alphabet))

    return Proof(
        "A3 ⇒ (8)",
        all(
            column == daughters(parent, space.alphabet)
            for space in spaces
            for parent, column in build(8, space).kernel.items()
        ),
        "Keeping all template strands together, and sharing out at random where none is marked, gives (8).",
        scope_of(spaces),
    )
