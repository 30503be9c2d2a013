"""Which solver answers which question, and what to try when none can.

A question's routes are tried in order. A route that does not suit the model is skipped, and one that refuses hands
over to the next. A solver's refusal gives only its own reason; the table adds what to call instead.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qsym.errors import TooLargeError
from qsym.model import Model
from qsym.numeric.closed_form import landscape, peak, settled
from qsym.numeric.course import Course, of_fractions
from qsym.numeric.division.group import MAX_CLASSES, count_classes, group_classes
from qsym.numeric.division.strand import most_mutable
from qsym.numeric.factored import compressed, lineage, product, steady
from qsym.numeric.whole import perron, steady_infinite, time_course, two_groups
from qsym.schedule import Stage

_SMALL = 20_000  # up to so many classes, the whole distribution is quicker than a compressed one


class Question(NamedTuple):
    routes: Sequence[tuple[Callable[[Any], bool], Callable[..., Any]]]
    """Pairs of a test for the models that a solver suits, and that solver."""
    on_peak: str
    """Advice with a refusal on the single peak."""
    on_landscape: str = "Call qsym.simulate instead"


def is_simple_peak(model: Model) -> bool:
    """The single peak at infinite length, which `peak.Peak` also solves at many points at once."""
    return model.landscape is None and not model.finite_length


def _is_simple_landscape(model: Model) -> bool:
    return model.landscape is not None and not model.finite_length


def _is_infinite(model: Model) -> bool:
    return not model.finite_length


def _is_finite(model: Model) -> bool:
    return model.finite_length


def _has_product_form(stages: list[Stage]) -> bool:
    return len(stages) == 1 and product.suits(stages[0].model)


def _are_small(stages: list[Stage]) -> bool:
    return _is_small(most_mutable(stage.model for stage in stages))


def _are_middling(stages: list[Stage]) -> bool:
    return not _are_small(stages) and count_classes(most_mutable(stage.model for stage in stages)) <= MAX_CLASSES


def _are_on_peak(stages: list[Stage]) -> bool:
    return stages[0].model.landscape is None


def _is_finite_peak(model: Model) -> bool:
    return model.landscape is None and model.finite_length


def _is_small(model: Model) -> bool:
    return model.landscape is not None or count_classes(model) <= _SMALL


def _always(stages: list[Stage]) -> bool:
    return True


def _steady_census(solve: Callable[[Model], Any]) -> Callable[[Model], Course]:
    return lambda model: of_fractions(model, solve(model), np.array([math.inf]))


_SIMULATE = "Call qsym.simulate instead"
_STEADY_FRACTIONS = [
    (_is_infinite, steady_infinite.fractions),
    (two_groups.suits, lambda model: two_groups.steady_state(model)[1]),
    (_is_finite, lambda model: perron.steady_state(model)[1]),
]

TABLE = {
    "mean_fitness": Question(
        [
            (is_simple_peak, lambda model: peak.winner(model)[0]),
            (_is_simple_landscape, lambda model: landscape.winner(model)[0]),
            (two_groups.suits, lambda model: two_groups.steady_state(model)[0]),
            (_is_finite, lambda model: perron.steady_state(model)[0]),
            (_is_finite_peak, steady.mean_fitness),
        ],
        _SIMULATE,
    ),
    "retained_copies": Question([(is_simple_peak, peak.winner), (_is_simple_landscape, landscape.winner)], _SIMULATE),
    "error_threshold": Question(
        [(is_simple_peak, peak.threshold), (_is_simple_landscape, landscape.threshold)], _SIMULATE
    ),
    "transitions": Question(
        [(is_simple_peak, peak.transitions), (_is_simple_landscape, landscape.transitions)], _SIMULATE
    ),
    "steady_state": Question(
        _STEADY_FRACTIONS,
        "Call qsym.census(model, math.inf) for each group's share of it, or qsym.mean_fitness, "
        "qsym.retained_copies or qsym.simulate",
        "Call qsym.simulate(model, census=True) instead",
    ),
    "trajectory": Question(
        [(_always, time_course.fractions)],
        "Call qsym.census for each group's share of it, or qsym.simulate; or qsym.mean_fitness or "
        "qsym.steady_state for the long-time limit",
        "Call qsym.simulate(model, census=True) instead, or qsym.steady_state for the long-time limit",
    ),
    "census": Question(
        [
            (_has_product_form, lambda stages, *rest: product.census(stages[0].model, *rest)),
            (_are_small, time_course.census),
            (_are_on_peak, compressed.census),
            (_are_middling, time_course.census),
        ],
        "Ask for shorter times or for math.inf, or call qsym.simulate(model, census=True)",
        "Call qsym.simulate(model, census=True) instead",
    ),
    "lineage": Question([(_always, lineage.follow)], "Ask for fewer divisions", "Ask for fewer divisions"),
    "steady census": Question(
        [
            (is_simple_peak, settled.census),
            *((suits, _steady_census(solve)) for suits, solve in _STEADY_FRACTIONS),
            (_is_finite_peak, steady.census),
        ],
        "Ask for a long time in place of math.inf, or call qsym.mean_fitness and qsym.retained_copies",
        "Call qsym.simulate(model, census=True) instead",
    ),
}


def answer(name: str, subject: Model | list[Stage], *arguments: Any) -> Any:
    """The result of the first solver that suits the model, or the stages of a time course, and does not refuse."""
    question, refusals = TABLE[name], []
    for suits, solve in question.routes:
        if suits(subject):
            try:
                return solve(subject, *arguments)
            except TooLargeError as refusal:
                refusals.append(refusal)
    if not refusals:
        raise ValueError(
            f"{name} needs finite_length=False: at finite length back mutation restores lost copies, so there "
            "is no sharp threshold. Use model.replace(finite_length=False) for the limit of long sequences"
        )
    reasons = "; also, ".join(dict.fromkeys(map(str, refusals)))
    model = subject if isinstance(subject, Model) else subject[0].model
    advice = question.on_peak if model.landscape is None else question.on_landscape
    raise type(refusals[-1])(f"{reasons}. {advice}") from None


def quick_divisions(model: Model) -> float:
    """Roughly how many divisions a census covers in some seconds."""
    size = sum(classes + 1 for classes in group_classes(model))
    if product.suits(model):
        return 1e8 / max(size, 100)
    if count_classes(model) <= 300:
        return 1e8
    return 1e8 / max(count_classes(model), 2000) / 3 if _is_small(model) else 5e4 / max(size, 20)
