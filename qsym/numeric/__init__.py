"""The theory in numbers, from code that is generated from `qsym.symbolic`."""

from qsym.numeric.api import (
    error_threshold,
    mean_fitness,
    retained_copies,
    steady_state,
    trajectory,
    transitions,
)
from qsym.numeric.cascade import Transition
from qsym.numeric.finite import count_classes
from qsym.numeric.generated import source
from qsym.numeric.sequences import SequenceModel

__all__ = [
    "SequenceModel", "Transition", "count_classes", "error_threshold", "mean_fitness", "retained_copies",
    "source", "steady_state", "trajectory", "transitions",
]  # fmt: skip
