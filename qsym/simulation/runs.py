"""Replicates: their settings, their seeds and their results."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from qsym import _checks
from qsym.errors import TooLargeError
from qsym.model import Model
from qsym.schedule import Schedule, as_schedule
from qsym.simulation.counting import add_viable_cells
from qsym.simulation.population import Population, bytes_per_cell
from qsym.simulation.replication import Counts, Floats
from qsym.simulation.selection import Integers
from qsym.simulation.settling import BATCHES, default_burn_in

STREAM = 1
"""Goes up whenever a seed would give another run, so that stored runs are never mixed with new ones."""
TRACE_POINTS = 201
MAX_POPULATION = 4_000_000_000
MAX_REPLICATES = 1_000_000
MAX_CHROMOSOMES = 100_000
MAX_MU = 1e6
MAX_EVENTS = 1e14  # past that, a wait between events is lost in the rounding of the clock
MAX_FINITE_LENGTH = 2**32 - 1
_COUNTS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `simulate`, with a seed drawn if none was given."""

    population: int = 1000
    duration: float = 200.0
    burn_in: float | None = None
    replicates: int = 8
    seed: Any = None
    start: tuple[int, ...] | None = None
    """As `checked_start` gives it; None for the master."""
    census: bool = False
    sample: int = 0

    def __post_init__(self) -> None:
        duration = _checks.positive("duration", self.duration)
        vars(self).update(
            population=_checks.whole("population", self.population, 1),
            duration=duration,
            replicates=_checks.whole("replicates", self.replicates, 1),
            seed=secrets.randbits(63) if self.seed is None else _checks.whole("seed", self.seed, 0),
            census=_checks.flag("census", self.census),
            sample=_checks.whole("sample", self.sample, 0),
        )
        if self.sample > self.population:
            raise ValueError(_checks.complaint("sample", self.sample, f"at most the population, {self.population:,}"))
        if self.burn_in is not None:
            allowed = f"from 0 to below the duration, {duration:g}, which includes it"
            vars(self)["burn_in"] = _checks.real("burn_in", self.burn_in, allowed, lambda t: 0 <= t < duration)

    def for_model(self, model: Model | Schedule) -> Self:
        """With the burn-in that suits the model, unless one was given."""
        if self.burn_in is not None:
            return self
        first, *later = as_schedule(model).stages(self.duration)
        return replace(
            self, burn_in=self.duration / 4 if later else default_burn_in(first.model, self.duration, self.start)
        )

    def attributes(self) -> dict[str, Any]:
        """As netCDF can hold them."""
        given = {name: getattr(self, name) for name in SETTINGS if getattr(self, name) is not None}
        given |= {name: int(value) for name in OPTIONS if (value := getattr(self, name))}
        return given | {"seed": self.seed if self.seed < 2**63 else str(self.seed), "stream": STREAM}

    @property
    def is_watched(self) -> bool:
        return self.census or self.sample > 0

    @property
    def times(self) -> Floats:
        return np.linspace(0, self.duration, TRACE_POINTS)


SETTINGS = ["population", "duration", "burn_in", "replicates", "seed"]
OPTIONS = ["census", "sample"]
"""Settings that a result's attributes list only if they were used."""


class Replicate(NamedTuple):
    batches: Floats
    """The time average over each of some equal stretches after the burn-in."""
    trace: Floats
    births: int
    loss_time: float
    census: Integers | None
    """[time, group, viable copies]: the viable cells."""
    sample: Counts | None
    """[cell, group]: viable copies."""


def memory_needed(model: Model, settings: Settings) -> int:
    """Bytes for one replicate. It refuses what no amount of memory would allow."""
    karyotype, needed = model.karyotype, settings.population * bytes_per_cell(model, settings.is_watched)
    fastest = model.k if model.landscape is None else model.landscape.max()
    limits = {
        f"population (about {needed / 1e9:,.1f} GB of memory)": (settings.population, MAX_POPULATION),
        "replicates": (settings.replicates, MAX_REPLICATES),
        "the number of chromosomes": (sum(karyotype.copies), MAX_CHROMOSOMES),
        "mu": (model.mu, MAX_MU),
        "population × duration × the greatest rate": (settings.population * settings.duration * fastest, MAX_EVENTS),
        "a length, at finite length,": (max(karyotype.lengths) * model.finite_length, MAX_FINITE_LENGTH),
    }
    for name, (value, limit) in limits.items():
        if value > limit:
            raise TooLargeError(f"{name} is {value:,}, past the simulator's limit of {limit:,.0f}")
    return needed


def run_replicate(
    process: Model | Schedule, settings: Settings, replicate: int, tick: Callable[[float], None] | None = None
) -> Replicate:
    """One run, which depends on nothing but these arguments. `tick` hears of progress, and may raise."""
    stages = as_schedule(process).stages(settings.duration)
    model = stages[0].model
    edges = np.linspace(settings.for_model(process).burn_in or 0, settings.duration, BATCHES + 1)
    stops, places = np.unique([*edges, *settings.times, *(stage.begin for stage in stages)], return_inverse=True)
    places = places[: -len(stages)]
    seed = np.random.SeedSequence(settings.seed, spawn_key=(replicate,))
    population = Population(
        stages, settings.population, stops, seed, settings.start or model.karyotype.copies, settings.is_watched
    )
    tick = tick or (lambda _: None)
    groups, census, sample = len(model.karyotype.copies), None, None
    if settings.census:
        census = np.zeros((TRACE_POINTS, groups, model.most_copies + 1), np.int64)
    for time, stop in enumerate(places[len(edges) :] if settings.census else [len(stops) - 1]):
        for covered in population.run(stop):
            tick(covered)
        if census is not None:
            for slots in np.array_split(population.cells, 1 + population.cells.size * groups // _COUNTS_AT_ONCE):
                viable_copies = population.viable_copies(slots)
                add_viable_cells(viable_copies, viable_copies, census[time])
                tick(0)
    if settings.sample:
        drawn = np.random.default_rng(seed.spawn(1)[0]).choice(population.cells, settings.sample, replace=False)
        sample = population.viable_copies(drawn).T
    fitness, integral = (population.records[places] / settings.population).T
    batches = np.diff(integral[: len(edges)]) / np.diff(edges)
    return Replicate(batches, fitness[len(edges) :], population.births, population.loss_time, census, sample)


def result_bytes(model: Model, settings: Settings) -> int:
    """For all replicates, with the copies made on the way."""
    groups = len(model.karyotype.copies)
    values = TRACE_POINTS * (1 + settings.census * groups * (model.most_copies + 1)) + settings.sample * groups
    return 40 * settings.replicates * values
