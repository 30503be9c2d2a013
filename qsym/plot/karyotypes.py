"""A karyotype as a picture."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from qsym.errors import TooLargeError
from qsym.karyotype import Karyotype
from qsym.model import require_karyotype
from qsym.plot.style import COLORS, label_groups, literal, prepared

MAX_CHROMOSOMES = 2_000


def ideogram(karyotype: Karyotype, *, ax: Axes | None = None) -> Axes:
    """A bar for every chromosome, to scale, with the copies of a group side by side."""
    require_karyotype(karyotype)
    copies = np.array(karyotype.copies)
    if copies.sum() > MAX_CHROMOSOMES:
        raise TooLargeError(f"an ideogram shows up to {MAX_CHROMOSOMES:,} chromosomes, not {copies.sum():,}")
    ax = prepared(ax, size=(min(2.2 + 0.07 * (copies + 1).sum(), 9), 2.8))
    places = np.arange(copies.sum()) + np.repeat(np.arange(len(copies)), copies)
    ax.bar(places, np.repeat(np.array(karyotype.lengths, float), copies), width=0.75, color=COLORS[0])
    centres = np.cumsum(copies + 1) - (copies + 3) / 2
    label_groups(ax.xaxis, centres, karyotype.names, most=60, rotation=90)
    ax.yaxis.set_major_formatter(EngFormatter(unit="b"))
    ax.set(ylabel="length", xlim=(-1, places[-1] + 1))
    if karyotype.assembly:
        ax.set_title(literal(karyotype.assembly), fontsize="medium")
    return ax
