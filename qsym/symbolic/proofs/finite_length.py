"""The paper's main claim: its maps carry the equations for unordered genomes onto the haploid form."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

from qsym.symbolic.chromosome import site_errors
from qsym.symbolic.genomes import Genome, GenomeSpace, Pair, complement, gamma, tau
from qsym.symbolic.maps import merge_ages, order_chromosomes, order_strands
from qsym.symbolic.master_equations import (
    RING,
    SequenceOperator,
    Weights,
    added,
    as_expression,
    eigen_operator,
    genome_of,
    master_equation,
    plus,
    strand_transitions,
    times,
)
from qsym.symbolic.operators import State, collect, is_zero, same_weights
from qsym.symbolic.proofs.result import Proof

Build = Callable[[int, GenomeSpace], SequenceOperator]
Map = Callable[[State], Weights]

SPACES = (GenomeSpace((2, 2)), GenomeSpace((1, 1, 1)), GenomeSpace((1, 2)), GenomeSpace((1,), alphabet=4))

shared_equation = functools.cache(master_equation)


def scope_of(spaces: Sequence[GenomeSpace]) -> str:
    sizes = "; ".join(f"lengths {list(space.lengths)}, S = {space.alphabet}" for space in spaces)
    return f"symbolic ε, λ and fitness; every genome of {sizes}"


def _applied(columns: Map, population: Weights) -> Weights:
    return added(
        (child, times(weight, chance))
        for state, weight in population.items()
        for child, chance in columns(state).items()
    )


def _carries(mapping: Map, source: SequenceOperator, target: SequenceOperator) -> bool:
    """Whether the map keeps each genome's whole fraction and its fitness, and commutes with division."""
    mapping = functools.cache(mapping)
    return all(
        functools.reduce(plus, mapping(state).values()) == RING.one
        and all(genome_of(image) == genome_of(state) for image in mapping(state))
        and _applied(mapping, column) == _applied(target.kernel.__getitem__, mapping(state))
        for state, column in source.kernel.items()
    )


_STEPS: dict[tuple[int, int], tuple[str, Map]] = {
    (3, 5): ("The map (4)", order_chromosomes),
    (5, 7): ("The map (6)", order_strands),
    (8, 9): ("The map (4)", order_chromosomes),
    (9, 13): ("The maps (10)-(12)", merge_ages),
}


def prove_map(
    source: int,
    target: int,
    mapping: Map | None = None,
    build: Build = shared_equation,
    spaces: Sequence[GenomeSpace] = SPACES,
) -> Proof:
    title, printed = _STEPS[source, target]
    return Proof(
        f"({source}) ⇒ ({target})",
        all(_carries(mapping or printed, build(source, space), build(target, space)) for space in spaces),
        f"{title} turn{'s' * (target != 13)} every solution of ({source}) into one of ({target}), "
        "with repeated chromosomes and palindromic pairs too.",
        scope_of(spaces),
    )


def prove_conservation(build: Build = shared_equation, spaces: Sequence[GenomeSpace] = SPACES) -> Proof:
    totals = {
        as_expression(functools.reduce(plus, column.values()), space.alphabet)
        for space in spaces
        for number in (3, 5, 7, 8, 9, 13, 15, 16)
        for column in build(number, space).kernel.values()
    }
    for eigen in (eigen_operator(3), eigen_operator(2, alphabet=4)):
        totals |= {sum(eigen.daughters(strand).values()) for strand in eigen.states}
    return Proof(
        "(1)-(16) conserve cells",
        all(is_zero(total - 2) for total in totals),
        "In (1), (3), (5), (7), (8), (9), (13), (15) and (16), every division gives two daughters.",
        scope_of(spaces) + "; (1) for length 3, S = 2 and length 2, S = 4",
    )


def _at(position: int, operation: Callable[[Pair], Pair]) -> Callable[[Genome], Genome]:
    return functools.cache(lambda genome: (*genome[:position], operation(genome[position]), *genome[position + 1 :]))


def _moved(weights: Weights, move: Callable[[Genome], Genome]) -> Weights:
    return {move(genome): weight for genome, weight in weights.items()}


def prove_symmetry_persists(build: Build = shared_equation, spaces: Sequence[GenomeSpace] = SPACES) -> Proof:
    def holds(space: GenomeSpace, position: int) -> bool:
        complemented, exchanged = _at(position, gamma), _at(position, tau)
        kernels = build(7, space).kernel, build(13, space).kernel
        return all(
            _moved(column, complemented) == kernel[complemented(parent)]
            for kernel in kernels
            for parent, column in kernel.items()
        ) and all(_moved(column, exchanged) == column for column in kernels[0].values())

    return Proof(
        "Complementarity symmetry persists",
        all(holds(space, position) for space in spaces for position in range(len(space.lengths))),
        "γ on any one chromosome commutes with division in (7) and (13), and the offspring of (7) are "
        "symmetric under τ. So a symmetric population on a symmetric landscape stays so.",
        scope_of(spaces),
    )


def _orbits(genomes: Sequence[Genome], operations: Sequence[Callable[[Pair], Pair]]) -> Iterator[Weights]:
    """A basis of the populations that are symmetric under the operations on each chromosome."""

    def orbit(pair: Pair) -> frozenset[Pair]:
        pairs = {pair}
        for operation in operations:
            pairs |= set(map(operation, pairs))
        return frozenset(pairs)

    for parts in {tuple(map(orbit, genome)) for genome in genomes}:
        yield dict.fromkeys(itertools.product(*parts), RING.one)


def prove_symmetric_forms(build: Build = shared_equation, spaces: Sequence[GenomeSpace] = SPACES) -> Proof:
    def agree(general: SequenceOperator, symmetric: SequenceOperator, *operations: Callable[[Pair], Pair]) -> bool:
        return all(
            _applied(general.kernel.__getitem__, population) == _applied(symmetric.kernel.__getitem__, population)
            for population in _orbits(general.states, operations)
        )

    return Proof(
        "(7) ⇒ (15) and (13) ⇒ (16)",
        all(
            agree(build(7, space), build(15, space), gamma, tau) and agree(build(13, space), build(16, space), gamma)
            for space in spaces
        ),
        "On populations and landscapes with complementarity symmetry, (15) is (7) and (16) is (13).",
        scope_of(spaces),
    )


def prove_site_errors(claim: Callable[[int], dict[tuple[int, int, int], object]] = site_errors) -> Proof:
    def holds(alphabet: int, master: str, base: str) -> bool:
        wrong = int(base != master)
        summed = collect(
            ((wrong, int(kept != master), int(new != complement(master))), chance)
            for (kept, new), chance in strand_transitions(base).items()
        )
        return same_weights(summed, {key: chance for key, chance in claim(alphabet).items() if key[0] == wrong})

    return Proof(
        "(2) ⇒ a site's errors",
        all(
            holds(alphabet, master, base)
            for alphabet in (2, 4)
            for master, base in itertools.product(GenomeSpace((1,), alphabet).strands(1), repeat=2)
        ),
        "Which of a site's bases end up wrong depends only on whether its template base was wrong.",
        "one site; S = 2 and 4; symbolic ε and λ",
    )
