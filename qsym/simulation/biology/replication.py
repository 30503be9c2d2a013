"""How a cell is held, and how a division shares out its strands.

A cell is two bit masks over its chromosomes: which older strands, and which newer ones, differ from the master.
At finite length it also counts each strand's wrong bases. Cells lie end to end in flat arrays, `masks` by word
and `counts` by chromosome.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from qsym._helpers.jit import inlined, prefetch
from qsym.model import Model
from qsym.simulation.biology.random_numbers import Words, biased_bits

Floats = NDArray[np.float64]
Counts = NDArray[np.uint32]
Bits = tuple[uint64, ...] | Words
UNROLLED_WORDS = 3  # enough for 8 copies of each human chromosome
Masks = NDArray[np.void]
MASK = np.dtype([("older", uint64), ("newer", uint64)])
HALF, LOW = uint64(32), uint64(2**32 - 1)  # a count word holds the older strand's low, the newer's high


class Genome(NamedTuple):
    """The chromosomes laid end to end, and the chances that act on them."""

    edges: Floats
    """Where each chromosome starts, then the genome's length."""
    guide: Counts
    """For equal stretches of the genome, the chromosome in which each begins."""
    stretches_per_base: float
    tolerances: Floats
    present: Bits
    """A bit for each chromosome."""
    exchange: uint64
    """The chance, times 2^64, that the first daughter gets the newer strand."""
    spacing: float
    """Mean distance between the mismatches that repair does not restore."""
    fixed: float
    """The share of those that repair fixes in both strands. The others stay lesions."""
    reverting: float
    """The chance that a mismatch at a wrong base is the master's base."""


def as_words(bits: NDArray[np.bool_]) -> Bits:
    """A tuple's length is known to the compiler, so a few words are compiled with no loop around them."""
    words = np.packbits(np.append(bits, np.zeros(-len(bits) % 64, bool)), bitorder="little").view("<u8")
    return tuple(words) if len(words) <= UNROLLED_WORDS else words


def genome_of(model: Model, places: tuple[int, ...], has_lesions: bool) -> Genome:
    """With so many `places` for each group's chromosomes."""
    karyotype = model.karyotype
    edges = np.append(0.0, np.cumsum(np.repeat(np.array(karyotype.lengths, float), places)))
    stretches = 32 * len(edges)
    # Each stretch is looked up a little early, so that rounding cannot skip a chromosome.
    guide = np.searchsorted(edges[1:], np.arange(stretches + 1) * (edges[-1] / stretches) * (1 - 1e-12))
    restored = fixed = model.repair / 2
    lasting = model.epsilon * (1 - restored)
    if model.finite_length:  # each site mismatches once at most
        lasting = -math.log1p(-lasting) if lasting < 1 else math.inf
    return Genome(
        edges=edges,
        guide=guide.astype(uint32),
        stretches_per_base=stretches / edges[-1],
        tolerances=np.repeat(np.array(model.tolerances, float), places),
        present=as_words(np.ones(len(edges) - 1, bool)),
        # With no lesion a chromosome's strands always agree, so exchanging them changes nothing.
        exchange=uint64((1 - model.p) * 2**64 if has_lesions else 0),
        spacing=1 / lasting if lasting > 1e-300 else math.inf,
        fixed=fixed / (1 - restored),
        reverting=1 / (model.alphabet - 1),
    )


def beyond(counts: tuple[int, ...], places: tuple[int, ...]) -> NDArray[np.bool_]:
    """For each place, whether it is past its group's count."""
    return np.concatenate([np.arange(n) >= count for n, count in zip(places, counts, strict=True)])


def in_first_slots(cell: Bits, founders: int, slots: int) -> Words:
    """[slot, word]: this cell's words for each founder. The other slots take memory only once a cell is born there."""
    words = np.empty((slots, len(cell)), uint64)
    words[:founders] = cell
    return words


def clone(is_dead: NDArray[np.bool_], founders: int, slots: int, finite_length: bool) -> tuple[Masks, Words | None]:
    """The masks and counts of equal founders. A copy that is not viable has one wrong base pair."""
    masks = in_first_slots(np.repeat(as_words(is_dead), 2), founders, slots).ravel().view(MASK)
    if not finite_length:
        return masks, None
    return masks, in_first_slots(is_dead * (uint64(1) << HALF | uint64(1)), founders, slots).ravel()


@inlined
def segregate(genome: Genome, masks: Masks, counts: Words | None, parent: int, sister: int, rng: Words) -> None:
    """Share the parent's strands between its own slot and its sister's, each with a faithful new partner."""
    words, chromosomes = len(genome.present), len(genome.tolerances)
    for w in range(words):
        first, second = masks[uint64(parent * words + w)], masks[uint64(sister * words + w)]
        older, newer = first["older"], first["newer"]
        exchanged = biased_bits(rng, genome.exchange, genome.present[w])
        moved = (older ^ newer) & exchanged
        first["older"] = first["newer"] = older ^ moved
        second["older"] = second["newer"] = newer ^ moved
        if counts is not None:
            source, target = uint64(parent * chromosomes + 64 * w), uint64(sister * chromosomes + 64 * w)
            for c in range(uint64(min(64, chromosomes - 64 * w))):
                both, shift = counts[source + c], (exchanged >> c & uint64(1)) * HALF
                kept, given = both >> shift & LOW, both >> (shift ^ HALF) & LOW
                counts[source + c], counts[target + c] = kept | kept << HALF, given | given << HALF


@inlined
def prefetch_cell(genome: Genome, masks: Masks, counts: Words | None, cell: int) -> None:
    prefetch(masks, cell * len(genome.present))
    if counts is not None:
        for c in range(0, len(genome.tolerances) + 7, 8):  # one for each cache line
            prefetch(counts, cell * len(genome.tolerances) + c)
