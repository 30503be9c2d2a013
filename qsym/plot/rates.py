"""A fitted rate: beside measured ones, and against what was assumed."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from qsym.plot.style import COLORS, LABELS, prepared, variable

# Lynch et al., eLife 11, e69799 (2022), Table 5. The stable lines are RPE-1 and HCT116.
STABLE_LINES, UNSTABLE_LINES = 2.5e-4, (2.5e-3, 1e-2)

_ASSUMED = {"divisions": "assumed divisions", "dosage": "assumed dosage, $S$"}


def fitted_rate(found: xr.Dataset, *, truth: float | None = None, ax: Axes | None = None) -> Axes:
    """The rate of one `qsym.fit` and its 95% interval, beside the measured rates of cell lines and any known `truth`.

    An interval that starts at 0 runs off the axis. A hollow point has a warning.
    """
    if variable(found, "missegregation").ndim:
        raise ValueError("this plot shows one fit; pick its divisions and dosage with .sel, or use rate_by_setting")
    rows = {"these cells": rate_and_ends(found)}
    if rate_and_ends(found, "_all_cells") != rate_and_ends(found):
        rows["with the unusual cells"] = rate_and_ends(found, "_all_cells")
    ax = prepared(ax, size=(6, 1.9))
    shown = [rate for row in rows.values() for rate in (*row, STABLE_LINES, *UNSTABLE_LINES, truth) if rate]
    edge = min(shown) / 3
    for place, ((beta, low, high), color) in enumerate(zip(rows.values(), (COLORS[0], "0.45"), strict=False)):
        ax.plot([max(low, edge), high], [place, place], color=color, linewidth=2)
        ax.plot(beta or np.nan, place, "o", color=color, markerfacecolor="white" if found["warning"].item() else color)
    ax.axvline(STABLE_LINES, color=COLORS[2], linewidth=1, label="stable lines", zorder=1)
    ax.axvspan(*UNSTABLE_LINES, color=COLORS[4], alpha=0.3, linewidth=0, label="unstable lines")
    if truth:
        ax.axvline(truth, color="black", linewidth=1, linestyle="--", label="true rate", zorder=1)
    ax.set(xscale="log", xlim=(edge, 2 * max(shown)), ylim=(len(rows) - 0.4, -0.6))
    ax.set_xlabel(f"{LABELS['missegregation']}, per chromosome and division")
    ax.set_yticks(range(len(rows)), list(rows))
    ax.legend(frameon=False, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return ax


def rate_by_setting(found: xr.Dataset, *, ax: Axes | None = None, **style: Any) -> Axes:
    """The rate and its 95% interval, from a `qsym.fit` with a list of `divisions` or of `dosage`.

    A hollow point has a warning. Where the rate is 0, a triangle marks its upper bound.
    """
    dims = variable(found, "missegregation").dims
    if len(dims) != 1 or dims[0] not in _ASSUMED:
        raise ValueError("this plot needs a fit with one list, of divisions or of dosage; fix the other with .sel")
    name = str(dims[0])
    found = found.sortby(name)
    ax, style = prepared(ax), {"color": COLORS[0], **style}
    rates = found[["missegregation", "low", "high"]].to_array().values
    edge = rates[rates > 0].min() / 2
    for place in range(found.sizes[name]):
        point = found.isel({name: place})
        beta, low, high = rate_and_ends(point)
        face = "white" if point["warning"].item() else style["color"]
        ax.plot([place, place], [max(low, edge), high], linewidth=1, **style)
        ax.plot(place, beta or high, "o" if beta else "v", markerfacecolor=face, **style)
    ax.set(yscale="log", xlim=(-0.5, found.sizes[name] - 0.5), ylim=(edge, 1.5 * rates.max()))
    ax.set(xlabel=_ASSUMED[name], ylabel=LABELS["missegregation"])
    ax.set_xticks(range(found.sizes[name]), [f"{value:.4g}" for value in found[name].values])
    return ax


def rate_and_ends(found: xr.Dataset, suffix: str = "") -> list[float]:
    """One fit's rate, and the ends of its interval."""
    return [found[name + suffix].item() for name in ("missegregation", "low", "high")]
