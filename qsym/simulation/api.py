"""`simulate`: replicates of one model, as a labelled result."""

import contextlib
import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from qsym import _resources
from qsym._provenance import attributes, labelled
from qsym.errors import DriftWarning
from qsym.model import Model, require_model
from qsym.simulation.runs import TRACE_POINTS, Replicate, Settings, memory_needed
from qsym.simulation.scheduling import local_workers, run_jobs
from qsym.simulation.settling import drift


def simulate(
    model: Model,
    *,
    population: int = Settings.population,
    duration: float = Settings.duration,
    burn_in: float | None = None,
    replicates: int = Settings.replicates,
    seed: int | None = None,
    workers: int | None = None,
) -> xr.Dataset:
    """Run the exact Moran process from a clone of the master.

    Parameters
    ----------
    population
        The number of cells.
    duration
        The length of a run, burn-in included. A cell of rate 1 takes one unit of time to divide.
    burn_in
        The time left out of the average. By default it is a quarter of the run, and up to three quarters
        where spare copies decay slowly.
    replicates
        The number of independent runs.
    seed
        Reproduces the runs, with any number of workers. If it is missing, one is drawn and stored.
    workers
        The number of threads; by default, every core.

    Returns
    -------
    xarray.Dataset
        ``mean_fitness(replicate)``, the time average after the burn-in; ``fitness_trace(replicate, time)``;
        and ``births(replicate)``, two for each division. The attributes hold the model, the settings, the seed
        and the versions.

    Warns
    -----
    DriftWarning
        If the runs had not settled by the end of the burn-in.
    """
    require_model(model)
    settings = Settings(population, duration, burn_in, replicates, seed).for_model(model)
    workers = local_workers(workers, settings.replicates, memory_needed(model, settings))
    _resources.require_memory("the result", settings.replicates * TRACE_POINTS * 32, "use fewer replicates")
    jobs = ((replicate, (model, settings, replicate)) for replicate in range(settings.replicates))
    runs = {}
    with contextlib.closing(run_jobs(jobs, settings.replicates, workers)) as arrivals:
        for results in arrivals:
            for replicate, result in results:
                if isinstance(result, BaseException):
                    raise result
                runs[replicate] = result
    ordered = [runs[replicate] for replicate in range(settings.replicates)]
    if reason := drift(model, settings.burn_in or 0, np.array([run.batches for run in ordered])):
        warnings.warn(f"the run has not settled: {reason}. Use a longer duration", DriftWarning, stacklevel=2)
    return as_dataset(model, settings, ordered, range(settings.replicates))


def as_dataset(model: Model, settings: Settings, runs: Sequence[Replicate], numbers: Sequence[int]) -> xr.Dataset:
    variables = {
        "mean_fitness": ("replicate", [run.batches.mean() for run in runs]),
        "fitness_trace": (("replicate", "time"), [run.trace for run in runs]),
        "births": ("replicate", [run.births for run in runs]),
    }
    coordinates = {"replicate": list(numbers), "time": settings.times}
    return labelled(variables, coordinates, attributes(model) | settings.attributes())
