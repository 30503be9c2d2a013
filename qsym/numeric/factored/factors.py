"""One division on the single peak as Kronecker products, with a factor for each group.

A newborn cell's class is that of its templates. Only the classes that matter to viable cells are kept: those that
the founder can reach, and from which a viable cell can descend. At infinite length a diploid group has two.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsym.model import Model
from qsym.numeric.division.cell import require_kernels
from qsym.numeric.division.group import Group, build_groups, clean_templates, founder_class, group_classes
from qsym.numeric.division.strand import most_mutable
from qsym.numeric.formulas import Array, Indices
from qsym.numeric.linear import reached


@dataclass(frozen=True, eq=False)
class Factor:
    """One group's part. The kernels are [class handed on, class], with one for each kind of daughter."""

    viable: dict[float, Array]
    """By q: the chance that the group has a viable copy, and hands that class on."""
    total: dict[float, Array]
    """The same, viable or not."""
    counts: Array
    """[viable copies, class]. Its row for no viable copy is empty."""
    founder: Array
    """1 for the class that the founder hands on."""
    clean: Indices
    """The clean templates of each class."""


def factors_of(models: Sequence[Model], start: Sequence[int], chances: Sequence[float]) -> list[list[Factor]]:
    """[model][group], for each q in `chances`, over classes that serve all the models. Equal groups share one."""
    widest, caps = most_mutable(models), (1,) * len(start)
    require_kernels(group_classes(widest), caps)
    built = [{q: build_groups(model, q, caps, widest) for q in chances} for model in models]
    kinds = [(id(group), w) for group, w in zip(built[0][chances[0]], start, strict=True)]
    made = {
        kind: _factors([{q: groups[g] for q, groups in by_q.items()} for by_q in built], widest, g, start[g])
        for kind, g in {kind: g for g, kind in enumerate(kinds)}.items()
    }
    return [[made[kind][i] for kind in kinds] for i in range(len(models))]


def _factors(by_model: Sequence[dict[float, Group]], widest: Model, g: int, viable: int) -> list[Factor]:
    clean = clean_templates(widest, g)
    founder, counts = (
        np.arange(len(clean)) == founder_class(widest, g, viable),
        np.zeros((len(by_model), widest.most_copies + 1, len(clean))),
    )
    links = np.zeros((len(clean), len(clean)), bool)
    for table, groups in zip(counts, by_model, strict=True):
        for group in groups.values():
            table[1 : len(group.dead)] = group.dead[-2::-1]
            links |= group.moves.any(axis=0)
    kept = reached(links, founder) & reached(links.T, counts.sum(axis=(0, 1)) > 0) | founder
    square = np.ix_(kept, kept)
    return [
        Factor(
            {q: group.moves[1][square] for q, group in groups.items()},
            {q: group.moves.sum(axis=0)[square] for q, group in groups.items()},
            table[:, kept],
            founder[kept] * 1.0,
            clean[kept],
        )
        for table, groups in zip(counts, by_model, strict=True)
    ]
