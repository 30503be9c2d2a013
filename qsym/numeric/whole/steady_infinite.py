"""The steady state at infinite length, where templates are only ever lost: substitution, shell by shell."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from qsym._progress import progress
from qsym.errors import AccuracyError
from qsym.model import Model
from qsym.numeric.closed_form.landscape import EulerLotka
from qsym.numeric.division.cell import CellDivision, RateDiagram, cells_by_dead_copies, standing_cells
from qsym.numeric.division.rates import class_rates, log_deficits
from qsym.numeric.formulas import Array, shares


def fractions(model: Model) -> Array:
    """z(m), the long-time limit from a clone of the master."""
    diagram, equations = RateDiagram(class_rates(model)), EulerLotka(model)
    kinds = diagram.groups(model)
    divisions = [(count, CellDivision(diagram, groups)) for count, groups in kinds]
    deficit, tied = equations.solve()
    _require_exact_ties(model, diagram.rates, tied)
    gap, counted = -equations.excess(deficit), shares(log_deficits(diagram.levels) - deficit)[0]
    shell = functools.reduce(np.add.outer, map(np.arange, diagram.rates.shape)).ravel()

    def descend(source: Array) -> tuple[Array, Array]:
        """The births that `source` sustains in the classes below it, and its flow into tied classes."""
        births, inflow, log_scales = source / source.max(), np.zeros(source.size), np.zeros(shell.max() + 1)
        log_scale, first = 0.0, shell[source > 0].min()
        for lost in progress("steady state", range(first, shell.max() + 1)):
            here = shell == lost
            fed = here & ~tied & (inflow > 0)
            births[fed] += inflow[fed] / gap[fed]
            inflow[fed], log_scales[lost] = 0, log_scale
            for count, division in divisions:
                flow = division.by_class(division(births * here) * counted[division.level])
                inflow += count * flow * (shell > lost)
            # A long chain of losses multiplies many small or large factors, so each shell has its own scale.
            if inflow.any() and not source[shell > lost].any():
                inflow, log_scale = inflow / inflow.max(), log_scale + math.log(inflow.max())
        sizes = np.where(births > 0, log_scales[shell], -np.inf)
        return births * np.exp(sizes - sizes.max()), inflow * tied

    # A tied class that is fed by another outgrows it, if only as a power of time. Tied classes that do not feed
    # each other share the population by what each has received.
    source = (shell == 0 if tied.sum() > 1 else tied).astype(float)
    births, inflow = descend(source)
    while inflow.any():
        source = np.zeros(source.size)
        source[tied] = inflow[tied] / equations.slope(deficit)[tied]
        births, inflow = descend(source)
    return standing_cells(diagram, cells_by_dead_copies(kinds[0][1], births), deficit)


def _require_exact_ties(model: Model, rates: Array, tied: NDArray[np.bool_]) -> None:
    """Tied classes that feed no other are rivals. Unless they keep as many bases at the same rates, one is better."""
    if tied.sum() < 2:
        return
    fed = np.flip(tied.reshape(rates.shape)).astype(np.int64)
    for axis in range(fed.ndim):
        fed = fed.cumsum(axis)
    terms = set()
    for lost in np.argwhere(tied.reshape(rates.shape) & (np.flip(fed) == 1)).tolist():
        met = rates[tuple(slice(m, m + 1 if model.repair == 1 else None) for m in lost)]
        terms.add((sum(map(int.__mul__, lost, model.karyotype.lengths)), np.unique(met).tobytes()))
    if len(terms) > 1:
        raise AccuracyError("classes tie so closely that rounding would decide the steady state")
