"""Reading a population's decay off a census: which times to ask for, and when a level is reached."""

import numpy as np
import xarray as xr

from qsym.model import Model, require_model
from qsym.numeric.formulas import Array
from qsym.numeric.solvers import quick_divisions


def decay_times(model: Model) -> Array:
    """Times from 0 until a fresh clone has lost most of its spare copies, each about 3% after the last.

    They end sooner if `census` would need more than some seconds to get there.
    """
    require_model(model)
    fastest = model.k if model.landscape is None else model.landscape.max()
    spares = [
        alpha * model.mu for alpha, n in zip(model.karyotype.alphas, model.karyotype.copies, strict=True) if n > 1
    ]
    # A spare copy lasts about 1/(αμ) divisions.
    divisions = 50 + (3 / min(spares) if any(spares) else 0)
    first, last = 0.01 / fastest, float(f"{min(divisions, quick_divisions(model)) / fastest:.2g}")
    return np.append(0, np.geomspace(first, last, round(30 * np.log(last / first))))


def first_crossing(values: xr.DataArray, level: float) -> xr.DataArray:
    """The time at which `values` first reach `level`, by straight lines between their times; NaN if they never do.

    Examples
    --------
    >>> first_crossing(xr.DataArray([4, 3, 1], {"time": [0, 1, 2]}), 2).item()
    1.5
    """
    values = values.sortby("time")
    times = values["time"].values

    def crossing(gaps: Array) -> float:
        for i in np.flatnonzero(gaps * gaps[0] <= 0)[:1]:
            return times[i - 1] + (times[i] - times[i - 1]) * gaps[i - 1] / (gaps[i - 1] - gaps[i]) if i else times[0]
        return np.nan

    return xr.apply_ufunc(crossing, values - level, input_core_dims=[["time"]], vectorize=True, output_dtypes=[float])
