"""The exact Moran process. It knows the rules of the biology and no formula of the theory.

A cell divides at its rate and is replaced by its two daughters. Then one of the population + 1 cells, chosen
uniformly, is removed. Cells keep their slots in memory; only the row of slot numbers is ever reordered.
"""

import functools
import inspect
from collections.abc import Iterator

import numpy as np
from numpy import int64, uint64
from numpy.typing import NDArray

from qsym import _jit
from qsym.karyotype import Karyotype
from qsym.model import Model
from qsym.simulation import generator, mismatches, replication, selection
from qsym.simulation.generator import Words, exponential, uniform
from qsym.simulation.mismatches import HIT, Hits, apply_hits, draw_hits, mutate_sites
from qsym.simulation.replication import MASK, Counts, Floats, Genome, Masks, prefetch_cell, segregate
from qsym.simulation.selection import (
    Bands,
    Peak,
    band_totals,
    draw_in_bands,
    draw_on_peak,
    is_fit,
    settle_in_bands,
    settle_on_peak,
)

_WORK_PER_CALL = 2_000_000  # a tenth of a second or so, after which Python can see Ctrl-C
_CACHED_CELLS = 10_000  # a smaller population stays in the cache, and prefetching only costs

_CLOCK = np.dtype(
    [(name, float) for name in ("now", "area", "mismatch", "aim")]
    + [(name, int64) for name in ("fit", "stop", "daughter", "divisions")]
)


@_jit.kernel("".join(map(inspect.getsource, (_jit, generator, mismatches, replication, selection))), allocates=False)
def _advance(
    genome: Genome,
    peak: Peak,
    bands: Bands | None,
    masks: Masks,
    counts: Words | None,
    hits: Hits | None,
    row: Counts,
    dead: Words,
    clocks: NDArray[np.void],
    stops: Floats,
    records: Floats,
    rng_state: Words,
    events: int,
) -> None:
    """Run `events` events, or to the last stop. At each stop, record the total rate and its integral."""
    clock, population = clocks[0], row.size - 1
    now, area, mismatch, aim = clock["now"], clock["area"], clock["mismatch"], clock["aim"]
    fit, stop, daughter, divisions = clock["fit"], clock["stop"], clock["daughter"], clock["divisions"]
    rng = _jit.stack_words()
    rng[0], rng[1], rng[2], rng[3] = rng_state[0], rng_state[1], rng_state[2], rng_state[3]
    sister = int64(row[population])  # the spare slot, which the second daughter is born into
    for _ in range(events):
        if bands is None:
            total = proposed = population + fit * (peak.k - 1)
        else:
            total, proposed = band_totals(bands)
        wait = exponential(rng) / proposed
        while stop < stops.size and stops[stop] <= now + wait:
            records[stop, 0], records[stop, 1] = total, area + total * (stops[stop] - now)
            stop += 1
        if stop == stops.size:
            break
        now, area = now + wait, area + total * wait

        if bands is None:
            # The next parent's number is drawn a turn early, so that its memory can be on its way.
            place, aim = draw_on_peak(peak, fit, population, total, aim), uniform(rng)
            if population > _CACHED_CELLS:
                likely = row[uint64(draw_on_peak(peak, fit, population, total, aim))]
                prefetch_cell(genome, masks, counts, int64(likely))
        else:
            place = draw_in_bands(bands, row, proposed, rng)
            if place < 0:
                continue
        divisions += 1
        parent = int64(row[uint64(place)])
        segregate(genome, masks, counts, parent, sister, rng)
        if hits is not None:  # noqa: SIM102  numba drops a branch only on a bare test for None
            if daughter * len(genome.present) >= hits.size:
                mismatch, daughter = draw_hits(genome, hits, mismatch, rng), 0

        for is_second in (False, True):
            cell = replaced = parent
            if is_second:
                place = int64(uniform(rng) * (population + 1))
                if place >= population:  # she is herself the one removed
                    break
                cell, replaced = sister, int64(row[uint64(place)])
                row[uint64(place)], sister = sister, replaced
                if population > _CACHED_CELLS:
                    prefetch_cell(genome, masks, counts, replaced)
            if hits is not None:
                apply_hits(genome, masks, cell, hits, daughter + is_second, dead)
            if counts is not None:
                mismatch = mutate_sites(genome, masks, counts, cell, dead, mismatch, rng)
            if bands is None:
                fit = settle_on_peak(row, place, fit, is_fit(peak, dead))
            else:
                settle_in_bands(bands, row, place, replaced, dead)
        daughter += 2

    row[population] = sister
    rng_state[0], rng_state[1], rng_state[2], rng_state[3] = rng[0], rng[1], rng[2], rng[3]
    clock["now"], clock["area"], clock["mismatch"], clock["aim"] = now, area, mismatch, aim
    clock["fit"], clock["stop"], clock["daughter"], clock["divisions"] = fit, stop, daughter, divisions


def bytes_per_cell(model: Model) -> int:
    chromosomes = sum(model.karyotype.copies)
    return 8 + 16 * -(-chromosomes // 64) + 8 * chromosomes * model.finite_length


class Population:
    """One run from a clone of the master.

    Attributes
    ----------
    records
        At each of the times `stops`, the population's total division rate and its integral over time.
    """

    def __init__(self, model: Model, size: int, stops: Floats, seed: np.random.SeedSequence) -> None:
        genome, chromosomes = replication.genome_of(model), sum(model.karyotype.copies)
        own_stream, opening = seed.spawn(2)
        first = np.random.Generator(np.random.SFC64(opening))
        self._clocks = np.zeros(1, _CLOCK)
        self._clocks["fit"] = size
        self._clocks["mismatch"], self._clocks["aim"] = first.exponential() * genome.spacing, first.random()
        self._stops, self.records = stops, np.empty((len(stops), 2))
        self._events = max(1, int(_WORK_PER_CALL / (1 + model.mu + chromosomes / 16)))
        ahead = self._clocks["daughter"] = 2 * min(128, self._events)
        self._arguments = (
            genome,
            selection.peak_of(model),
            selection.bands_of(model, size),
            np.zeros((size + 1) * len(genome.present), MASK),
            np.zeros((size + 1) * chromosomes, uint64) if model.finite_length else None,
            None if model.finite_length else np.zeros(ahead * len(genome.present), HIT),
            np.arange(size + 1, dtype=np.uint32),
            np.zeros(len(genome.present) + 32, uint64)[16:-16],  # keeps other threads out of its cache line
            self._clocks,
            stops,
            self.records,
            generator.new_state(own_stream),
        )

    @property
    def births(self) -> int:
        return 2 * int(self._clocks["divisions"][0])

    def run(self) -> Iterator[float]:
        """Run to the last stop in short stretches, and yield the share of the whole that each has covered."""
        while self._clocks["stop"][0] < len(self._stops):
            start = self._clocks["now"][0]
            _advance(*self._arguments, self._events)
            yield float((self._clocks["now"][0] - start) / self._stops[-1])


def compile_for(model: Model) -> None:
    """Compile the kernel that this model needs in the calling thread, where Ctrl-C can stop it."""
    _compile(model.finite_length, model.landscape is not None, sum(model.karyotype.copies) > 64)


@functools.cache
def _compile(finite_length: bool, has_landscape: bool, has_many_words: bool) -> None:
    karyotype, landscape = Karyotype([1], 1 + 64 * has_many_words), (lambda _: 1.0) if has_landscape else None
    model = Model(karyotype, mu=0, finite_length=finite_length, landscape=landscape)
    next(Population(model, 1, np.ones(1), np.random.SeedSequence(0)).run())
