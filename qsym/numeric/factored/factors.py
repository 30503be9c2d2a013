"""One division on the single peak as Kronecker products, with a factor for each group.

A cell is held as the class of the templates that it will hand on to a daughter. Only the classes that matter to
viable cells are kept: those that the founder can reach, and from which a viable cell can descend. At infinite length
a diploid group has two. If copy numbers change but no lesion ever arises, a cell is held as its own class.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qsym.model import Model
from qsym.numeric.division import missegregation
from qsym.numeric.division.cell import require_kernels
from qsym.numeric.division.group import Group, build_groups, clean_templates, founder_class, group_classes
from qsym.numeric.division.rates import survival_factors
from qsym.numeric.division.strand import daughters
from qsym.numeric.formulas import Array, Indices
from qsym.numeric.linear import reached
from qsym.schedule import widest


class Daughter(NamedTuple):
    """How she gets her chromosomes."""

    q: float
    betas: tuple[float, ...]


Rule = dict[Daughter, int]
"""The different daughters of a division, each with her number."""


@dataclass(frozen=True, eq=False)
class Factor:
    """One group's part. The kernels are [class handed on, class], with one for each kind of daughter."""

    viable: dict[Daughter, Array]
    """The chance that the group has a viable copy, times its survival factor, and hands that class on."""
    total: dict[Daughter, Array]
    """The same for all cells that live, viable or not."""
    leak: dict[Daughter, Array]
    """What each column of `viable` lacks of `ceiling`, found with no subtraction."""
    founder: dict[Daughter, Array]
    """The chance that the founder hands on each class."""
    counts: Array
    """[viable copies, class]; no viable cell has none. If copies change, half of it is by viable copies, and then
    half by all copies."""
    clean: Indices
    """The clean templates of each class."""
    ceiling: float
    """The greatest survival factor."""


def rules_of(models: Sequence[Model]) -> list[Rule]:
    """For models that follow each other, the rules by which their cells must be told apart."""
    if not _has_lesions(models):
        return [{Daughter(0.5, ()): 2}] * len(models)
    return [{Daughter(q, model.betas): count for q, count in daughters(model, True).items()} for model in models]


def _has_lesions(models: Sequence[Model]) -> bool:
    return any(model.repair < 1 and model.mu > 0 for model in models)


def factors_of(models: Sequence[Model], start: Sequence[int], kinds: Sequence[Daughter]) -> list[list[Factor]]:
    """[model][group], for these kinds of daughter, over classes that serve all the models."""
    alike = _alike(models, start)
    if widest(models).changes_copies:
        has_lost = any(model.mu for model in models) or tuple(start) != models[0].karyotype.copies
        space = missegregation.Space(models[0].max_copies, _has_lesions(models), has_lost)
        space.require(len(start) * len(models))
        return [_with_changing_copies(model, space, start, kinds, alike) for model in models]

    broad, copies = widest(models), models[0].karyotype.copies
    caps = (1,) * len(start) if all(model.survival is None for model in models) else copies
    require_kernels(group_classes(broad), caps)
    built = [{kind: build_groups(model, kind.q, caps, broad) for kind in kinds} for model in models]
    survival = np.stack([survival_factors(model, max(copies)) for model in models], axis=1)
    made = {
        g: _with_fixed_copies(
            [{kind: by_kind[kind][g] for kind in kinds} for by_kind in built], survival[g], broad, g, start[g]
        )
        for g in set(alike)
    }
    return [[made[g][i] for g in alike] for i in range(len(models))]


def _with_fixed_copies(
    by_model: Sequence[dict[Daughter, Group]], survival: Array, broad: Model, g: int, viable: int
) -> list[Factor]:
    clean, every = clean_templates(broad, g), [group for groups in by_model for group in groups.values()]
    founder, links = np.arange(len(clean)) == founder_class(broad, g, viable), np.zeros((len(clean),) * 2, bool)
    for group in every:
        links |= group.moves.any(axis=0)
    is_live = reached(links.T, np.sum([group.dead[:-1].sum(axis=0) for group in every], axis=0) > 0)
    kept = reached(links, founder) & is_live | founder

    def factor(groups: dict[Daughter, Group], weights: Array) -> Factor:
        dead = next(iter(groups.values())).dead[::-1, kept]
        ceiling, counts = weights[: len(dead)].max(), np.zeros((len(weights), kept.sum()))
        counts[: len(dead)] = weights[: len(dead), None] * dead
        shortfall, kernels, totals, leaks = (ceiling - weights[: len(dead)]) @ dead, {}, {}, {}
        for kind, group in groups.items():
            living = np.einsum("w,wij->ij", weights[1 : len(group.moves)], group.moves[1:])[:, kept]
            kernels[kind], leaks[kind] = living[kept], shortfall + living[~kept].sum(axis=0)
            totals[kind] = kernels[kind] if broad.lethal else group.moves.sum(axis=0)[np.ix_(kept, kept)]
        return Factor(kernels, totals, leaks, dict.fromkeys(groups, founder[kept] * 1.0), counts, clean[kept], ceiling)

    return list(map(factor, by_model, survival))


def _with_changing_copies(
    model: Model, space: missegregation.Space, start: Sequence[int], kinds: Sequence[Daughter], alike: Sequence[int]
) -> list[Factor]:
    standing, newborn = missegregation.classes(space)
    copied, by_viable, lost = missegregation.copying(space, model)
    by_copies = (newborn[:, 0] == np.arange(space.max_copies + 1)[:, None]) * by_viable.sum(axis=1, keepdims=True)
    counts, ceilings = np.hstack([by_viable, by_copies]) / 2, survival_factors(model, space.max_copies).max(axis=1)
    firsts = missegregation.places(space)[start, 0, np.subtract(model.karyotype.copies, start)]

    def factor(g: int) -> Factor:
        if space.has_lesions:
            shared = {kind: missegregation.sharing(space, kind.q, kind.betas[g]) for kind in kinds}
            kernels = {kind: matrix @ copied[g] for kind, (matrix, _) in shared.items()}
            leaks = {kind: lost[g] + leak @ copied[g] for kind, (_, leak) in shared.items()}
            founder = {kind: matrix[:, firsts[g]] for kind, (matrix, _) in shared.items()}
            return Factor(kernels, kernels, leaks, founder, counts[g], newborn[:, 1], ceilings[g])
        (kind,), (matrix, leak) = kinds, missegregation.sharing(space, 0.5, model.betas[g])
        kernels, leaks = {kind: copied[g] @ matrix}, {kind: ceilings[g] * leak + lost[g] @ matrix}
        founder = {kind: 1.0 * (np.arange(len(standing)) == firsts[g])}
        return Factor(kernels, kernels, leaks, founder, counts[g] @ matrix, standing[:, 0], ceilings[g])

    made = {g: factor(g) for g in set(alike)}
    return [made[g] for g in alike]


def _alike(models: Sequence[Model], start: Sequence[int]) -> list[int]:
    """For each group, the first that is equal to it in every model. Such groups share one factor."""
    karyotype, survival = models[0].karyotype, [model.survival for model in models if model.survival is not None]
    lengths = karyotype.lengths if any(model.mu or model.finite_length for model in models) else start
    traits = [lengths, karyotype.copies, start, models[0].tolerances, *(model.betas for model in models)]
    firsts: dict[Any, int] = {}
    return [
        firsts.setdefault(key, g)
        for g, key in enumerate(zip(*traits, *(map(bytes, rows) for rows in survival), strict=True))
    ]
