"""The theory's public functions. They check their arguments, ask `solvers` and label its result."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qsym import _checks
from qsym._provenance import attributes, census_axes, labelled
from qsym.model import Model, Start, checked_start, founded_by, require_model
from qsym.numeric.closed_form.cascade import Transition
from qsym.numeric.course import Course, at_infinity, certain, joined, require_room
from qsym.numeric.division.rates import class_rates
from qsym.numeric.formulas import Array
from qsym.numeric.solvers import answer
from qsym.numeric.whole.sequences import SequenceDynamics, SequenceModel

if TYPE_CHECKING:
    import xarray as xr


def mean_fitness(model: Model | SequenceModel) -> float:
    r"""The mean division rate :math:`\bar\kappa` of an infinite population in its steady state.

    With perfect repair on the single peak, it is equation (27):

    .. math:: \bar\kappa = \max\{k (2 e^{-(\alpha_1 + \dots + \alpha_M) \mu / 2} - 1), 1\}.

    Examples
    --------
    >>> from qsym import Karyotype
    >>> round(mean_fitness(Model(Karyotype([10, 10]), k=10, mu=1.0)), 6)
    2.130613
    """
    if isinstance(model, SequenceModel):
        dynamics = SequenceDynamics(model)
        return float(dynamics.steady_state() @ dynamics.rates)
    require_model(model)
    return answer("mean_fitness", model)


def retained_copies(model: Model) -> tuple[int, ...]:
    """How many clean templates of each group the population keeps for good: all zeros past the threshold.

    Of classes that tie, the one with the fewest is named. With no mutation at all, every copy is kept.
    """
    require_model(model)
    return answer("retained_copies", model)[1]


def error_threshold(model: Model) -> float:
    """The μ at which the mean fitness reaches 1. The model's own μ plays no part.

    On a `landscape`, it is the μ past which no clean template is kept, so that the mean fitness is the rate of
    a cell with no viable copy. That is the last of the `transitions`.
    """
    require_model(model)
    return answer("error_threshold", model)


def transitions(model: Model) -> tuple[Transition, ...]:
    """The error cascade: each μ at which `retained_copies` changes, with its value before and after.

    The search bisects a grid of about 220 rates, so it can miss a class that wins for a moment between two
    stretches of one and the same other class.
    """
    require_model(model)
    return answer("transitions", model)


def steady_state(model: Model | SequenceModel) -> "xr.DataArray":
    """The long-time limit from a clone of the master.

    Returns
    -------
    xarray.DataArray
        z(m), with an axis for each group, named as the group is, by its non-viable copies 0 … n.
        For a `SequenceModel`, one axis ``genome``.
    """
    import xarray as xr  # slow to import, and not needed for a bare number

    if isinstance(model, SequenceModel):
        dynamics = SequenceDynamics(model)
        return xr.DataArray(dynamics.steady_state(), {"genome": dynamics.labels}, name="fraction")
    require_model(model)
    fractions = answer("steady_state", model)
    axes = _axes(model)
    return xr.DataArray(fractions, axes, list(axes), name="fraction", attrs=attributes(model))


def trajectory(model: Model | SequenceModel, times: ArrayLike, start: Start = None) -> "xr.Dataset":
    """The infinite population's course from one clone at time 0, class by class. `census` describes `start`.

    Returns
    -------
    xarray.Dataset
        ``mean_fitness(time)``, and ``fraction`` over time and the axes of `steady_state`.
    """
    times = _checked_times(times)
    if isinstance(model, SequenceModel):
        if start is not None:
            raise ValueError("a SequenceModel always starts from its master, so it takes no start")
        dynamics = SequenceDynamics(model)
        fractions, rates = dynamics.trajectory(times), dynamics.rates
        axes: dict[str, Any] = {"genome": dynamics.labels}
        described = {}
    else:
        require_model(model)
        founder = checked_start(model.karyotype, start)
        fractions, rates = answer("trajectory", model, founder, times)[0], class_rates(model)
        axes, described = _axes(model), attributes(model, founder)
    variables = {
        "mean_fitness": ("time", fractions @ rates.ravel()),
        "fraction": (["time", *axes], fractions.reshape(-1, *rates.shape)),
    }
    return labelled(variables, {"time": times, **axes}, described)


def census(model: Model, times: ArrayLike, start: Start = None) -> "xr.Dataset":
    """The infinite population's course from one clone at time 0, group by group, for any karyotype.

    Parameters
    ----------
    times
        In units of a non-viable cell's time to divide. ``math.inf`` is the steady state.
    start
        The founding clone's viable copies: one per group, or some by name, as in ``{"chr17": 1}``. Its other
        copies have no clean strand; at finite length they have one wrong base pair. By default it is the master.

    Returns
    -------
    xarray.Dataset
        Over ``time``: ``mean_fitness``, the growth rate per cell; ``viable``, the share of cells that have a viable
        copy in every group; and ``log_growth``, log N(t)/N(0). Over ``time``, ``group`` and ``count``, among
        the viable cells: the shares with each count of ``viable_copies``, and of all ``copies``. These are NaN if
        no cell is viable. The attribute ``error`` estimates that of the mean fitness, and is 0 if the
        ``method`` is exact.

    Raises
    ------
    AccuracyError
        If the compressed solver cannot vouch for the mean fitness to 1e-4.

    Examples
    --------
    >>> from qsym import Karyotype
    >>> course = census(Model(Karyotype.preset("human", sex="XX"), epsilon=1e-10), [5])
    >>> round(course["viable_copies"].sel(group="chr1", count=2).item(), 4)
    0.1951
    """
    require_model(model)
    times, founder = _checked_times(times, or_infinity=True), checked_start(model.karyotype, start)
    require_room(model, len(times))
    distinct, places = np.unique(times, return_inverse=True)
    parts = [answer("census", model, founder, distinct[distinct < math.inf])] if distinct[0] < math.inf else []
    if distinct[-1] == math.inf:
        parts.append(_steady_census(model, founder))
    course = joined(model, parts, places)
    variables: dict[str, Any] = {
        name: ("time", getattr(course, name)) for name in ("mean_fitness", "viable", "log_growth")
    }
    copies = certain(model, model.karyotype.copies) + 0 * course.viable_copies  # keeps the NaN
    for name, shares in (("viable_copies", course.viable_copies), ("copies", copies)):
        variables[name] = (("time", "group", "count"), shares)
    described = attributes(model, founder) | {"error": course.error, "method": course.method}
    return labelled(variables, {"time": times, **census_axes(model)}, described)


def _steady_census(model: Model, start: tuple[int, ...]) -> Course:
    if model.finite_length and model.mu:  # back mutation forgets the start
        return answer("steady census", model)
    if all(start):
        return answer("steady census", founded_by(model, start).replace(finite_length=False))
    if model.landscape is not None:
        raise ValueError(
            "on a landscape, math.inf needs a start with a viable copy in every group; ask for a long time"
        )
    return at_infinity(model, 1.0, certain(model, start), "closed form")


def _checked_times(times: Any, *, or_infinity: bool = False) -> Array:
    if not _checks.is_sequence(times):
        times = [times]
    checked = np.array(
        [
            math.inf if or_infinity and _checks.is_infinity(time) else _checks.non_negative("times", time)
            for time in times
        ]
    )
    if not checked.size:
        raise ValueError(_checks.complaint("times", times, "at least one time"))
    return checked


def _axes(model: Model) -> dict[str, Any]:
    names = model.karyotype.names
    if any(name in ("time", "fraction", "mean_fitness") or "/" in name for name in names):
        names = tuple(f"group_{group + 1}" for group in range(len(names)))  # xarray or netCDF would refuse
    label = {"long_name": "non-viable copies"}
    return {name: (name, np.arange(n + 1), label) for name, n in zip(names, model.karyotype.copies, strict=True)}
