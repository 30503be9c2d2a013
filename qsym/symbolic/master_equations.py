"""The finite-length master equations (1)-(16), each built from its own printed form.

Weights are polynomials in the three chances of `site_outcomes`, which keeps the algebra quick and exact.
They turn into expressions in ε and λ when they are shown.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.polys.rings import PolyElement

from qsym._helpers import checks
from qsym.symbolic.chromosome import site_outcomes
from qsym.symbolic.genomes import (
    Aged,
    Genome,
    GenomeSpace,
    Pair,
    complement,
    gamma,
    tau,
    unordered,
    unordered_pair,
)
from qsym.symbolic.operators import Kernel, Operator, State, collect, require_states
from qsym.symbolic.symbols import lam

RING, FAITHFUL, LESION, FIXED = sp.ring("faithful lesion fixed", sp.QQ)

Weights = dict[State, PolyElement]


# An operator has very many entries but few different ones, so their arithmetic is remembered.
@functools.lru_cache(maxsize=100_000)
def times(left: PolyElement, right: PolyElement) -> PolyElement:
    return _one_copy(left * right)


@functools.lru_cache(maxsize=100_000)
def plus(left: PolyElement, right: PolyElement) -> PolyElement:
    return _one_copy(left + right)


@functools.lru_cache(maxsize=100_000)
def _one_copy(weight: PolyElement) -> PolyElement:
    return weight


@functools.cache
def fraction(numerator: int, denominator: int) -> PolyElement:
    return RING(sp.QQ(numerator, denominator))


def added(weights: Iterable[tuple[State, PolyElement]]) -> Weights:
    return collect(weights, plus)


@functools.lru_cache(maxsize=100_000)
def as_expression(weight: PolyElement, alphabet: int) -> sp.Expr:
    """A weight in terms of ε and λ."""
    return weight.as_expr(*site_outcomes(sp.Integer(alphabet)))


def genome_label(state: State) -> str:
    if isinstance(state, Aged):
        return genome_label(state.genome) + (" T/N" if state.has_templates else " N/N")
    return state if isinstance(state, str) else " ".join("|".join(pair) for pair in state)


def genome_of(state: State) -> Any:
    """What a state's fitness may depend on: its unordered genome, or Eigen's single strand."""
    if isinstance(state, str):
        return state
    return unordered(state.genome if isinstance(state, Aged) else state)


def _typewritten(state: State) -> str:
    return r"\mathtt{" + genome_label(state).replace(" ", r"\;") + "}"


def generic_fitness(state: State) -> sp.Symbol:
    """A symbol κ of its own for each genome."""
    return sp.Symbol(rf"\kappa_{{{_typewritten(genome_of(state))}}}", positive=True)


@dataclass(frozen=True, eq=False, repr=False)
class SequenceOperator(Operator):
    """An operator over genomes of real sequences. `kernel` holds its offspring matrix."""

    space: GenomeSpace
    kernel: Kernel

    @functools.cached_property
    def states(self) -> tuple[State, ...]:
        return tuple(self.kernel)

    def daughters(self, parent: State) -> dict[State, sp.Expr]:
        return {child: as_expression(w, self.space.alphabet) for child, w in self.kernel[parent].items()}

    def label(self, state: State) -> str:
        return _typewritten(state)


@functools.cache
def strand_weights(template: str, alphabet: int) -> Weights:
    """p(σ'', (σ, σ')) of (2): the template becomes σ, and σ' is made beside it."""
    letters = GenomeSpace((1,), alphabet).strands(1)
    sites = [
        [(base, base, FAITHFUL)]
        + [(base, other, LESION) for other in letters if other != base]
        + [(other, other, FIXED) for other in letters if other != base]
        for base in template
    ]
    weights = {}
    for outcome in itertools.product(*sites):
        kept, copied, chances = zip(*outcome, strict=True)
        weights["".join(kept), complement("".join(copied))] = functools.reduce(times, chances)
    return weights


@functools.cache
def _unordered(template: str, alphabet: int) -> Weights:
    """p(σ'', {σ, σ'}) of (2): both orders, but a palindromic pair only once."""
    return added((unordered_pair(pair), weight) for pair, weight in strand_weights(template, alphabet).items())


def strand_transitions(template: str, *, ordered: bool = True) -> dict[Pair, sp.Expr]:
    """Equation (2): the chromosomes that a template strand can become, with their chances."""
    alphabet = alphabet_of([template])
    GenomeSpace((len(template),), alphabet)
    weights = (strand_weights if ordered else _unordered)(template, alphabet)
    return {pair: as_expression(weight, alphabet) for pair, weight in weights.items()}


def alphabet_of(strands: Sequence[str]) -> int:
    allowed = "written in the letters 0 and 1, or A, C, G and T"
    if not all(isinstance(strand, str) for strand in strands):
        raise TypeError(checks.complaint("sequences", strands, f"strings {allowed}"))
    for alphabet in (2, 4):
        if set("".join(strands)) <= set(GenomeSpace((1,), alphabet).strands(1)):
            return alphabet
    raise ValueError(checks.complaint("sequences", strands, allowed))


def _product(factors: Iterable[Weights], prefactor: PolyElement = RING.one) -> Iterator[tuple[Genome, Any]]:
    """Π_i factor_i(chromosome_i), for every vector of chromosomes at which it is not zero."""
    vectors: list[tuple[Genome, Any]] = [((), prefactor)]
    for factor in factors:
        vectors = [((*head, pair), times(w, chance)) for head, w in vectors for pair, chance in factor.items()]
    return iter(vectors)


def _sum(*parts: Weights) -> Weights:
    return added(item for part in parts for item in part.items())


def _read_at(weights: Weights, involution: Callable[[Pair], Pair]) -> Weights:
    """The function pair ↦ weights[involution(pair)]."""
    return {involution(pair): weight for pair, weight in weights.items()}


def _over_orderings(vectors: Iterable[tuple[Genome, Any]]) -> Weights:
    """The sum over π_N ∈ π_N(σ̂): each distinct vector of chromosomes counts once for its genome."""
    return added((tuple(sorted(vector)), weight) for vector, weight in vectors)


def _random_prefactor(parent: Genome) -> PolyElement:
    return fraction(1, 2 ** (len(parent) - 1))


def _either_strand(parent: Genome, p: Callable[[str, int], Weights], alphabet: int) -> Iterator[Any]:
    return _product((_sum(p(one, alphabet), p(two, alphabet)) for one, two in parent), _random_prefactor(parent))


def _all_from(parent: Genome, side: int, alphabet: int) -> Iterator[Any]:
    return _product(strand_weights(pair[side], alphabet) for pair in parent)


def _equation_3(parent: Genome, alphabet: int) -> Weights:
    return _over_orderings(_either_strand(parent, _unordered, alphabet))


def _equation_5(parent: Genome, alphabet: int) -> Weights:
    return dict(_either_strand(parent, _unordered, alphabet))


def _equation_7(parent: Genome, alphabet: int) -> Weights:
    templates = (strand_weights(left, alphabet) for left, _ in parent)
    return dict(_product((_sum(p, _read_at(p, tau)) for p in templates), _random_prefactor(parent)))


def _aged_vectors(parent: Aged, alphabet: int) -> Iterable[tuple[Genome, Any]]:
    if not parent.has_templates:
        return _either_strand(parent.genome, strand_weights, alphabet)
    return itertools.chain(_all_from(parent.genome, 0, alphabet), _all_from(parent.genome, 1, alphabet))


def _equation_8(parent: Aged, alphabet: int) -> Weights:
    return {Aged(True, child): w for child, w in _over_orderings(_aged_vectors(parent, alphabet)).items()}


def _equation_9(parent: Aged, alphabet: int) -> Weights:
    return {Aged(True, child): w for child, w in added(_aged_vectors(parent, alphabet)).items()}


def _equation_13(parent: Genome, alphabet: int) -> Weights:
    return added(itertools.chain(_all_from(parent, 0, alphabet), _all_from(parent, 1, alphabet)))


def _equation_15(parent: Genome, alphabet: int) -> Weights:
    templates = [strand_weights(left, alphabet) for left, _ in parent]
    choices = ([p, _read_at(p, lambda pair: gamma(tau(pair)))] for p in templates)
    prefactor = _random_prefactor(parent)
    return added(item for s in itertools.product(*choices) for item in _product(s, prefactor))


def _equation_16(parent: Genome, alphabet: int) -> Weights:
    complemented = _product(_read_at(strand_weights(right, alphabet), gamma) for _, right in parent)
    return added(itertools.chain(_all_from(parent, 0, alphabet), complemented))


# number: (one column, chromosomes ordered, strands oriented); None has both age classes.
_EQUATIONS: dict[int, tuple[Callable[[Any, int], Weights], bool, bool | None]] = {
    3: (_equation_3, False, False),
    5: (_equation_5, True, False),
    7: (_equation_7, True, True),
    8: (_equation_8, False, None),
    9: (_equation_9, True, None),
    13: (_equation_13, True, True),
    15: (_equation_15, True, True),
    16: (_equation_16, True, True),
}


def master_equation(number: int, space: GenomeSpace) -> SequenceOperator:
    """The operator of one of the paper's finite-length equations, with a generic fitness for each genome.

    ====================  =========  =========
    representation        random     immortal
    ====================  =========  =========
    unordered genomes     3          8
    ordered chromosomes   5          9
    ordered strand pairs  7          13
    the same, symmetric   15         16
    ====================  =========  =========
    """
    if number not in _EQUATIONS:
        raise ValueError(checks.complaint("number", number, f"one of {list(_EQUATIONS)}"))
    column, ordered, oriented = _EQUATIONS[number]
    name = f"equation ({number})"
    kinds = (False, True) if oriented is None else (oriented,)
    require_states(name, sum(space.count(ordered=ordered, oriented=kind) for kind in kinds))
    states = [
        Aged(kind, genome) if oriented is None else genome
        for kind in kinds
        for genome in space.genomes(ordered=ordered, oriented=kind)
    ]
    kernel = {parent: column(parent, space.alphabet) for parent in states}
    return SequenceOperator(name, generic_fitness, space, kernel)


@dataclass(frozen=True, eq=False, repr=False)
class _ConservativeOperator(SequenceOperator):
    def daughters(self, parent: State) -> dict[State, sp.Expr]:
        # With no double helix there is no repair: every mismatch stays in the copy.
        return {child: _unrepaired(weight) for child, weight in super().daughters(parent).items()}


@functools.lru_cache(maxsize=1_000)
def _unrepaired(weight: sp.Expr) -> sp.Expr:
    return weight.subs(lam, 0)


def eigen_operator(length: int, alphabet: int = 2) -> SequenceOperator:
    """Equation (1), over single strands. Replication is conservative: one daughter is the parent itself."""
    space = GenomeSpace((length,), alphabet)
    require_states("equation (1)", alphabet**length)
    strands = space.strands(length)

    def copied(parent: str, child: str) -> PolyElement:
        sites = (FAITHFUL if old == new else LESION for old, new in zip(parent, child, strict=True))
        return functools.reduce(times, sites)

    kernel = {
        parent: added([(parent, RING.one), *((child, copied(parent, child)) for child in strands)])
        for parent in strands
    }
    return _ConservativeOperator("equation (1)", generic_fitness, space, kernel)
