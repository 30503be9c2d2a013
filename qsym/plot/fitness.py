"""Mean fitness: theory as lines, simulation as points."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from qsym.plot.style import COLORS, GUIDE, LABELS, confidence_interval, entry, prepared


def _series(grid: xr.Dataset, x: str) -> Iterator[tuple[xr.Dataset, str | None, str]]:
    """The grid along `x`, once for each value of its other axis, with a label and a colour."""
    others = [str(name) for name in grid["mean_fitness"].dims if name != x]
    if x not in grid.dims or len(others) > 1:
        raise ValueError(
            f"to plot along {x!r} a sweep needs that axis and at most one other, not "
            f"{grid['mean_fitness'].dims}; pick values of the rest with .sel"
        )
    if not others:
        yield grid.sortby(x), None, COLORS[0]
    for name in others:
        for i, value in enumerate(grid[name].values.tolist()):
            yield grid.isel({name: i}).sortby(x), entry(name, value), COLORS[i % len(COLORS)]


def _points(ax: Axes, grid: xr.Dataset, x: str, baseline: Any = 0, **style: Any) -> None:
    """Means with 95% intervals. A point whose runs had not settled is hollow."""
    mean, half = confidence_interval(grid["simulated_mean_fitness"])
    settled = grid["settled"].values
    style = {"fmt": "o", "markersize": 3.8, "elinewidth": 0.9, "capsize": 2, "zorder": 3, **style}
    for chosen, face in ((settled, style["color"]), (~settled, "white")):
        if chosen.any():
            values = (array.values[chosen] for array in (grid[x], mean - baseline, half))
            ax.errorbar(*values, **style | {"markerfacecolor": face})
            style.pop("label", None)


def _finish(ax: Axes, x: str) -> Axes:
    ax.set(xlabel=LABELS.get(x, x), ylabel=LABELS["mean_fitness"])
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
    return ax


def mean_fitness(grid: xr.Dataset, *, x: str | None = None, ax: Axes | None = None, **style: Any) -> Axes:
    """A sweep's theory against its axis `x`, the first by default, with a line for each value of a second."""
    x, ax = x or str(grid["mean_fitness"].dims[0]), prepared(ax)
    for series, label, color in _series(grid, x):
        ax.plot(series[x], series["mean_fitness"], **{"color": color, "label": label} | style)
    return _finish(ax, x)


def simulations(grid: xr.Dataset, *, x: str | None = None, ax: Axes | None = None, **style: Any) -> Axes:
    """A sweep's simulations with 95% confidence intervals, in the colours of `mean_fitness`.

    A point whose runs had not settled is hollow.
    """
    if "simulated_mean_fitness" not in grid:
        raise ValueError("this sweep holds no simulations; make it with simulate={...}")
    x, ax = x or str(grid["mean_fitness"].dims[0]), prepared(ax)
    for series, _, color in _series(grid, x):
        _points(ax, series, x, **{"color": color} | style)
    return _finish(ax, x)


def threshold(mu: float, *, ax: Axes, label: str | None = "error threshold") -> Axes:
    """Mark a mutation rate with a vertical line."""
    ax.axvline(mu, label=label, **GUIDE)
    if label:
        ax.legend(frameon=False, fontsize="small")
    return ax


def comparison(
    limit: xr.Dataset,
    points: xr.Dataset,
    *,
    exact: xr.Dataset | None = None,
    error_threshold: float | None = None,
    ax: Sequence[Axes] | None = None,
) -> Sequence[Axes]:
    """A figure like the paper's, with residuals from the infinite-length theory below it.

    Parameters
    ----------
    limit
        The infinite-length theory over `mu`, at least at every value of the other two.
    points
        Simulations over `mu`.
    exact
        The finite-length theory over `mu`.
    ax
        The upper and the lower axes.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(2, sharex=True, height_ratios=[5, 2], figsize=(4.6, 4.4), layout="constrained")[1]
    upper, lower = map(prepared, ax)
    theory = limit["mean_fitness"]
    mean_fitness(limit, ax=upper, color="black", linewidth=1.2, label="infinite length")
    lower.axhline(0, color="black", linewidth=0.8)
    if exact is not None and exact["mean_fitness"].notnull().any():
        style: dict[str, Any] = {"color": COLORS[1], "linewidth": 1.1, "linestyle": "--"}
        mean_fitness(exact, ax=upper, label="finite length, exact", **style)
        lower.plot(exact["mu"], exact["mean_fitness"] - theory.sel(mu=exact["mu"]), **style)
    simulations(points, ax=upper, label=f"simulation, {points.attrs['population']:,} cells")
    _points(lower, points, "mu", theory.sel(mu=points["mu"]), color=COLORS[0])
    if error_threshold is not None:
        threshold(error_threshold, ax=upper)
        threshold(error_threshold, ax=lower, label=None)
    upper.set(xlabel="", ylim=(0, None))
    lower.set(xlabel=LABELS["mu"], ylabel="residual")
    return upper, lower


def traces(run: xr.Dataset, *, ax: Axes | None = None, **style: Any) -> Axes:
    """The mean fitness over time: each replicate of a simulation, or a `trajectory`."""
    ax = prepared(ax)
    values = run["fitness_trace"] if "fitness_trace" in run else run["mean_fitness"]
    style = {"color": COLORS[0], "linewidth": 0.8, **style}
    for trace in np.atleast_2d(values.values):
        ax.plot(run["time"], trace, **style)
        style.pop("label", None)
    return _finish(ax, "time")
