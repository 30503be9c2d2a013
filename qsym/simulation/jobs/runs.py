"""Replicates: their settings, their seeds and their results."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from qsym._helpers import checks
from qsym.errors import TooLargeError
from qsym.model import Model
from qsym.schedule import Schedule, as_schedule, widest
from qsym.simulation.biology.counting import add_viable_cells
from qsym.simulation.biology.population import Founding, Population, bytes_per_cell, places_of
from qsym.simulation.biology.replication import Floats
from qsym.simulation.biology.selection import Integers
from qsym.simulation.jobs.settling import BATCHES, default_burn_in

STREAM = 1
"""Goes up whenever a seed would give another run, so that stored runs are never mixed with new ones."""
TRACE_POINTS = 201
MAX_POPULATION = 4_000_000_000
MAX_REPLICATES = 1_000_000
MAX_CHROMOSOMES = 100_000
MAX_MU = 1e6
MAX_EVENTS = 1e14  # past that, a wait between events is lost in the rounding of the clock
MAX_FINITE_LENGTH = 2**32 - 1
EXACT_IN_A_DOUBLE = 2**53
"""From here on, a double may be the rounding of another whole number."""
_DRAWN_SEED_BITS = 49  # at most 15 digits, which is all that R and spreadsheets write of a double
_COUNTS_AT_ONCE = 50_000


def checked_seed(seed: Any) -> int:
    """A seed in any form that a reader of our files may hold it: an integer, its digits, or a whole double."""
    seed, allowed = checks.unwrap(seed), "a whole number, 0 or more, or its digits as text"
    if isinstance(seed, str):
        if not seed.strip().isdecimal():
            raise ValueError(checks.complaint("seed", seed, allowed))
        seed = int(seed)
    whole = checks.whole("seed", seed, 0, allowed)
    if isinstance(seed, float) and whole >= EXACT_IN_A_DOUBLE:
        raise ValueError(
            f"the seed {seed!r} is too large to be exact as a float, so it may have been rounded; "
            "give all its digits, as an integer or as text"
        )
    return whole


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
    founders: int | None = None

    def __post_init__(self) -> None:
        duration = checks.positive("duration", self.duration)
        vars(self).update(
            population=checks.whole("population", self.population, 1),
            duration=duration,
            replicates=checks.whole("replicates", self.replicates, 1),
            seed=secrets.randbits(_DRAWN_SEED_BITS) if self.seed is None else checked_seed(self.seed),
            census=checks.flag("census", self.census),
            sample=checks.whole("sample", self.sample, 0),
        )
        if self.sample > self.population:
            raise ValueError(checks.complaint("sample", self.sample, f"at most the population, {self.population:,}"))
        if self.founders is not None:
            allowed = f"a whole number from 1 to the population, {self.population:,}"
            count = checks.real(
                "founders", self.founders, allowed, lambda n: n.is_integer() and 1 <= n <= self.population
            )
            vars(self)["founders"] = int(count) if count < self.population else None
        if self.burn_in is not None:
            allowed = f"from 0 to below the duration, {duration:g}, which includes it"
            vars(self)["burn_in"] = checks.real("burn_in", self.burn_in, allowed, lambda t: 0 <= t < duration)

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
    def grows(self) -> bool:
        return self.founders is not None

    @property
    def is_watched(self) -> bool:
        return self.census or self.sample > 0

    @property
    def times(self) -> Floats:
        return np.linspace(0, self.duration, TRACE_POINTS)

    @property
    def edges(self) -> Floats:
        """Of the stretches that are averaged, once the burn-in is known."""
        return np.linspace(self.burn_in or 0, self.duration, BATCHES + 1)


SETTINGS = ["population", "duration", "burn_in", "replicates", "seed"]
OPTIONS = ["census", "sample", "founders"]
"""Settings that a result's attributes list only if they were used."""


class Replicate(NamedTuple):
    mean_fitness: float
    """After the burn-in; NaN if no cell was left by then."""
    batches: Floats
    """The time average over each of some equal stretches after the burn-in."""
    trace: Floats
    births: int
    loss_time: float
    cells: Floats
    census: Integers | None
    """[time, kind, group, count]: the viable cells, by the kinds of `Population.counts`."""
    sample: Floats | None
    """[kind, cell, group]; NaN where there were too few cells."""
    doubled: Integers | None
    """[time]: the cells whose line has doubled, if a census was taken and any can."""
    sample_doubled: Floats | None
    """[cell]: 1 or 0, and NaN as in the sample."""


