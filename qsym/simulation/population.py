"""One run: the memory that holds its cells, and the calls that move it from stop to stop and stage to stage."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from qsym.karyotype import Karyotype
from qsym.model import Model
from qsym.schedule import Stage, has_lesions
from qsym.simulation import counting, generator, replication, selection
from qsym.simulation.mismatches import HIT
from qsym.simulation.moran import CLOCK, advance
from qsym.simulation.replication import Counts, Floats

_WORK_PER_CALL = 2_000_000  # a tenth of a second or so, after which Python can see Ctrl-C


def bytes_per_cell(model: Model, is_watched: bool = False) -> int:
    chromosomes = sum(model.karyotype.copies)
    return 8 + (16 + 8 * is_watched) * -(-chromosomes // 64) + 8 * chromosomes * model.finite_length


class Population:
    """One run from a clone with the viable copies `start`. Only if it `is_watched` can its cells be looked at.

    Attributes
    ----------
    records
        At each of the times `stops`, the population's total division rate and its integral over time. Every stage
        must begin at one of them.
    """

    def __init__(
        self,
        stages: list[Stage],
        size: int,
        stops: Floats,
        seed: np.random.SeedSequence,
        start: tuple[int, ...],
        is_watched: bool = False,
    ) -> None:
        model, (own_stream, opening) = stages[0].model, seed.spawn(2)
        self._generator, self._openings = generator.new_state(own_stream), np.random.Generator(np.random.SFC64(opening))
        self._stops, self.records = stops, np.empty((len(stops), 2))
        self._has_lesions = has_lesions(stages)
        self._changes = [(int(np.searchsorted(stops, stage.begin)), stage.model) for stage in stages[:0:-1]]
        self._clocks = np.zeros(1, CLOCK)
        self._clocks["fit"], self._clocks["loss"] = (size, math.inf) if all(start) else (0, 0)

        self._masks, self._counts = replication.clone(model, start, size + 1)
        self._row = np.arange(size + 1, dtype=np.uint32)
        self._classes = None if model.landscape is None else selection.classes_of(model, start, size + 1)
        self._pieces = counting.pieces_of(model.karyotype.copies) if is_watched else None
        self._seen = self._masks["older"].reshape(size + 1, -1).copy() if is_watched else None
        self._take_over(model)

    def _take_over(self, model: Model) -> None:
        """Whatever was drawn ahead is dropped. That is exact, because waits and distances have no memory."""
        genome, clock = replication.genome_of(model, self._has_lesions), self._clocks[0]
        clock["mismatch"], clock["aim"] = self._openings.exponential() * genome.spacing, self._openings.random()
        self._events = max(1, int(_WORK_PER_CALL / (1 + model.mu + sum(model.karyotype.copies) / 16)))
        clock["wait"], clock["daughter"] = -1, 2 * min(128, self._events)
        self._arguments = (
            genome,
            selection.peak_of(model),
            None if self._classes is None else selection.bands_of(model, self._classes, self.cells),
            self._masks,
            self._counts,
            None if model.finite_length else np.zeros(clock["daughter"] * len(genome.present), HIT),
            self._row,
            np.zeros(len(genome.present) + 32, np.uint64)[16:-16],  # keeps other threads out of its cache line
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
        clock = self._clocks[0]
        while clock["stop"] <= last_stop:
            start, change = clock["now"], self._changes[-1][0] if self._changes else len(self._stops)
            stops = self._stops[: min(last_stop, change) + 1]
            advance(*self._arguments, stops, self.records, self._generator, self._events)
            if clock["stop"] > change:  # that stop is recorded once more, with the new rates
                clock["now"], clock["area"], clock["stop"] = stops[change], self.records[change, 1], change
                self._take_over(self._changes.pop()[1])
            yield float((clock["now"] - start) / self._stops[-1])


def compile_for(model: Model, is_watched: bool) -> None:
    """Compile the kernel that this model needs in the calling thread, where Ctrl-C can stop it."""
    _compile(model.finite_length, model.landscape is not None, sum(model.karyotype.copies) > 64, is_watched)


@functools.cache
def _compile(finite_length: bool, has_landscape: bool, has_many_words: bool, is_watched: bool) -> None:
    karyotype, landscape = Karyotype([1], 1 + 64 * has_many_words), (lambda _: 1.0) if has_landscape else None
    model = Model(karyotype, mu=0, finite_length=finite_length, landscape=landscape)
    next(
        Population([Stage(0, 1, model)], 1, np.ones(1), np.random.SeedSequence(0), karyotype.copies, is_watched).run(0)
    )
