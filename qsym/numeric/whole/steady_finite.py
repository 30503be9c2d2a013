"""The exact steady state at finite length, and its size limits."""

import math

import numpy as np

from qsym import _checks
from qsym.errors import TooLargeError
from qsym.model import Model
from qsym.numeric.division.cell import RateDiagram, cells_by_dead_copies, standing_cells
from qsym.numeric.division.group import group_classes
from qsym.numeric.formulas import Array
from qsym.numeric.linear import one_thread
from qsym.numeric.whole import two_groups
from qsym.numeric.whole.perron import PerronProblem, as_changes

MAX_CLASSES = 250_000
MAX_REDUCED = 5_000  # classes in each of two groups
_REDUCE_FROM = 40_000
_LEAST_EPSILON = 1e-100  # a smaller one would change no fraction by 1e-80, and its square would underflow


def count_classes(model: Model) -> int:
    """How many classes the model's operator has, which sets the cost of solving it."""
    return math.prod(group_classes(model))


def require_classes(model: Model) -> None:
    if model.finite_length and (classes := count_classes(model)) > MAX_CLASSES:
        raise TooLargeError(
            f"at finite length this model has {_checks.large(classes)} classes, past the limit of "
            f"{MAX_CLASSES:,}; call qsym.simulate instead, or set finite_length=False"
        )


def solve(model: Model) -> tuple[float, Array]:
    """The mean fitness and z(m)."""
    classes = group_classes(model)
    is_reduced = math.prod(classes) > _REDUCE_FROM and two_groups.applies(model) and max(classes) <= MAX_REDUCED
    if not is_reduced:
        require_classes(model)
    diagram = RateDiagram(model)
    if model.epsilon == 0:
        return float(diagram.rates.flat[0]), np.eye(1, diagram.rates.size).reshape(diagram.rates.shape)
    if model.epsilon < _LEAST_EPSILON:
        model = model.replace(epsilon=_LEAST_EPSILON)
    if (model.epsilon, model.repair, model.alphabet) == (1, 0, 2):
        raise ValueError(
            "epsilon=1 with repair=0 and alphabet=2 flips every base for certain, so most genomes never occur; "
            "call qsym.trajectory instead"
        )
    with one_thread():
        kinds = as_changes(diagram.groups(model, classes))
        if is_reduced:
            deficit, births = two_groups.solve(model, diagram, kinds)
        else:
            deficit, births = PerronProblem(model, diagram, kinds, np.ones(math.prod(classes))).solve()
            births = cells_by_dead_copies(kinds[0][1], births)
    fitness, fractions = float(diagram.levels[-1] * math.exp(-deficit)), standing_cells(diagram, births, deficit)
    if not abs((fractions * diagram.rates).sum() - fitness) < 1e-8 * diagram.levels[-1]:
        raise RuntimeError("the steady state does not give back its own mean fitness; call qsym.simulate")
    return max(fitness, float(diagram.levels[0])), fractions
