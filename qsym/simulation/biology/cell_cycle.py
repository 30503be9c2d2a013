"""The end of one cell's cycle, when daughters can die. When a cycle ends is for the caller to say."""

from typing import NamedTuple

from numpy import int64, uint64

from qsym._helpers import jit
from qsym._helpers.jit import inlined
from qsym.simulation.biology import mismatches, missegregation, random_numbers, replication, selection
from qsym.simulation.biology.counting import Pieces
from qsym.simulation.biology.mismatches import Hits, apply_hits, draw_hits, mutate_sites
from qsym.simulation.biology.missegregation import Slips, missegregate
from qsym.simulation.biology.random_numbers import Words, uniform
from qsym.simulation.biology.replication import Floats, Genome, Masks, segregate
from qsym.simulation.biology.selection import Peak, is_fit

PARTS = (jit, random_numbers, mismatches, missegregation, replication, selection)
"""The other modules that are compiled into a kernel that calls `end_cycle`."""

Ahead = tuple[float, float, int]
"""What is drawn ahead: the distances to the next mismatch and missegregation, and the next daughter in the hits."""


class Survival(NamedTuple):
    pieces: Pieces
    factors: Floats
    """[group, viable copies]."""


@inlined
def _chance_to_live(survival: Survival, dead: Words) -> float:
    chance, viable = 1.0, 0
    for piece in survival.pieces:
        viable += jit.popcount(~dead[piece["word"]] & piece["bits"])
        if piece["is_last"]:
            chance, viable = chance * survival.factors[piece["group"], uint64(viable)], 0
    return chance


@inlined
def end_cycle(
    genome: Genome,
    peak: Peak,
    survival: Survival | None,
    slips: Slips | None,
    masks: Masks,
    counts: Words | None,
    hits: Hits | None,
    dead: Words,
    seen: Words | None,
    parent: int,
    sister: int,
    ahead: Ahead,
    rng: Words,
) -> tuple[int, Ahead]:
    """Put the first daughter in the parent's slot and the second in `sister`. Returns a bit for each that lives."""
    mismatch, slip, daughter = ahead
    segregate(genome, masks, counts, parent, sister, rng)
    overflowing = 0  # a bit for each daughter
    if slips is not None:
        slip, overflowing = missegregate(slips, masks, parent, sister, slip, rng)
    if hits is not None:  # noqa: SIM102  numba drops a branch only on a bare test for None
        if daughter * len(genome.present) >= hits.size:
            mismatch, daughter = draw_hits(genome, hits, mismatch, rng), 0

    living = 0  # the same
    for is_second in (False, True):
        cell = sister if is_second else parent
        if hits is not None:
            apply_hits(genome, masks, cell, hits, daughter + is_second, dead)
        if counts is not None:
            mismatch = mutate_sites(genome, masks, counts, cell, dead, mismatch, rng)
        lives = is_fit(peak, dead)
        if survival is not None:
            lives &= uniform(rng) < _chance_to_live(survival, dead)
        living |= int64(lives) << is_second
        if seen is not None:
            for w in range(len(genome.present)):
                seen[uint64(cell), w] = dead[w]
    return living & ~overflowing, (mismatch, slip, daughter + 2)
