"""Theory and simulation over a grid of parameters."""

from qsym.sweeps.api import sweep
from qsym.sweeps.results import model_of, replay

__all__ = ["model_of", "replay", "sweep"]
