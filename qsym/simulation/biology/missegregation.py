"""Both sisters of a chromosome going to one daughter: by a slip, or for every chromosome when a division fails.

Each group has `max_copies` places in a cell's masks. A place with no chromosome counts as one with two wrong strands,
so segregation, mutation and the test for viability need not know of it. As with mismatches, the distance to the next
missegregation is drawn, along the chromosomes of all dividing cells.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import int64, uint64

from qsym._helpers.jit import inlined, lowest_bit, popcount
from qsym.model import Model
from qsym.simulation.biology.random_numbers import Words, exponential, uniform
from qsym.simulation.biology.replication import Bits, Floats, Masks
from qsym.simulation.biology.selection import Integers


class Slips(NamedTuple):
    absent: Words
    """For every cell, by word: the places with no chromosome."""
    present: Bits
    """As the genome's. Its length is the number of words in a cell."""
    places: int
    """Of each group."""
    spacing: float
    """Mean distance in chromosomes between candidates, which come at the greatest β."""
    accepted: Floats
    """Each group's share of those."""
    moves: Integers
    """Room for one division's (place, whether the second daughter gets both, whether the moved strand is wrong)."""


def slips_of(model: Model, absent: Words, present: Bits) -> Slips:
    greatest, places = max(model.betas), len(model.betas) * model.max_copies
    spacing = 0.0 if greatest == 1 else -1 / math.log1p(-greatest) if greatest > 1e-300 else math.inf
    accepted = np.array(model.betas) / (greatest or 1)
    return Slips(absent, present, model.max_copies, spacing, accepted, np.zeros((places, 3), int64))


@inlined
def _where(slips: Slips, cell: int, place: int) -> tuple[uint64, uint64]:
    return uint64(cell * len(slips.present) + (place >> 6)), uint64(1) << uint64(place & 63)


@inlined
def _place_of(slips: Slips, cell: int, chromosome: int) -> int:
    """Where the cell's nth chromosome is."""
    word = cell * len(slips.present)
    while chromosome >= popcount(~slips.absent[word]):
        chromosome, word = chromosome - popcount(~slips.absent[word]), word + 1
    bits = ~slips.absent[word]
    for _ in range(chromosome):
        bits &= bits - uint64(1)
    return 64 * (word - cell * len(slips.present)) + lowest_bit(bits)


@inlined
def missegregate(
    slips: Slips, masks: Masks, parent: int, sister: int, fails: bool, position: float, rng: Words
) -> tuple[float, int]:
    """Move sisters between two daughters that `segregate` has just made, the first in the parent's slot.

    If the division `fails`, the first daughter gets them all. Returns the next candidate's position from the next cell,
    and a bit for each daughter that has too many copies.
    """
    chromosomes = count = 0
    for w in range(len(slips.present)):
        absent = slips.absent[uint64(parent * len(slips.present) + w)]
        slips.absent[uint64(sister * len(slips.present) + w)] = absent
        chromosomes += popcount(~absent)
    if fails:
        for chromosome in range(chromosomes):
            slips.moves[chromosome, 0], slips.moves[chromosome, 1] = _place_of(slips, parent, chromosome), 0
        count = chromosomes
    else:
        while position < chromosomes:
            place = _place_of(slips, parent, int64(position))
            if uniform(rng) < slips.accepted[place // slips.places]:
                slips.moves[count, 0], slips.moves[count, 1], count = place, uniform(rng) < 0.5, count + 1
            position = int64(position) + 1 + exponential(rng) * slips.spacing
        position -= chromosomes
    return position, _move_sisters(slips, masks, parent, sister, count)


@inlined
def _move_sisters(slips: Slips, masks: Masks, parent: int, sister: int, count: int) -> int:
    """Make the first `count` moves. Returns a bit for each daughter that has too many copies."""
    overflowing = 0
    # Losses come first, because they make room for the gains.
    for move in range(count):
        word, bit = _where(slips, parent if slips.moves[move, 1] else sister, slips.moves[move, 0])
        slips.moves[move, 2] = masks[word]["older"] & bit != 0
        slips.absent[word] |= bit
        masks[word]["older"] = masks[word]["newer"] = masks[word]["older"] | bit
    for move in range(count):
        is_second, first = slips.moves[move, 1], slips.moves[move, 0] // slips.places * slips.places
        for place in range(first, first + slips.places):
            word, bit = _where(slips, sister if is_second else parent, place)
            if slips.absent[word] & bit:
                slips.absent[word] ^= bit
                if not slips.moves[move, 2]:
                    masks[word]["older"] = masks[word]["newer"] = masks[word]["older"] ^ bit
                break
        else:
            overflowing |= 1 << is_second
    return overflowing
