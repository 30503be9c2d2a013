"""Which solver answers which question, and what to try when none can.

A question's routes are tried in order. A route that does not suit the model is skipped, and one that refuses hands
over to the next. A solver's refusal gives only its own reason; the table adds what to call instead.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from qsym.errors import TooLargeError
from qsym.model import Model
from qsym.numeric.closed_form import landscape, peak
from qsym.numeric.whole import perron, steady_infinite, time_course, two_groups


class Question(NamedTuple):
    routes: Sequence[tuple[Callable[[Model], bool], Callable[..., Any]]]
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


def _always(model: Model) -> bool:
    return True


_SIMULATE = "Call qsym.simulate instead"

TABLE = {
    "mean_fitness": Question(
        [
            (is_simple_peak, lambda model: peak.winner(model)[0]),
            (_is_simple_landscape, lambda model: landscape.winner(model)[0]),
            (two_groups.suits, lambda model: two_groups.steady_state(model)[0]),
            (_is_finite, lambda model: perron.steady_state(model)[0]),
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
        [
            (_is_infinite, steady_infinite.fractions),
            (two_groups.suits, lambda model: two_groups.steady_state(model)[1]),
            (_is_finite, lambda model: perron.steady_state(model)[1]),
        ],
        "Call qsym.mean_fitness, qsym.retained_copies or qsym.simulate instead",
    ),
    "trajectory": Question(
        [(_always, time_course.fractions)],
        "Call qsym.simulate instead, or qsym.mean_fitness or qsym.steady_state for the long-time limit",
        "Call qsym.simulate instead, or qsym.steady_state for the long-time limit",
    ),
}


def answer(name: str, model: Model, *arguments: Any) -> Any:
    """The result of the first solver that suits the model and does not refuse it."""
    question, refusals = TABLE[name], []
    for suits, solve in question.routes:
        if suits(model):
            try:
                return solve(model, *arguments)
            except TooLargeError as refusal:
                refusals.append(refusal)
    if not refusals:
        raise ValueError(
            f"{name} needs finite_length=False: at finite length back mutation restores lost copies, so there "
            "is no sharp threshold. Use model.replace(finite_length=False) for the limit of long sequences"
        )
    reasons = "; also, ".join(dict.fromkeys(map(str, refusals)))
    advice = question.on_peak if model.landscape is None else question.on_landscape
    raise type(refusals[-1])(f"{reasons}. {advice}") from None
