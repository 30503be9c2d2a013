"""The stochastic simulator. It shares the model with the theory and nothing else."""

from qsym.simulation.api import simulate

__all__ = ["simulate"]
