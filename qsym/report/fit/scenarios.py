"""What the report `fit` sets beside a fit: simulated cells, other assumptions, and the generations to come."""

import json
import math
import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from qsym._helpers.fit_limits import MAX_DIVISIONS
from qsym.errors import QsymWarning
from qsym.fitting import fit
from qsym.fitting.inputs import max_copies_for
from qsym.karyotype import Karyotype
from qsym.model import Model
from qsym.numeric import census
from qsym.report.fit.request import Request
from qsym.report.fit.sample import Fitted, fit_cells
from qsym.simulation import simulate
from qsym.sweeps import model_of

EXAMPLE_RATE, EXAMPLE_CELLS = 0.0025, 200
_POPULATION = 10_000  # so far above a sample's size that thinning the clone hardly makes its cells closer relatives
_ATTEMPTS = 20
_DOSAGES = (0, 1, 10, 60)


def example(request: Request, seed: int) -> Fitted:
    """The fit of a simulated human clone, whose rate is `EXAMPLE_RATE`."""
    human = Karyotype.preset("human", sex="XX")
    model = Model(human, k=1, mu=0, lethal=True, missegregation=EXAMPLE_RATE, dosage=request.dosage)
    count = min(EXAMPLE_CELLS, 2 ** (min(int(request.divisions), 30) - 1))
    copies = _colony(model, int(request.divisions), count, seed)
    if copies is None:
        raise ValueError(f"no simulated clone grew to {count} cells; give a lower dosage, or a file of cells")
    return fit_cells(copies.to_dataset(name="copies"), request)


def has_lengths(found: xr.Dataset) -> bool:
    return json.loads(found.attrs["fit"])["genome"] is not None


def fitted_model(found: xr.Dataset) -> Model:
    """`model_of`, also if the lengths are unknown. There is then no dosage, so any lengths give the same cells."""
    if has_lengths(found):
        return model_of(found)
    founder = found["founder"].isel(group=found["founder"].values > 0)
    copies, names = founder.values.tolist(), founder["group"].values.astype(str).tolist()
    karyotype, most = Karyotype([1] * len(copies), copies, names), max_copies_for(copies)
    return Model(karyotype, k=1, mu=0, lethal=True, missegregation=found["missegregation"].item(), max_copies=most)


def simulated_like(found: xr.Dataset, request: Request, seed: int, most: int = 200) -> xr.DataArray | None:
    """As many cells as the fit used, up to `most`, from the fitted model. None if its clones keep dying out."""
    grow = _colony if request.related else _separate_lines
    return grow(fitted_model(found), math.ceil(request.divisions), min(int(found["used"].sum()), most), seed)


def _colony(model: Model, divisions: int, count: int, seed: int) -> xr.DataArray | None:
    for attempt in np.random.default_rng(seed).integers(2**62, size=_ATTEMPTS).tolist():
        copies = _grown(model, divisions, population=_POPULATION, sample=count, replicates=1, seed=attempt)
        if copies.notnull().all():
            return copies.isel(replicate=0, drop=True)
    return None


def _separate_lines(model: Model, divisions: int, count: int, seed: int) -> xr.DataArray | None:
    copies = _grown(model, divisions, population=1, sample=1, replicates=2 * count, seed=seed)
    living = copies.isel(cell=0, drop=True).dropna("replicate").rename(replicate="cell")
    return living.isel(cell=slice(count)) if living.size else None


def _grown(model: Model, divisions: int, *, population: int, sample: int, replicates: int, seed: int) -> xr.DataArray:
    with warnings.catch_warnings(action="ignore", category=QsymWarning):  # a young clone is not meant to have settled
        run = simulate(
            model, divisions=divisions, founders=1, population=population, sample=sample, replicates=replicates,
            seed=seed,
        )  # fmt: skip
    return run["sample_copies"]


def over_divisions(fitted: Fitted, request: Request) -> xr.Dataset:
    """The fit with a quarter to four times the divisions, as far as they can give so many cells."""
    fewest = max(math.ceil(math.log2(int(fitted.found["used"].sum()))), 1) if request.related else 1
    others = [min(max(request.divisions * factor, fewest), MAX_DIVISIONS) for factor in (0.25, 0.5, 2, 4)]
    return _refitted(fitted, request, "divisions", [request.divisions, *others])


def over_dosage(fitted: Fitted, request: Request) -> xr.Dataset:
    """The fit from no selection to strong selection. It needs the lengths."""
    return _refitted(fitted, request, "dosage", [request.dosage, *_DOSAGES])


def _refitted(fitted: Fitted, request: Request, name: str, values: Sequence[float]) -> xr.Dataset:
    arguments = request.arguments
    arguments[name] = sorted(set(values))
    with warnings.catch_warnings(action="ignore", category=QsymWarning):  # each stays in the variable `warning`
        found = fit(fitted.cells, **arguments)
    return found[["missegregation", "low", "high", "warning"]]


def forecast(found: xr.Dataset, further: Sequence[int]) -> xr.Dataset:
    """The clone so many generations after the sample, for the best rate and the ends of its interval.

    ``copies`` are a census's shares; ``chromosomes`` and ``changed`` chromosomes are the means of a cell.
    """
    model, sampled = fitted_model(found), math.ceil(found["divisions"].item())
    founder = xr.DataArray(list(model.karyotype.copies), dims="group")
    rates, courses = {"low": found["low"], "best": found["missegregation"], "high": found["high"]}, []
    for rate in rates.values():
        case = model.replace(missegregation=rate.item())
        shares = census(case, divisions=[sampled + n for n in further])["copies"]
        # With no missegregation a census lists no count above the founder's.
        courses.append(shares.reindex(count=range(model.max_copies + 1), fill_value=0))
    copies = xr.concat(courses, "rate").rename(division="further").assign_coords(rate=list(rates), further=further)
    chromosomes = (copies * copies["count"]).sum(["group", "count"])
    changed = copies.where(copies["count"] != founder).sum(["group", "count"])
    return xr.Dataset({"copies": copies, "chromosomes": chromosomes, "changed": changed})
