"""The stochastic simulator. It shares the model with the theory and nothing else."""

from typing import Any

from qsym._helpers import moved
from qsym.simulation.api import simulate

__all__ = ["simulate"]


def __getattr__(name: str) -> Any:
    return moved.moved_module(__name__, name)
