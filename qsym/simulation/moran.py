"""The exact Moran process. It knows the rules of the biology and no formula of the theory.

A cell divides at its rate and is replaced by its two daughters. Then one of the population + 1 cells, chosen
uniformly, is removed. Cells keep their slots in memory; only the row of slot numbers is ever reordered.
"""

import functools
import inspect
import math
from collections.abc import Iterator

import numpy as np
from numpy import int64, uint64
from numpy.typing import NDArray

from qsym import _jit
from qsym.karyotype import Karyotype
from qsym.model import Model
from qsym.simulation import counting, generator, mismatches, replication, selection
from qsym.simulation.generator import Words, exponential, uniform
from qsym.simulation.mismatches import HIT, Hits, apply_hits, draw_hits, mutate_sites
from qsym.simulation.replication import Counts, Floats, Genome, Masks, prefetch_cell, segregate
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
    [(name, float) for name in ("now", "area", "mismatch", "aim", "wait", "loss")]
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
    seen: Words | None,
    clocks: NDArray[np.void],
    stops: Floats,
    records: Floats,
    rng_state: Words,
    events: int,
) -> None:
    """Run `events` events, or to the last stop. At each stop, record the total rate and its integral.

    `seen` keeps each slot's non-viable chromosomes. The wait that passes the last stop is kept too, so that a run
    which goes on to later stops is the same as one that never paused.
    """
    clock, population = clocks[0], row.size - 1
    now, area, mismatch, aim = clock["now"], clock["area"], clock["mismatch"], clock["aim"]
    fit, stop, daughter, divisions = clock["fit"], clock["stop"], clock["daughter"], clock["divisions"]
    wait, loss, rng = clock["wait"], clock["loss"], _jit.stack_words()
    rng[0], rng[1], rng[2], rng[3] = rng_state[0], rng_state[1], rng_state[2], rng_state[3]
    sister = int64(row[population])  # the spare slot, which the second daughter is born into
    for _ in range(events):
        if bands is None:
            total = proposed = population + fit * (peak.k - 1)
        else:
            total, proposed = band_totals(bands)
        if wait < 0:
            wait = exponential(rng) / proposed
        while stop < stops.size and stops[stop] <= now + wait:
            records[stop, 0], records[stop, 1] = total, area + total * (stops[stop] - now)
            stop += 1
        if stop == stops.size:
            break
        now, area, wait = now + wait, area + total * wait, -1.0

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
                fit += settle_in_bands(bands, row, place, replaced, dead)
            if seen is not None:
                for w in range(len(genome.present)):
                    seen[uint64(cell), w] = dead[w]
        daughter += 2
        if fit == 0:
            loss = min(loss, now)

    row[population] = sister
    rng_state[0], rng_state[1], rng_state[2], rng_state[3] = rng[0], rng[1], rng[2], rng[3]
    clock["now"], clock["area"], clock["mismatch"], clock["aim"] = now, area, mismatch, aim
    clock["fit"], clock["stop"], clock["daughter"], clock["divisions"] = fit, stop, daughter, divisions
    clock["wait"], clock["loss"] = wait, loss


def bytes_per_cell(model: Model, is_watched: bool = False) -> int:
    chromosomes = sum(model.karyotype.copies)
    return 8 + (16 + 8 * is_watched) * -(-chromosomes // 64) + 8 * chromosomes * model.finite_length


class Population:
    """One run from a clone with the viable copies `start`. Only if it `is_watched` can its cells be looked at.

    Attributes
    ----------
    records
        At each of the times `stops`, the population's total division rate and its integral over time.
    """

    def __init__(
        self,
        model: Model,
        size: int,
        stops: Floats,
        seed: np.random.SeedSequence,
        start: tuple[int, ...],
        is_watched: bool = False,
    ) -> None:
        genome, chromosomes = replication.genome_of(model), sum(model.karyotype.copies)
        own_stream, opening = seed.spawn(2)
        first = np.random.Generator(np.random.SFC64(opening))
        self._clocks = np.zeros(1, _CLOCK)
        self._clocks["fit"], self._clocks["loss"] = (size, math.inf) if all(start) else (0, 0)
        self._clocks["wait"] = -1
        self._clocks["mismatch"], self._clocks["aim"] = first.exponential() * genome.spacing, first.random()
        self._stops, self.records = stops, np.empty((len(stops), 2))
        self._events = max(1, int(_WORK_PER_CALL / (1 + model.mu + chromosomes / 16)))
        ahead = self._clocks["daughter"] = 2 * min(128, self._events)
        self._generator = generator.new_state(own_stream)

        masks, counts = replication.clone(model, start, size + 1)
        self._pieces = counting.pieces_of(model.karyotype.copies) if is_watched else None
        self._row = np.arange(size + 1, dtype=np.uint32)
        self._seen = masks["older"].reshape(size + 1, -1).copy() if is_watched else None
        self._arguments = (
            genome,
            selection.peak_of(model),
            selection.bands_of(model, size, start),
            masks,
            counts,
            None if model.finite_length else np.zeros(ahead * len(genome.present), HIT),
            self._row,
            np.zeros(len(genome.present) + 32, uint64)[16:-16],  # keeps other threads out of its cache line
            self._seen,
            self._clocks,
        )

    @property
    def births(self) -> int:
        return 2 * int(self._clocks["divisions"][0])

    @property
    def loss_time(self) -> float:
        """When no viable cell was first left, or NaN."""
        loss = float(self._clocks["loss"][0])
        return loss if loss < math.inf else math.nan

    @property
    def cells(self) -> Counts:
        """The slot of every cell."""
        return self._row[:-1]

    def viable_copies(self, slots: Counts) -> Counts:
        """[group, cell]."""
        assert self._seen is not None and self._pieces is not None
        return counting.unmarked(self._seen, slots, self._pieces)

    def run(self, last_stop: int) -> Iterator[float]:
        """Run to that stop in short stretches, and yield the share of the whole run that each has covered."""
        while self._clocks["stop"][0] <= last_stop:
            start = self._clocks["now"][0]
            _advance(*self._arguments, self._stops[: last_stop + 1], self.records, self._generator, self._events)
            yield float((self._clocks["now"][0] - start) / self._stops[-1])


def compile_for(model: Model, is_watched: bool) -> None:
    """Compile the kernel that this model needs in the calling thread, where Ctrl-C can stop it."""
    _compile(model.finite_length, model.landscape is not None, sum(model.karyotype.copies) > 64, is_watched)


@functools.cache
def _compile(finite_length: bool, has_landscape: bool, has_many_words: bool, is_watched: bool) -> None:
    karyotype, landscape = Karyotype([1], 1 + 64 * has_many_words), (lambda _: 1.0) if has_landscape else None
    model = Model(karyotype, mu=0, finite_length=finite_length, landscape=landscape)
    next(Population(model, 1, np.ones(1), np.random.SeedSequence(0), karyotype.copies, is_watched).run(0))
