"""Copying errors and their repair.

All daughters' genomes form one line, and the distance along it to the next mismatch is drawn. So a copy with no
mismatch costs nothing, and no cost depends on a chromosome's length.
"""

import numpy as np
from numpy import int64, uint64
from numpy.typing import NDArray

from qsym._helpers.jit import inlined
from qsym.simulation.biology.random_numbers import Words, exponential, uniform
from qsym.simulation.biology.replication import HALF, LOW, Genome, Masks

Hits = NDArray[np.void]
HIT = np.dtype([("template", uint64), ("new", uint64), ("disabled", uint64)])
"""Of one daughter's chromosomes: which have their template mutated, their new strand wrong, or too much damage."""


@inlined
def _locate(genome: Genome, position: float) -> tuple[uint64, uint64, uint64]:
    """The chromosome at this position, and its word and bit in a mask."""
    c = uint64(genome.guide[uint64(int64(position * genome.stretches_per_base))])
    while position >= genome.edges[c + uint64(1)]:
        c += uint64(1)
    return c, c >> uint64(6) if len(genome.present) > 1 else uint64(0), uint64(1) << (c & uint64(63))


@inlined
def draw_hits(genome: Genome, hits: Hits, position: float, rng: Words) -> float:
    """Infinite length: fill `hits` for the daughters to come, and return the position beyond them.

    There a mismatch does the same to any template, so it can be drawn ahead. That spares the main loop a branch
    that the processor could not predict.
    """
    words, length = len(genome.present), genome.edges[-1]
    for hit in hits:
        hit["template"] = hit["new"] = hit["disabled"] = 0
    daughters, per_base, inside = hits.size // words, 1 / length, length * (1 - 2.0**-53)
    previous, lesions = (-1, uint64(0)), 0
    while position * per_base < daughters:
        daughter = int64(position * per_base)
        c, word, bit = _locate(genome, min((position * per_base - daughter) * length, inside))
        hit, is_fixed = hits[uint64(daughter * words) + word], uniform(rng) < genome.fixed
        lesions = lesions * ((daughter == previous[0]) & (c == previous[1])) + 1
        hit["template"] |= bit * uint64(is_fixed)
        hit["new"] |= bit
        hit["disabled"] |= bit * uint64(is_fixed | (lesions > genome.tolerances[c]))
        previous = daughter, c
        position += exponential(rng) * genome.spacing
    return max(position - daughters * length, 0.0)


@inlined
def apply_hits(genome: Genome, masks: Masks, cell: int, hits: Hits, daughter: int, dead: Words) -> None:
    """Infinite length: give a newborn cell its hits, and mark its non-viable chromosomes in `dead`."""
    words = len(genome.present)
    for w in range(words):
        mask, hit = masks[uint64(cell * words + w)], hits[uint64(daughter * words + w)]
        dead[w] = mask["older"] | hit["disabled"]
        mask["older"] |= hit["template"]
        mask["newer"] |= hit["new"]


@inlined
def _assign(mask: uint64, bit: uint64, value: bool) -> uint64:
    return mask & ~bit | bit * uint64(value)


@inlined
def mutate_sites(
    genome: Genome, masks: Masks, counts: Words, cell: int, dead: Words, position: float, rng: Words
) -> float:
    """Finite length: put mismatches into a newborn cell, and mark its non-viable chromosomes in `dead`.

    Sites are exchangeable, so a template's wrong bases can be taken to come first. Returns the next mismatch's
    position from the start of the next cell.
    """
    words, chromosomes = len(genome.present), uint64(len(genome.tolerances))
    for w in range(words):
        dead[w] = masks[uint64(cell * words + w)]["older"]
    previous, wrong, lost, lesions = chromosomes, 0, 0, 0
    while position < genome.edges[chromosomes]:
        c, word, bit = _locate(genome, position)
        mask, at = masks[uint64(cell * words) + word], uint64(cell) * chromosomes + c
        older, newer = int64(counts[at] & LOW), int64(counts[at] >> HALF)
        if c != previous:  # `lost` counts the sites at which both strands are wrong
            previous, wrong, lost, lesions = c, older, older, 0
        position = float(int64(position)) + 1
        was_wrong, is_fixed = position - genome.edges[c] <= wrong, uniform(rng) < genome.fixed
        # The new base turns wrong at a right site. At a wrong site it turns right, or stays wrong.
        change = 1 - was_wrong - (was_wrong & (uniform(rng) < genome.reverting))
        older, newer = older + change * is_fixed, newer + change
        lost += change * (is_fixed | was_wrong)
        lesions += (change != 0) & (not is_fixed)
        counts[at] = uint64(older) | uint64(newer) << HALF
        mask["older"] = _assign(mask["older"], bit, older > 0)
        mask["newer"] = _assign(mask["newer"], bit, newer > 0)
        dead[word] = _assign(dead[word], bit, (lost > 0) | (lesions > genome.tolerances[c]))
        position += exponential(rng) * genome.spacing
    return position - genome.edges[chromosomes]
