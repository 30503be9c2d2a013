"""Small genomes of real antiparallel sequences, in the paper's three representations.

A strand is a string, read 5' to 3'. A chromosome is a pair of strands and a genome is a tuple of chromosomes.
Whatever the paper leaves unordered is held sorted.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sympy.utilities.iterables import multiset_permutations

from qsym._helpers import checks
from qsym.model import checked_alphabet

ALPHABETS = {2: "01", 4: "ACGT"}
_PARTNERS = str.maketrans("01ACGT", "10TGCA")

Pair = tuple[str, str]
Genome = tuple[Pair, ...]


class Aged(NamedTuple):
    """A genome of (8) and (9): new/new with unordered strands, or template/new with the template first."""

    has_templates: bool
    genome: Genome


def complement(strand: str) -> str:
    """The strand that pairs with this one. DNA is antiparallel, so it reads backwards."""
    return strand.translate(_PARTNERS)[::-1]


def tau(pair: Pair) -> Pair:
    """τ of (14): exchange the strands."""
    return pair[1], pair[0]


def gamma(pair: Pair) -> Pair:
    """γ of (14): complement both strands."""
    return complement(pair[0]), complement(pair[1])


def unordered_pair(pair: Pair) -> Pair:
    return min(pair, tau(pair))


def unordered(genome: Iterable[Pair]) -> Genome:
    """The genome with no order among its chromosomes or within them."""
    return tuple(sorted(map(unordered_pair, genome)))


def orderings(genome: Genome) -> list[Genome]:
    """The distinct orders of the chromosomes, π_N(σ̂) in (3)."""
    return list(dict.fromkeys(itertools.permutations(genome)))


def orientations(genome: Genome) -> list[Genome]:
    """The distinct ways to order the strands within each chromosome."""
    return list(itertools.product(*(dict.fromkeys([pair, tau(pair)]) for pair in genome)))


@dataclass(frozen=True)
class GenomeSpace:
    """Every genome whose chromosomes have these lengths, over the letters 0, 1 or A, C, G, T."""

    lengths: tuple[int, ...]
    alphabet: int = 2

    def __post_init__(self) -> None:
        if not checks.is_sequence(self.lengths) or not 1 <= len(self.lengths) <= 8:
            raise ValueError(checks.complaint("lengths", self.lengths, "a list of 1 to 8 chromosome lengths"))
        allowed = "whole numbers from 1 to 10"
        lengths = [checks.real("lengths", n, allowed, lambda n: n in range(1, 11)) for n in self.lengths]
        vars(self).update(lengths=tuple(sorted(map(int, lengths))), alphabet=checked_alphabet(self.alphabet))

    def strands(self, length: int) -> list[str]:
        return ["".join(bases) for bases in itertools.product(ALPHABETS[self.alphabet], repeat=length)]

    def pairs(self, length: int, *, oriented: bool) -> list[Pair]:
        pairs = itertools.product(self.strands(length), repeat=2)
        return [(left, right) for left, right in pairs if oriented or left <= right]

    @cached_property
    def _arrangements(self) -> list[list[int]]:
        return list(multiset_permutations(self.lengths))

    def genomes(self, *, ordered: bool, oriented: bool) -> list[Genome]:
        """With the chromosomes `ordered` or not, and the strands within them `oriented` or not."""
        if ordered:
            return [
                genome
                for lengths in self._arrangements
                for genome in itertools.product(*(self.pairs(n, oriented=oriented) for n in lengths))
            ]
        choices = (
            itertools.combinations_with_replacement(self.pairs(length, oriented=oriented), copies)
            for length, copies in Counter(self.lengths).items()
        )
        return [tuple(sorted(itertools.chain(*parts))) for parts in itertools.product(*choices)]

    def count(self, *, ordered: bool, oriented: bool) -> int:
        """How many `genomes` there are, without listing them."""
        total = len(self._arrangements) if ordered else 1
        for length, copies in Counter(self.lengths).items():
            strands = self.alphabet**length
            pairs = strands**2 if oriented else math.comb(strands + 1, 2)
            total *= pairs**copies if ordered else math.comb(pairs + copies - 1, copies)
        return total