def memory_needed(process: Model | Schedule, settings: Settings) -> int:
    """Bytes for one replicate. It refuses what no amount of memory would allow."""
    models = as_schedule(process).models
    model, needed = widest(models), settings.population * bytes_per_cell(models, settings.is_watched)
    karyotype, fastest = model.karyotype, max(each.greatest_rate for each in models)
    limits = {
        f"population (about {needed / 1e9:,.1f} GB of memory)": (settings.population, MAX_POPULATION),
        "replicates": (settings.replicates, MAX_REPLICATES),
        "the number of chromosomes": (sum(places_of(model)), MAX_CHROMOSOMES),
        "mu": (max(each.mu for each in models), MAX_MU),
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
    schedule = as_schedule(process)
    stages = schedule.stages(settings.duration)
    model, tick = widest(schedule.models), tick or (lambda _: None)
    edges = settings.for_model(process).edges
    stops, places = np.unique([*edges, *settings.times, *(stage.begin for stage in stages)], return_inverse=True)
    at_edges, at_times = places[: len(edges)], places[len(edges) : -len(stages)]
    seed = np.random.SeedSequence(settings.seed, spawn_key=(replicate,))
    start, founders = settings.start or model.karyotype.copies, settings.founders or settings.population
    population = Population(stages, Founding(start, founders, settings.population, settings.is_watched), stops, seed)

    kinds, groups = 1 + widest(stage.model for stage in stages).changes_copies, len(start)
    census = np.zeros((TRACE_POINTS, kinds, groups, model.most_copies + 1), np.int64) if settings.census else None
    doubled = np.zeros(TRACE_POINTS, np.int64) if settings.census and model.doubling > 0 else None
    for time, stop in enumerate(at_times if settings.census else at_times[-1:]):
        for covered in population.run(stop):
            tick(covered)
        if census is not None:
            for slots in np.array_split(population.cells, 1 + population.cells.size * groups // _COUNTS_AT_ONCE):
                counts = population.counts(slots)
                for kind, histogram in zip(counts, census[time], strict=True):
                    add_viable_cells(counts[0], kind, histogram)
                tick(0)
        if doubled is not None:
            doubled[time] = np.count_nonzero(population.are_doubled(population.cells))
    sample = sample_doubled = None
    if settings.sample:
        cells, sample = population.cells, np.full((kinds, settings.sample, groups), np.nan)
        drawn = np.random.default_rng(seed.spawn(1)[0]).choice(cells, min(settings.sample, cells.size), replace=False)
        sample[:, : drawn.size] = np.transpose(population.counts(drawn), (0, 2, 1))
        sample_doubled = np.append(population.are_doubled(drawn), np.full(settings.sample - drawn.size, np.nan))

    averaged, traced = population.records[at_edges], population.records[at_times]
    with np.errstate(invalid="ignore"):  # no cell, no fitness
        if model.lethal or settings.grows:
            batches = np.diff(averaged["area"]) / np.diff(averaged["exposure"])
            mean = (averaged["area"][-1] - averaged["area"][0]) / np.ptp(averaged["exposure"])
        else:
            batches = np.diff(averaged["area"] / settings.population) / np.diff(edges)
            mean = batches.mean()
        trace = (
            np.gradient(traced["area"]) / np.gradient(traced["exposure"])
            if model.lethal
            else traced["rate"] / traced["cells"]
        )
    births, loss_time = population.births, population.loss_time
    return Replicate(mean, batches, trace, births, loss_time, traced["cells"], census, sample, doubled, sample_doubled)


def result_bytes(model: Model, settings: Settings) -> int:
    """For all replicates, with the copies made on the way."""
    groups = len(model.karyotype.copies)
    values = TRACE_POINTS * (1 + settings.census * groups * (model.most_copies + 1)) + settings.sample * groups
    return (40 + 16 * model.changes_copies) * settings.replicates * values
